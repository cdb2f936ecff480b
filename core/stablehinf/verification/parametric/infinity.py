"""Where no unstable root can come from infinity: the delay-free leading term outweighs the others."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.expressions.formulas import Formula, exact
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import Affine
from stablehinf.verification.parametric.characteristic import is_never_negative
from stablehinf.verification.parametric.family import Family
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


def split_by_tail(family: Family, whole: Interval, effort: Effort) -> Tails:
    function = family.characteristic
    for index in family.doubtful_delays:
        _require_no_negative_end(family.symbols.delays[index], whole)
    stretches = np.array([[whole.low], [whole.high]])
    if not function.direct.terms:
        return Tails(NOWHERE, stretches, NOWHERE)
    dominated, fragile, doubtful = [NOWHERE], [NOWHERE], [NOWHERE]
    while 0 < stretches.shape[1] <= MAX_STRETCHES and effort.left > 0:
        parts = function.on(Affine.coordinates(stretches[:1], stretches[1:]), effort)
        wins, loses = np.array(parts.tail()) & parts.are_positive(family.doubtful_delays)
        narrow = is_narrow(stretches, whole)
        dominated.append(stretches[:, wins])
        fragile.append(stretches[:, loses])
        doubtful.append(stretches[:, ~wins & ~loses & narrow])
        stretches = halves(stretches[:, ~(wins | loses | narrow)])
    return Tails(np.hstack(dominated), union(*fragile), union(stretches, *doubtful))


def _require_no_negative_end(delay: Formula, whole: Interval) -> None:
    for end in (whole.low, whole.high):
        if is_never_negative(-delay, np.array([[end, end]])) and delay.numerator.subs({1: exact(end)}):
            raise InputError(f"at {end:g} a delay is negative, which predicts the future; narrow the range")
