"""The factors of other kinds of model: ours by roots, python-control's and scipy.signal's.

Neither library is imported here. A caller who holds one of its systems has imported it already.
"""

import sys
from typing import Any, TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import InputError
from stablehinf.models.checks import real_number, require_degree
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.state_space import state_space_ratio
from stablehinf.models.terms import read_terms

Parts: TypeAlias = tuple[float, float, list[QuasiPolynomial], list[QuasiPolynomial]]
"""The gain, the delay, and the factors above and below the line."""

CONJUGATE = 1e-9
"""Roots this close to mirror images, relative to their size, are a conjugate pair."""


def is_system(value: object) -> bool:
    return _is(value, "control", "InputOutputSystem") or _is(value, "scipy.signal", "lti", "dlti")


def factors_of_system(system: Any) -> Parts:
    """Of a continuous-time system with one input and one output."""
    if system.dt:
        raise InputError("the system is in discrete time; give the continuous-time model")
    if _is(system, "control", "InputOutputSystem") and not system.issiso():
        raise InputError("the system must have one input and one output; pick a channel, as in system[0, 0]")
    if _is(system, "control", "StateSpace") or _is(system, "scipy.signal", "StateSpace"):
        top, bottom = state_space_ratio(system.A, system.B, system.C, system.D)
        return 1.0, 0.0, [top], [bottom]
    if _is(system, "scipy.signal", "ZerosPolesGain"):
        if np.ndim(system.zeros) > 1:
            raise InputError("the system must have one input and one output")
        gain = real_number(np.asarray(system.gain).item(), "the gain")
        return factors_of_rational(Rational(system.zeros, system.poles, gain))
    if _is(system, "control", "TransferFunction"):
        numerator, denominator = system.num[0][0], system.den[0][0]
    elif _is(system, "scipy.signal", "TransferFunction"):
        numerator, denominator = system.num, system.den
        if np.ndim(numerator) > 1:
            raise InputError("the system must have one input and one output")
    else:
        raise InputError(f"a {type(system).__name__} has no transfer function; give a linear model")
    return 1.0, 0.0, [read_terms(numerator, "numerator")], [read_terms(denominator, "denominator")]


def factors_of_rational(rational: Rational) -> Parts:
    return rational.gain, 0.0, _real_factors(rational.zeros), _real_factors(rational.poles)


def _is(value: object, module: str, *classes: str) -> bool:
    # `control` is also a natural name for a user's own module, which has none of these classes.
    kinds = (getattr(sys.modules.get(module), name, None) for name in classes)
    return any(isinstance(kind, type) and isinstance(value, kind) for kind in kinds)


def _real_factors(roots: ComplexArray) -> list[QuasiPolynomial]:
    require_degree(len(roots))
    if not np.isfinite(roots).all():
        raise InputError("zeros and poles must be finite")
    is_real = abs(roots.imag) <= CONJUGATE * abs(roots)
    upper, mirrored = roots[~is_real & (roots.imag > 0)], roots[~is_real & (roots.imag < 0)].conj()
    close = abs(upper[:, None] - mirrored) <= CONJUGATE * abs(mirrored)
    if len(upper) != len(mirrored) or not (close.any(axis=0).all() and close.any(axis=1).all()):
        raise InputError("complex zeros and poles must come in conjugate pairs, so that the model is real")
    with np.errstate(over="ignore"):
        quadratics = [[1.0, -2 * root.real, root.real**2 + root.imag**2] for root in upper]
    return [QuasiPolynomial.polynomial(p) for p in [*([1.0, -r] for r in roots[is_real].real), *quadratics]]
