"""The transfer function of a state-space table with one input and one output, as an expression.

Proofs over a range read a plant's text, in which the parameters are still names.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from stablehinf.errors import LimitError

MAX_ORDER = 12
MAX_TERMS = 400
"""In an entry of the adjugate. More would not fit in an expression."""


def ratio_text(table: Mapping[str, Any], order: int) -> str:
    """(C·adj(sI − A)·B + D·det(sI − A))/det(sI − A), by the Faddeev–LeVerrier recursion.

    Each expression in the table, and each delay, is a variable of the polynomials.
    """
    from flint import fmpq_mpoly_ctx

    from stablehinf.expressions.formulas import exact

    if not 0 < order <= MAX_ORDER:
        raise _too_large()
    terms = {key: table.get(key, []) for key in "ABCD"}
    every = [term for own in terms.values() for term in own]
    entries = [x for term in every for row in term["matrix"] for x in row if isinstance(x, str)]
    names = [
        "s",
        *dict.fromkeys([*map(_bracketed, entries), *(_lag(t["delay"]) for t in every if t["delay"])]),
    ]
    ring = fmpq_mpoly_ctx.get(("x", len(names)), "lex")
    variables = dict(zip(names, ring.gens(), strict=True))

    zero: Any = ring.constant(0)
    one, s, states = zero + 1, variables["s"], range(order)

    def flat(key: str, size: int) -> list[Any]:
        total = [zero] * size
        for term in terms[key]:
            for index, x in enumerate(x for row in term["matrix"] for x in row):
                entry = variables[_bracketed(x)] if isinstance(x, str) else ring.constant(exact(x))
                total[index] = total[index] + entry * (
                    variables[_lag(term["delay"])] if term["delay"] else one
                )
        return total

    a, b, c, (d,) = flat("A", order**2), flat("B", order), flat("C", order), flat("D", 1)
    part = dict.fromkeys(product(states, states), zero)
    top, bottom, coefficient = zero, one, one
    for step in range(1, order + 1):
        part |= {(i, i): part[i, i] + coefficient for i in states}
        top = top * s + sum(c[i] * part[i, j] * b[j] for i, j in part)
        part = {(i, j): sum(a[i * order + k] * part[k, j] for k in states) for i, j in part}
        coefficient = -sum(part[i, i] for i in states) / step
        bottom = bottom * s + coefficient
        if max(map(len, part.values())) > MAX_TERMS:
            raise _too_large()
    delays = [x for key in ("input_delay", "output_delay") for x in np.array(table.get(key, []), object).flat]
    return (
        "".join(f"{_lag(x)}*" for x in delays if x)
        + f"({_written(top + d * bottom, names)})/({_written(bottom, names)})"
    )


def _written(polynomial: Any, names: list[str]) -> str:
    products = (
        [repr(float(number))] * (number != 1)
        + [
            name + f"^{power}" * (power > 1)
            for name, power in zip(names, map(int, powers), strict=True)
            if power
        ]
        for powers, number in polynomial.terms()
    )
    return " + ".join("*".join(factors) or "1" for factors in products) or "0"


def _bracketed(entry: object) -> str:
    return f"({entry})"


def _lag(delay: object) -> str:
    return f"exp(-{_bracketed(delay)}*s)"


def _too_large() -> LimitError:
    return LimitError("the state space is too large to be written out with its parameters")
