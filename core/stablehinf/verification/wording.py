"""Verdicts on stability and on limits, in words."""

import math
import sys
from collections.abc import Mapping
from fractions import Fraction

from stablehinf.arrays import ComplexArray
from stablehinf.notation import ceiling
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.verification.limits import LimitCheck
from stablehinf.verification.loop import Loop
from stablehinf.verification.stability import Stability
from stablehinf.verification.tail import Tail, leading_terms

ILL_POSED = "The loop is ill-posed: P·C tends to −1 at high frequency, so S and T have no bound."
LIMITS_MET = "The loop is stable, and meets its limits."
SAME_NUMBERS = (
    "To make it exact, write the terms that cancel with the same numbers, as in 50*s + 1 - exp(-9*s)."
)


def stability_message(loop: Loop, found: Stability) -> str:
    if found.stable:
        return "The loop is stable."
    if found.tail is Tail.ADVANCED:
        return (
            "The loop is unstable: its gain grows without bound at high frequency, which with a delay "
            "gives infinitely many unstable poles."
        )
    if found.tail is Tail.FRAGILE:
        direct, *delayed = map(abs, leading_terms(loop.characteristic).values())
        ratio = float(min(sum(delayed) / direct, Fraction(sys.float_info.max)))
        amount = f"{ratio:.6g} times" if loop.above.gain else "no less than"
        cause = f"at high frequency its delayed terms sum to {amount} the delay-free one"
        if len(found.roots):
            return f"The loop is unstable, with poles at {written(found.roots)}, and fragile: {cause}."
        return f"The loop is fragile: {cause}, so the slightest error in a delay destabilises it."
    if found.stable is None:
        return f"Floating point cannot decide whether the loop is stable: {doubt(found)}."
    poles = "poles" if found.count is None else "1 pole" if found.count == 1 else f"{found.count} poles"
    where = f", at {written(found.roots)}" if len(found.roots) else ""
    return f"The loop is unstable: it has {poles} with Re s ≥ 0{where}."


def doubt(found: Stability) -> str:
    """Why there is no verdict."""
    if found.tail is Tail.UNDECIDED:
        return "at high frequency it is within rounding of being fragile or ill-posed"
    if found.doubt is None:
        return "its poles crowd too densely near the imaginary axis, or its model is too large"
    return f"it has a pole on the imaginary axis, or too near it to tell, at ω = {found.doubt:.6g}"


def limit_message(
    name: str, limit: float, peak: float | None, check: LimitCheck, magnitude: str = "|{}|"
) -> str:
    """About a limit that is not proved. `peak` is an upper bound."""
    subject = f"the limit of {limit:.15g} on {name}"
    bound = "" if peak is None else f"its peak is at most {ceiling(peak, 6):.6g}"
    if check.met is None:
        return f"Floating point cannot decide whether it meets {subject}{bound and ': '}{bound}."
    if check.frequency == math.inf:
        return f"It breaks {subject}, which grows without bound at high frequency."
    digits = next((d for d in range(6, 17) if float(f"{check.magnitude:.{d}g}") > limit), 17)
    where = f"{magnitude.format(name)} is {check.magnitude:.{digits}g} at ω = {check.frequency:.{digits}g}"
    return f"It breaks {subject}: {where}{bound and ', and '}{bound}."


def on_plant(problem: Problem, case: Case, sentence: str) -> str:
    """Says of which plant in a set the sentence is."""
    preposition = "On" if case.plant or not case.parameters else "With"
    return continued(f"{preposition} {problem.describe(case)}", sentence)


def continued(opening: str, sentence: str) -> str:
    return f"{opening}, {sentence[0].lower()}{sentence[1:]}"


def stable_set_message(problem: Problem, meets_limits: bool, samples: int | None = None) -> str:
    plants = "every plant in the ranges" if problem.uncertain else f"all {len(problem.plants)} plants"
    if samples is not None:
        plants = f"the worst of {samples} samples of the ranges; nothing is proved between them"
    return f"The loop is stable{', and meets its limits,' * meets_limits} on {plants}."


def undecided_set_message(stable: int, highest: Mapping[str, float]) -> str:
    figures = ", ".join(
        f"the {name} {'reaches ' * (not k)}{value:.5g}" for k, (name, value) in enumerate(highest.items())
    )
    shown = (
        f"On {stable} samples the loop is stable, and {figures}." if stable else "No sample is proved stable."
    )
    return f"Stability on the whole set is undecided. {shown}"


def written(roots: ComplexArray, most: int = 3) -> str:
    names = list(
        dict.fromkeys(f"{z.real + 0:.6g}" + (f" ± {abs(z.imag):.6g}j" if z.imag else "") for z in roots)
    )
    return ", ".join(names[:most]) + (" and elsewhere" if len(names) > most else "")
