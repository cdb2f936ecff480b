"""Core's own check of a candidate. Nothing that a strategy says is trusted."""

import math
from collections.abc import Mapping

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import NumericalError, StrategyError
from stablehinf.exact.family import Family
from stablehinf.exact.parameters import Interpolant, parameter_norm
from stablehinf.exact.strategy import Candidate
from stablehinf.models.rational import Rational

ROUNDING = 1e-12
"""By which the computed norm of a U that touches 1 may exceed it."""
LEAST_DAMPING = 1e-6
"""Of a pole of U, for its norm to be found from samples."""
INTERPOLATES = 1e-8
"""How closely an interpolant must have its zeros and its values."""
MAX_PARAMETER_ORDER = 64
MAX_DETAILS = 50


def gives_stable_controller(family: Family, candidate: object) -> bool:
    """Whether the candidate's controller is shown to be stable. A bad candidate is a `StrategyError`."""
    if not isinstance(candidate, Candidate):
        raise StrategyError(f"it yielded a {type(candidate).__name__}, not a Candidate")
    require_details(candidate.details)
    u = candidate.u
    try:
        if type(u) is Interpolant:
            _require_stable_interpolant(family, u)
        else:
            _require_stable(u, "U")
        if not (norm := parameter_norm(family, u)) <= 1 + ROUNDING:
            raise StrategyError(f"its U has norm {norm:.6g}, above 1")
        return isinstance(u, Interpolant) or family.unstable_poles(u).stable
    except NumericalError:
        return False


def require_details(details: Mapping[str, float]) -> None:
    if len(details) > MAX_DETAILS or not all(
        isinstance(k, str) and math.isfinite(v) for k, v in details.items()
    ):
        raise StrategyError(f"its details are not at most {MAX_DETAILS} names with finite numbers")


def require_real_rational(function: object, name: str) -> Rational:
    if type(function) is not Rational:  # A subclass could answer with other values than its roots give.
        raise StrategyError(f"its {name} is a {type(function).__name__}, not a Rational")
    if not np.isfinite(np.append(function.roots, function.gain)).all():
        raise StrategyError(f"its {name} is not finite")
    if function.order > MAX_PARAMETER_ORDER:
        raise StrategyError(f"its {name} has order {function.order}, past the limit of {MAX_PARAMETER_ORDER}")
    if not all(_same_roots(roots, roots.conj()) for roots in (function.zeros, function.poles)):
        raise StrategyError(f"its {name} has a complex root without its conjugate")
    return function


def _require_stable(given: object, name: str) -> None:
    function = require_real_rational(given, name)
    if function.relative_degree < 0 or (function.poles.real >= 0).any():
        raise StrategyError(f"its {name} is not stable and proper")
    if (-function.poles.real < LEAST_DAMPING * abs(function.poles)).any():
        raise NumericalError("a resonance this sharp could hide its peak between samples")


def _require_stable_interpolant(family: Family, u: Interpolant) -> None:
    _require_stable(u.exponent, "G")
    if not (u.sign in (1, -1) and 0 < u.mu < math.inf and isinstance(u.blaschke_zeros, np.ndarray)):
        raise StrategyError("its interpolant needs a positive mu, a sign of ±1, and an array of zeros")
    first, second = family.p1_zeros, family.p2_zeros
    if (
        first.infinitely_many
        or second.infinitely_many
        or any(z.real == 0 for z in first.poles + second.poles)
    ):
        raise StrategyError("it proposed an interpolant, but the zeros of P1 and P2 allow none")
    if not _same_roots(u.blaschke_zeros, np.array(first.poles, complex), INTERPOLATES):
        raise StrategyError("its Blaschke zeros are not the unstable zeros of P1")
    points = np.array(second.poles, complex)
    with np.errstate(all="ignore"):
        meets = (abs(u.sensitivity(points) - 1) <= INTERPOLATES).all()
    if not meets or len(np.unique(points)) < len(points):
        raise StrategyError("its U is unstable: S_U is not 1 at the unstable zeros of P2")


def _same_roots(first: ComplexArray, second: ComplexArray, tolerance: float = ROUNDING) -> bool:
    return not Rational(first, second).cancelled(tolerance).roots.size
