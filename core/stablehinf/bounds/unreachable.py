"""Which limits no controller can meet, and how far they must be eased."""

import itertools
from collections.abc import Callable

from stablehinf.bounds.forced import easing_text
from stablehinf.bounds.members import LowerBound
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Requirement


def unreachable_limits(
    problem: Problem, least_easing: Callable[[tuple[Requirement, ...], tuple[Requirement, ...]], LowerBound]
) -> str:
    """The reason, with the fewest limits that conflict; or nothing if none is proved.

    `least_easing` proves by what factor its first limits must be multiplied while its second hold.
    """
    limits, plant = problem.limits, "every plant of the set" if problem.is_set else "the plant"
    requirements = dict(zip(limits, problem.requirements[1:], strict=True))

    def easing(eased: tuple[str, ...], held: tuple[str, ...] = ()) -> float:
        first, second = (tuple(requirements[name] for name in names) for names in (eased, held))
        return least_easing(first, second).value

    def eased_to(name: str, factor: float) -> str:
        return easing_text(factor * limits[name], limits[name])

    everything = tuple(limits)
    if (overall := easing(everything)) <= 1:
        return ""
    for size in range(1, len(limits) + 1):
        factors = {
            names: overall if names == everything else easing(names)
            for names in itertools.combinations(limits, size)
        }
        if conflicts := {names: factor for names, factor in factors.items() if factor > 1}:
            break
    if size == 1:
        return " ".join(
            f"The limit {name} ≤ {limits[name]:g} cannot be met by any controller that stabilises {plant}. "
            f"It must be eased to more than {eased_to(name, factor)}."
            for (name,), factor in conflicts.items()
        )
    names, factor = max(conflicts.items(), key=lambda conflict: conflict[1])
    alone = {name: max(factor, easing((name,), tuple(n for n in names if n != name))) for name in names}
    *first, last = (f"{name} ≤ {limits[name]:g}" for name in names)
    return (
        f"The limits {', '.join(first)} and {last} cannot be met together by any controller that stabilises "
        f"{plant}. Ease {', or '.join(f'{n} to more than {eased_to(n, f)}' for n, f in alone.items())}, "
        f"or each by a factor of more than {easing_text(factor, 1)}."
    )
