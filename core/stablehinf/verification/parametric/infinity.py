"""Where no unstable root can come from infinity: the delay-free leading term outweighs the others."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.expressions.formulas import Formula, exact
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import ROUNDING, Affine
from stablehinf.verification.parametric.characteristic import Characteristic
from stablehinf.verification.parametric.stretches import NOWHERE, halves, is_narrow, union
from stablehinf.verification.verdict import Interval

MAX_STRETCHES = 2_000


@dataclass(frozen=True, eq=False)
class Tails:
    dominated: RealArray
    """Stretches with `Tail.STABLE` throughout. They are narrow where it is nearly lost."""
    fragile: RealArray
    """Those in which the loop is fragile, advanced or ill-posed, but where two delays happen to be equal."""
    doubtful: RealArray


def split_by_tail(function: Characteristic, whole: Interval, effort: Effort) -> Tails:
    causal = {index for index, delay in function.symbols.delays.items() if _is_plainly_causal(delay, whole)}
    stretches = np.array([[whole.low], [whole.high]])
    if not function.direct.terms:
        return Tails(NOWHERE, stretches, NOWHERE)
    dominated, fragile, doubtful = [NOWHERE], [NOWHERE], [NOWHERE]
    while 0 < stretches.shape[1] <= MAX_STRETCHES and effort.left > 0:
        parts = function.on(Affine.coordinates(stretches[:1], stretches[1:]), effort)
        direct, *delayed = map(parts.coefficient, [function.direct, *function.delayed])
        valid = np.ones(stretches.shape[1], bool)
        for index in parts.delays.keys() - causal:
            valid &= (parts.delays[index].clearance > 0) & (parts.delays[index].centre.real > 0)
        slack = 1 + ROUNDING * len(delayed)
        wins = valid & (direct.clearance > slack * sum(term.size for term in delayed))
        loses = valid & (slack * direct.size < sum(term.clearance.clip(0) for term in delayed))
        narrow = is_narrow(stretches, whole)
        dominated.append(stretches[:, wins])
        fragile.append(stretches[:, loses])
        doubtful.append(stretches[:, ~wins & ~loses & narrow])
        stretches = halves(stretches[:, ~(wins | loses | narrow)])
    return Tails(np.hstack(dominated), union(*fragile), union(stretches, *doubtful))


def _is_plainly_causal(delay: Formula, whole: Interval) -> bool:
    """Whether the delay is linear in the parameter. Its sign is then exact, even where it ends at 0."""
    line = delay.numerator
    if delay.below or line.total_degree() > 1 or any(power > 0 for power in line.degrees()[2:]):
        return False
    for end in (whole.low, whole.high):
        if (length := line.subs({1: exact(end)})) and length.leading_coefficient() < 0:
            raise InputError(f"at {end:g} a delay is negative, which predicts the future; narrow the range")
    return True
