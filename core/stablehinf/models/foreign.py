"""The factors of python-control's and scipy.signal's systems.

Neither library is imported here. A caller who holds one of its systems has imported it already.
"""

import sys
from typing import Any, TypeAlias

import numpy as np

from stablehinf.errors import InputError
from stablehinf.models.checks import real_number
from stablehinf.models.factors import real_factors
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.state_space import state_space_ratio
from stablehinf.models.terms import read_terms

Parts: TypeAlias = tuple[float, float, list[QuasiPolynomial], list[QuasiPolynomial]]
"""The gain, the delay, and the factors above and below the line."""


def is_system(value: object) -> bool:
    return _is(value, "control", "InputOutputSystem") or _is(value, "scipy.signal", "lti", "dlti")


def is_multivariable(value: Any) -> bool:
    """Whether it is such a system, with several inputs or outputs."""
    if _is(value, "control", "InputOutputSystem"):
        return not value.issiso()
    return is_system(value) and (np.ndim(getattr(value, "num", 0)) > 1 or np.size(getattr(value, "D", 0)) > 1)


def factors_of_system(system: Any) -> Parts:
    """Of a continuous-time system with one input and one output."""
    if system.dt:
        raise InputError("the system is in discrete time; give the continuous-time model")
    if _is(system, "control", "InputOutputSystem") and not system.issiso():
        raise InputError(
            "the system must have one input and one output here; pick a channel, as in system[0, 0], or add "
            "delays to all of it by with_delays(system, inputs=...)"
        )
    if _is(system, "control", "StateSpace") or _is(system, "scipy.signal", "StateSpace"):
        top, bottom = state_space_ratio(system.A, system.B, system.C, system.D)
        return 1.0, 0.0, [top], [bottom]
    if _is(system, "scipy.signal", "ZerosPolesGain"):
        if np.ndim(system.zeros) > 1:
            raise InputError("the system must have one input and one output")
        gain = real_number(np.asarray(system.gain).item(), "the gain")
        return gain, 0.0, real_factors(system.zeros), real_factors(system.poles)
    if _is(system, "control", "TransferFunction"):
        numerator, denominator = system.num[0][0], system.den[0][0]
    elif _is(system, "scipy.signal", "TransferFunction"):
        numerator, denominator = system.num, system.den
        if np.ndim(numerator) > 1:
            raise InputError("the system must have one input and one output")
    else:
        raise InputError(f"a {type(system).__name__} has no transfer function; give a linear model")
    return 1.0, 0.0, [read_terms(numerator, "numerator")], [read_terms(denominator, "denominator")]


def _is(value: object, module: str, *classes: str) -> bool:
    # `control` is also a natural name for a user's own module, which has none of these classes.
    kinds = (getattr(sys.modules.get(module), name, None) for name in classes)
    return any(isinstance(kind, type) and isinstance(value, kind) for kind in kinds)
