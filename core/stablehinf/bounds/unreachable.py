"""Which limits no controller can meet, and how far they must be eased."""

import itertools

from stablehinf.bounds.dual.bound import least_easing
from stablehinf.bounds.forced import easing_text, plainly_unreachable
from stablehinf.bounds.members import Members, about
from stablehinf.clock import Deadline


def plain_conflict(members: Members) -> str:
    """Why the limits cannot be met for one of the plants, where that needs no search; or nothing."""
    reasons = (about(case, plainly_unreachable(form), len(members)) for case, form in members.items())
    return next(filter(None, reasons), "")


def unreachable_limits(members: Members, deadline: Deadline) -> str:
    """The reason, with the fewest limits that conflict; or nothing if none is proved."""
    if reason := plain_conflict(members):
        return reason
    problem = next(iter(members.values())).problem
    limits, plant = problem.limits, "the plant" if len(members) == 1 else "every plant of the set"
    requirements = dict(zip(limits, problem.requirements[1:], strict=True))

    def easing(eased: tuple[str, ...], held: tuple[str, ...] = ()) -> float:
        first, second = (tuple(requirements[name] for name in names) for names in (eased, held))
        return least_easing(members, first, second, deadline).value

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
