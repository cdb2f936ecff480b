"""Models as text that the expression parser reads back."""

from collections.abc import Sequence
from itertools import groupby

from stablehinf.models.factors import ordered, real_factors
from stablehinf.models.quasipolynomial import QuasiPolynomial


def write_ratio(
    gain: float,
    delay: float,
    above: Sequence[QuasiPolynomial],
    below: Sequence[QuasiPolynomial],
    digits: str = "",
) -> str:
    """gain·exp(−delay·s)·∏above/∏below. `digits` is a format for floats; without one, none is lost."""
    top = _times(gain, [*_powers(above, digits), *_delay(delay, digits)], digits)
    match _powers(below, digits):
        case []:
            return top
        case [only]:
            return f"{top}/{only}"
        case several:
            return f"{top}/({'*'.join(several)})"


def write_sum(q: QuasiPolynomial, digits: str = "") -> str:
    """A quasi-polynomial, term by term."""
    if q.is_factored:
        terms = [write_ratio(g, h, ordered(real_factors(roots)), (), digits) for h, g, roots in q.products()]
    else:
        terms = [
            _times(coefficient, [*_power("s", len(p) - 1 - index), *_delay(delay, digits)], digits)
            for delay, p in q.terms()
            for index, coefficient in enumerate(p)
            if coefficient
        ]
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _powers(factors: Sequence[QuasiPolynomial], digits: str) -> list[str]:
    texts = (write_sum(factor, digits) for factor in factors)
    return [
        power
        for text, repeats in groupby(texts)
        for power in _power(text if text == "s" else f"({text})", len(list(repeats)))
    ]


def _power(base: str, exponent: int) -> list[str]:
    return [f"{base}^{exponent}"] if exponent > 1 else [base] * exponent


def _delay(delay: float, digits: str) -> list[str]:
    return [f"exp({_times(-delay, ['s'], digits)})"] if delay else []


def _times(number: float, parts: list[str], digits: str) -> str:
    text = format(float(number), digits).removesuffix(".0")
    if parts and text in ("1", "-1"):
        return text[:-1] + "*".join(parts)
    return "*".join([text, *parts])
