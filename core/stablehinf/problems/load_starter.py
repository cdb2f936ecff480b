"""The commented problem file that `stablehinf init --goal load` writes."""

import math
from collections.abc import Callable, Mapping

from stablehinf.notation import significant
from stablehinf.problems.interaction import interaction_of
from stablehinf.problems.load_rejection import (
    MIN_DAMPING,
    SIMPLEST_FIRST,
    SPREADS,
    USUAL_LIMITS,
    WORTH_A_STRUCTURE,
    Choice,
    Trial,
    Trials,
    run_trials,
    with_ranges,
)
from stablehinf.problems.problem import Problem
from stablehinf.problems.specification import SPARE_GAIN, Specification
from stablehinf.problems.starter import comment, diagonal, listed, parameter_lines, plant_lines

NAMES = {"pi": "a PI", "pid": "a PID", "free": "a free-form controller"}
ABOUT_OUTPUTS = (
    " Each output is divided by its own gain from the inputs. Raise the weight of one that matters more."
)
ABOUT_FACTORS = {
    "gain": "The gain changes with the operating point. This also covers much of an error in a lag.",
    "delay": "A dead time is seldom known better, and a design for one exact value leans on it.",
    "speed": "This moves every pole and zero, so that no narrow notch can be aimed at a resonance.",
}


def load_file(problem: Problem, tried: Callable[[Problem], Trial]) -> str:
    """A weight on PS, limits and a structure for the problem's plant, and the reasons for them."""
    trials = run_trials(problem, SIMPLEST_FIRST, tried)
    chosen = with_ranges(trials, tried) if trials.choices else trials.best
    lines = [
        *comment(
            "A starting point for `stablehinf design`: the best rejection of a load at the plant's input, "
            "within hard limits."
        ),
        *plant_lines(problem),
        *(["", "[parameters]", *parameter_lines(problem)] if problem.parameters else []),
        "",
        "[uncertain]",
        *_range_lines(chosen, trials.best),
        "",
        *requirement_lines(trials, chosen),
    ]
    return "\n".join(lines) + "\n"


def requirement_lines(trials: Trials, chosen: Choice) -> list[str]:
    """The file from [weights] on."""
    specification, weights = trials.specification, trials.weights
    usual, limits = trials.problem.limits, chosen.limits
    lines = [
        "[weights]",
        *comment(_about_loads(specification) + ABOUT_OUTPUTS * (len(weights["PS"]) > 1)),
        f"PS = {diagonal(weights['PS'])}",
        *([*comment(_about_speed(specification)), f"T = {diagonal(weights['T'])}"] if "T" in weights else []),
        "",
        "[limits]",
        *comment(_about_easing(specification, chosen, usual)),
        *comment(_about_s(limits["S"])),
        f"S = {limits['S']:g}",
        *comment(
            "The largest |T|. It holds down overshoot, and keeps the loop stable with an error of up to "
            f"{math.floor(100 / limits['T'])}% in the plant's response."
        ),
        f"T = {limits['T']:g}",
        *comment(_about_ks(specification, limits["KS"] > usual["KS"])),
        f"KS = {limits['KS']:g}",
        "",
        "[controller]",
        *comment(_about_structure(trials)),
        f'structure = "{chosen.structure}"',
    ]
    lines += _pairing_lines(trials.problem)
    if chosen.structure != "free" and trials.problem.is_scalar:
        about = 'Many controllers cannot take gains of opposite signs. For "free", delete this line.'
        lines += [*comment(about), "same_sign = true"]
    elif chosen.structure == "free" and trials.choices:
        about = "Of the controller's poles. Ringing ones buy little, and need the delay to be exactly right."
        lines += [*comment(about), f"min_damping = {MIN_DAMPING}"]
    if period := trials.problem.controller.sample_time:
        about = "The design is for the loop sampled at this period. Set it to that of your controller's task."
        lines += [*comment(about), f"sample_time = {period!r}"]
    if unit := trials.problem.controller.time_unit:
        lines += [*comment("Of every time in this file, and in the exports."), f'time_unit = "{unit}"']
    return lines


def _pairing_lines(problem: Problem) -> list[str]:
    if problem.is_scalar or problem.shape[0] != problem.shape[1]:
        return []
    if not (order := [pair.input + 1 for pair in interaction_of(problem.matrix_plant).pairing]):
        return []
    about = "Every output drives every input. For separate loops, output k to input k, "
    if order != sorted(order):
        about += f"put the plant's inputs in the order {', '.join(map(str, order))}, as its RGA advises, and "
    else:
        about += "which is the pairing that the RGA advises, "
    return [*comment(about + "add:"), "# decentralized = true"]


def _range_lines(chosen: Choice, nominal: Choice) -> list[str]:
    if not chosen.spreads:
        about = (
            "No trial design bore even a small error in this model. To insist on it, write ranges such as:"
        )
        return [*comment(about), '# gain = "5%"']
    about = (
        "Stability, cost and limits must hold for every plant in these ranges. They are guesses: put in "
        "what you know, for these factors on the whole plant or for any parameter."
    )
    if max(chosen.spreads.values()) < SPREADS[0]:
        about += f" The usual {SPREADS[0]}% is more than this plant bears."
    lines = comment(f"{about} In a trial they multiplied the cost by {chosen.cost / nominal.cost:.2g}.")
    for name, percent in chosen.spreads.items():
        lines += [*comment(ABOUT_FACTORS[name]), f'{name} = "{percent:g}%"']
    return lines


def _about_loads(specification: Specification) -> str:
    if specification.integrators < 0:
        return (
            "PS takes the load to the output. The plant passes no constant input, so a step dies out without "
            "integral action. The cost is the largest answer to a sinusoidal load of size 1."
        )
    return (
        "PS takes the load to the output, and 1/s is a step, which asks for integral action. The peak of "
        "PS/s is at most the integral of |error| after a unit step, and near it if the loop is well damped."
    )


def _about_speed(specification: Specification) -> str:
    return (
        "The plant has no lag or delay to limit the loop's speed. This keeps the crossover near "
        f"{specification.fastest_crossover:.2g} radians per unit of time."
    )


def _about_easing(specification: Specification, chosen: Choice, usual: Mapping[str, float]) -> str:
    if all(chosen.limits[name] <= limit for name, limit in USUAL_LIMITS.items()):
        return ""
    reasons = []
    if len(poles := specification.unstable_poles):
        reasons.append(f"the plant has the unstable {listed('pole', poles)}")
    if chosen.limits != usual:
        reasons.append(f"a trial design of {NAMES[chosen.structure]} needed the room")
    return (
        f"The usual limits are {USUAL_LIMITS['S']:g} on S and {USUAL_LIMITS['T']:g} on T. These are higher "
        f"because {', and '.join(reasons)}."
    )


def _about_s(peak: float) -> str:
    phase = math.degrees(2 * math.asin(0.5 / peak))
    return (
        f"The largest |S|. It keeps a gain margin of {math.floor(100 * peak / (peak - 1)) / 100:g} and a "
        f"phase margin of {math.floor(phase)} degrees. Lower is safer, and slower."
    )


def _about_ks(specification: Specification, is_eased: bool) -> str:
    origin = (
        "a little above what a trial design needed"
        if is_eased
        else f"{SPARE_GAIN * specification.forced_peak:.2g} times the gain that inverts the plant up to "
        f"{specification.fastest_crossover:.2g} radians per unit of time"
    )
    return (
        f"The largest |KS|, the gain from noise in the output to the plant's input. This is {origin}. "
        "Lower it to what your sensor and actuator allow."
    )


def _about_structure(trials: Trials) -> str:
    specification, choices, chosen = trials.specification, trials.choices, trials.best
    if not choices:
        return (
            "No trial design stabilised this plant, so the limits are only rules of thumb. "
            "`stablehinf design` searches further, or says what stands in the way."
        )
    if specification.integrators < 0:
        return "The integrator of a PI or PID would drift against the plant's zero at 0."
    if len(trials.structures) == 1:
        return f'"pi", "pid" or "free". A trial design of {NAMES[chosen.structure]} met these limits.'
    costs = [
        f"{significant(choice.cost, 2):g} for {NAMES[choice.structure]}"
        + f" (with S = {choice.limits['S']:g})" * (choice.limits["S"] != chosen.limits["S"])
        for choice in choices
    ]
    found = {choice.structure for choice in choices}
    failed = " or ".join(NAMES[name] for name in trials.structures if name not in found)
    return (
        f'"pi", "pid" or "free". Trial designs{"" if trials.problem.is_set else " without ranges"} cost '
        + ", ".join(costs)
        + f"; none was found for {failed}" * bool(failed)
        + f". The simpler is taken unless it costs {WORTH_A_STRUCTURE:g} times more"
        + ", or needs far higher limits."
    )
