"""Quasi-polynomials from the coefficients and delays that callers give, checked before use."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError
from stablehinf.limits import MAX_DEGREE
from stablehinf.models.checks import delay_value, real_array, require_degree, require_delay_terms, shown
from stablehinf.models.quasipolynomial import Monic, QuasiPolynomial

MAX_PADDED_LENGTH = 10 * MAX_DEGREE
"""Leading zeros do not count towards the degree, but a list this long is refused unread."""


def read_terms(terms: object, what: str) -> QuasiPolynomial:
    """From coefficients, ``{delay: coefficients}``, or a list of ``{"delay", "coefficients"}``."""
    roots: list[ComplexArray] = []
    if isinstance(terms, QuasiPolynomial):
        terms = terms.to_json() or {}
    if isinstance(terms, Mapping):
        require_delay_terms(len(terms))
        pairs = list(terms.items())
    elif isinstance(terms, list | tuple) and terms and isinstance(terms[0], Mapping):
        require_delay_terms(len(terms))
        pairs = [_pair(term, what) for term in terms]
        roots = [_roots(term["monic"], what) if "monic" in term else np.zeros(0, complex) for term in terms]
    else:
        pairs = [(0.0, terms)]
    rows = [(delay_value(h, f"a delay of the {what}"), _polynomial(p, what)) for h, p in pairs]
    with np.errstate(over="ignore", invalid="ignore"):
        if not any(map(len, roots)):
            return QuasiPolynomial(rows)
        q = QuasiPolynomial.factored((h, p[0], own) for (h, p), own in zip(rows, roots, strict=True))
    if not q.is_factored or any(len(p) > 1 for _, p in rows):
        raise InputError(f"with roots, each term of the {what} has its own delay, and one coefficient")
    return q


def require_keys(document: object, allowed: Sequence[str], what: str) -> Mapping[str, Any]:
    """The document as a mapping that has no other keys than these."""
    if not isinstance(document, Mapping):
        raise InputError(f"{what} must be a table with {', '.join(allowed)}, not {shown(document)}")
    for key in document:
        if key not in allowed:
            raise InputError(f"{what} has the unknown key {shown(key)}; its keys are {', '.join(allowed)}")
    return document


def _pair(term: object, what: str) -> tuple[object, object]:
    fields = require_keys(term, ("delay", "coefficients", "monic"), f"a term of the {what}")
    if "coefficients" not in fields:
        raise InputError(f"a term of the {what} has no coefficients")
    return fields.get("delay", 0.0), fields["coefficients"]


def _roots(monic: object, what: str) -> ComplexArray:
    roots = np.sort_complex(Monic.from_json({"roots": (), **require_keys(monic, ["roots"], "monic")}).roots)
    require_degree(len(roots))
    real_array(roots.view(float), f"the roots of the {what}")
    if not np.array_equal(roots, np.sort_complex(roots.conj())):
        raise InputError(f"the roots of the {what} must come in conjugate pairs")
    return roots


def _polynomial(coefficients: object, what: str) -> RealArray:
    if isinstance(coefficients, list | tuple | range) and len(coefficients) > MAX_PADDED_LENGTH:
        require_degree(len(coefficients) - 1)
    array = np.atleast_1d(real_array(coefficients, f"the coefficients of the {what}"))
    if array.ndim > 1:
        raise InputError(
            f"the coefficients of the {what} must be one flat list, highest power first; "
            "for delays, give {delay: coefficients}"
        )
    (used,) = array.nonzero()
    array = array[used[0] :] if len(used) else np.zeros(1)
    require_degree(len(array) - 1)
    return array
