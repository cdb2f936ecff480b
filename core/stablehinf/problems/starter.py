"""The commented problem file that `stablehinf init` writes by default, and what each such file is made of."""

import json
import textwrap

from stablehinf.arrays import ComplexArray
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import roots_text
from stablehinf.problems.problem import Problem
from stablehinf.problems.specification import USUAL_PEAK, Specification, starting_specification

WIDTH = 96
STEADY_ERROR = 0.01


def tracking_file(problem: Problem, plant_text: str) -> str:
    """Weights on S and KS for the problem's plant, and the reasons for them."""
    specification = starting_specification(problem.scalar_plant)
    bandwidth, peak, error, effort = (
        _free(name, problem) for name in ("bandwidth", "peak", "error", "effort")
    )
    if specification.integrators < 0:
        sensitivity = f"1/{peak} + {bandwidth}*s/(s + {bandwidth})^2"
        steady_state = []
    else:
        sensitivity = f"sensitivity_weight({bandwidth}, {peak}, {error})"
        steady_state = [
            *comment("The steady-state error after a step in the reference. 0 asks for integral action."),
            f"{error} = {STEADY_ERROR}",
        ]
    lines = [
        *comment(
            "A starting point for `stablehinf design`. A cost of 1 or less means that every bound below "
            "is met; a cost of 1.3, that they are met to within that factor."
        ),
        f"plant = {quoted(plant_text)}",
        "",
        "[parameters]",
        *parameter_lines(problem),
        *comment(_about_bandwidth(problem.scalar_plant, specification)),
        f"{bandwidth} = {specification.bandwidth:.2g}",
        *comment(_about_peak(specification)),
        f"{peak} = {specification.peak:.2g}",
        *steady_state,
        *comment(
            "The largest |KS|, in units of input per unit of output. Lower it for a gentler controller."
        ),
        f"{effort} = {specification.effort:.2g}",
        "",
        "[weights]",
        *comment(_about_loads(specification)),
        f'S = "{sensitivity}"',
        f'KS = "1/{effort}"',
        *comment("To stay stable when the model is wrong, state how wrong its delay and gain may be:"),
        f'# T = "uncertainty_weight(delay={problem.scalar_plant.delay / 5:.2g}, gain=0.2)"',
    ]
    return "\n".join(lines) + "\n"


def parameter_lines(problem: Problem) -> list[str]:
    return [f"{name if name.isascii() else quoted(name)} = {n!r}" for name, n in problem.parameters.items()]


def _about_bandwidth(plant: TransferFunction, specification: Specification) -> str:
    if specification.integrators < 0:
        return (
            "The plant passes no constant input, so S is 1 at frequency 0 whatever the controller. "
            "The weight asks for a small S round this frequency only, in radians per unit of time."
        )
    limits = [f"the delay of {plant.delay:.4g}"] if plant.delay else []
    if len(specification.unstable_zeros):
        limits.append(f"the unstable {listed('zero', specification.unstable_zeros)}")
    reason = f" It is kept within reach of {' and '.join(limits)}." if limits else ""
    return f"Disturbances are rejected up to this frequency, in radians per unit of time.{reason}"


def _about_loads(specification: Specification) -> str:
    if specification.integrators < 1:
        return ""
    return (
        "The plant integrates, so it follows a constant reference by itself. To leave no offset under a "
        f"constant load too, make the error 0, add order={specification.integrators + 1} to this call, "
        "and halve the bandwidth."
    )


def _about_peak(specification: Specification) -> str:
    text = f"The largest |S|. {USUAL_PEAK:g} keeps a gain margin of 2 and a phase margin of 29 degrees."
    if round(specification.peak, 1) > USUAL_PEAK:
        text += f" It is higher here because of the unstable {listed('pole', specification.unstable_poles)}."
    return text


def listed(noun: str, roots: ComplexArray) -> str:
    return f"{noun}{'s' * (len(roots) > 1)} at {roots_text(roots)}"


def _free(name: str, problem: Problem) -> str:
    """The name, changed if the plant has a parameter called so."""
    while name in problem.parameters:
        name += "_"
    return name


def comment(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent="# ", subsequent_indent="# ")


def quoted(text: str) -> str:
    """As a TOML string, whose escapes include JSON's."""
    return '"' + "".join(json.dumps(c, ensure_ascii=not c.isprintable())[1:-1] for c in text) + '"'
