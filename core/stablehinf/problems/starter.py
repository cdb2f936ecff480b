"""The commented problem file that `stablehinf init` writes by default, and what each such file is made of."""

import json
import textwrap
from collections.abc import Sequence

from stablehinf.arrays import ComplexArray
from stablehinf.notation import roots_text
from stablehinf.problems.interaction import interaction_of
from stablehinf.problems.problem import Problem
from stablehinf.problems.specification import USUAL_PEAK, Specification, starting_specification
from stablehinf.problems.systems import written_plant

WIDTH = 96
STEADY_ERROR = 0.01


def tracking_file(problem: Problem) -> str:
    """Weights on S and KS for the problem's plant, and the reasons for them."""
    specification = starting_specification(problem.plant)
    bandwidth, peak, error = (_free(name, problem) for name in ("bandwidth", "peak", "error"))
    numbers = [""] if problem.shape[1] == 1 else range(1, problem.shape[1] + 1)
    efforts = [_free(f"effort{number}", problem) for number in numbers]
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
        *plant_lines(problem),
        "",
        "[parameters]",
        *parameter_lines(problem),
        *comment(_about_bandwidth(specification)),
        f"{bandwidth} = {specification.bandwidth:.2g}",
        *comment(_about_peak(specification)),
        f"{peak} = {specification.peak:.2g}",
        *steady_state,
        *comment(
            "The largest |KS|, in units of input per unit of output. Lower it for a gentler controller."
            + " There is one for each input, scaled by the plant's gains." * (len(efforts) > 1)
        ),
        *(f"{name} = {size or 1.0:.2g}" for name, size in zip(efforts, specification.efforts, strict=True)),
        "",
        "[weights]",
        *comment(_about_loads(specification)),
        *_sensitivity_lines(problem, sensitivity),
        f"KS = {diagonal([f'1/{name}' for name in efforts])}",
        "",
        *comment("To keep these bounds when the model is wrong, say how wrong it may be:"),
        "# [uncertain]",
        '# gain = "20%"',
        *['# delay = "20%"'] * (not problem.plant.is_rational),
    ]
    return "\n".join(lines) + "\n"


def _sensitivity_lines(problem: Problem, weight: str) -> list[str]:
    outputs, inputs = problem.shape
    if problem.is_scalar:
        return [f"S = {quoted(weight)}"]
    about = "Errors in all outputs are added up, so choose units in which equal errors matter alike."
    if outputs <= inputs:
        return [*comment(about), f"S = {quoted(weight)}"]
    held = [pair.output for pair in interaction_of(problem.matrix_plant).pairing] or range(inputs)
    about += (
        " Each input can hold one output. The others are measured, but not weighted; move the 0 as you need."
    )
    return [*comment(about), f"S = {diagonal([weight if k in held else '0' for k in range(outputs)])}"]


def plant_lines(problem: Problem) -> list[str]:
    """Text is kept as it was typed. A table starts a section, so only other sections may follow."""
    written = written_plant(problem.plant)
    if isinstance(written, dict):
        return ["[plant]", *(f"{key} = {_toml(value)}" for key, value in written.items())]
    if isinstance(written, list):
        return ["plant = [", *(f"  {_toml(row)}," for row in written), "]"]
    return [f"plant = {quoted(written)}"]


def parameter_lines(problem: Problem) -> list[str]:
    return [f"{name if name.isascii() else quoted(name)} = {n!r}" for name, n in problem.parameters.items()]


def diagonal(weights: Sequence[str]) -> str:
    """As a file has it."""
    return _toml(weights[0] if len(weights) == 1 else list(weights))


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return quoted(value) if isinstance(value, str) else repr(value)


def _about_bandwidth(specification: Specification) -> str:
    if specification.integrators < 0:
        return (
            "The plant passes no constant input, so S is 1 at frequency 0 whatever the controller. "
            "The weight asks for a small S round this frequency only, in radians per unit of time."
        )
    limits = [f"the delay of {specification.delay:.4g}"] if specification.delay else []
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
