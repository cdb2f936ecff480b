"""The two forms in which a transfer function is stored: as factors, and multiplied out."""

from stablehinf.errors import InputError
from stablehinf.models import checks
from stablehinf.models.factors import alike
from stablehinf.models.quasipolynomial import QuasiPolynomial, distinct_delays
from stablehinf.models.terms import read_terms, require_keys

STORED_AGREEMENT = 1e-9
"""How far, relative to each coefficient, a stored numerator may lie from the product of its factors."""
STORED_DELAYS = 1e-12
"""A stored numerator lists delays this close as one. It is only a copy: the factors keep them apart."""


def listed(q: QuasiPolynomial, scale: float = 0.0) -> QuasiPolynomial:
    """By its coefficients, with the delays joined that are close, relative to their own size plus `scale`."""
    kept = q.delays[distinct_delays(q.delays + scale, STORED_DELAYS)] if q.span else q.delays
    if len(kept) == len(q.delays) and not q.is_factored:
        return q
    return q.from_rows(kept[kept.searchsorted(q.delays, "right") - 1], q.coefficients)


def read_factors(document: object) -> tuple[float, float, list[QuasiPolynomial], list[QuasiPolynomial]]:
    """The gain, the delay, and the factors above and below the line."""
    fields = require_keys(document, ("gain", "delay", "above", "below"), "factors")
    sides = []
    for side in ("above", "below"):
        if not isinstance(stored := fields.get(side, []), list | tuple):
            raise InputError(f"factors.{side} must be a list")
        checks.require_factor_count(len(stored))
        tables = [require_keys(factor, ("terms",), "a factor") for factor in stored]
        sides.append([read_terms(table.get("terms"), "factor") for table in tables])
    # Protobuf's JSON leaves nothing of the function 0.
    gain = checks.real_number(fields.get("gain") if fields else 0.0, "factors.gain")
    return gain, checks.delay_value(fields.get("delay", 0.0), "factors.delay"), sides[0], sides[1]


def agrees(stored: QuasiPolynomial, product: QuasiPolynomial) -> bool:
    longest = product.delays.max(initial=0.0)
    return alike(listed(stored, longest), listed(product, longest), STORED_AGREEMENT)
