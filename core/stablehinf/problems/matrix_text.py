"""The entries of a matrix as their text has them, in exact arithmetic.

Whether entries share a pole has no tolerance, and their floats have been rounded: 3·s − 1 to be monic, and a
sum of partial fractions in every coefficient.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any

from flint import fmpq

from stablehinf.errors import InputError
from stablehinf.expressions.formulas import Formula, Kind, Polynomial, Symbols
from stablehinf.expressions.symbolic import formula_of
from stablehinf.models.multivariable.exact import Entry, S, Terms
from stablehinf.models.transfer import TransferFunction

SAME_GAIN = 1e-6
"""Relatively. Where rounding has moved the gain further, it has cancelled a leading term."""


class _Delays(Symbols):
    """A root, or the exponential of a number, is not rational. Such a part is read as its float."""

    def function(self, kind: Kind, argument: Formula) -> Formula:
        if kind != "delay" and (kind == "log" or argument.gain):
            raise InputError("an irrational number")
        return super().function(kind, argument)


@lru_cache(maxsize=1024)
def entry_as_written(
    model: TransferFunction, text: str, values: tuple[tuple[str, float], ...]
) -> Entry | None:
    """None if the text is too large, or if other factors cancel in it than did in the model."""
    symbols = _Delays(())
    try:
        formula = formula_of(text, dict(values), symbols, "plant", exactly=True)
    except InputError:
        return None
    delays = {index: _number(argument) for index, argument in symbols.delays.items()}
    above, below = ([_terms(q, delays) for q in side] for side in (formula.above, formula.below))
    if not all(above + below):
        return None
    entry = Entry.of_terms(_number(formula), above, below, fmpq(0))
    degrees = [sum(q.degree for q in side) for side in (model.above, model.below)]
    is_same = degrees == [sum(f.degree for f in side.elements()) for side in (entry.above, entry.below)]
    return (
        entry
        if is_same and entry.delay >= 0 and math.isclose(entry.gain, model.gain, rel_tol=SAME_GAIN)
        else None
    )


def _number(formula: Formula) -> fmpq:
    return formula.gain.leading_coefficient() if formula.gain else fmpq(0)


def _terms(q: Polynomial, delays: dict[int, fmpq]) -> Terms:
    terms: dict[fmpq, Any] = defaultdict(int)
    for powers, coefficient in q.terms():
        terms[sum((powers[index] * h for index, h in delays.items()), fmpq(0))] += (
            coefficient * S ** powers[0]
        )
    return sorted((h, p) for h, p in terms.items() if p != 0)
