"""The rows of a summary that only a plant with several inputs or outputs has."""

from collections.abc import Iterable, Sequence

from stablehinf import Analysis, Coupling, Interaction, Margins, MatrixPid, Result, StateSpace
from stablehinf.frontend import counted, in_full
from stablehinf_cli.formatting import figure, points
from stablehinf_cli.sheet import Row, table

DIGITS = 4


def matrix_controller_rows(controller: StateSpace, result: Result) -> list[Row]:
    if result.matrix_pid:
        return _gain_rows(result.matrix_pid)
    inputs, errors = counted(controller.shape[0], "input"), counted(controller.shape[1], "error")
    shape = f"{counted(controller.order, 'state')}, from {errors} to {inputs}"
    return [
        ("Controller", f"{shape}; --output or --json gives its matrices"),
        ("Its poles", points(sorted(controller.poles.tolist(), key=abs))),
    ]


def _gain_rows(pid: MatrixPid) -> list[Row]:
    gains = {"kp": pid.kp, "ki": pid.ki} | ({"kd": pid.kd} if pid.kd.any() else {})
    form = f"kp + ki/s + kd*s/({in_full(pid.filter)}*s + 1)" if pid.filter else "kp + ki/s"
    return [
        ("Parallel form", f"{form}, with a row for each input of the plant and a column for each error"),
        *(
            (f"  {name}", table([[*map(in_full, row)] for row in gain.tolist()]))
            for name, gain in gains.items()
        ),
    ]


def loop_margin_rows(loops: Sequence[Margins]) -> list[Row]:
    """Each loop is opened at its input of the plant, with the others closed."""
    heads = ["input", "gain down", "gain up", "phase (deg)", "extra delay", "crossover"]
    cells = [
        [str(number), *_cells([m.gain_down, m.gain_up, m.phase_deg, m.delay, m.gain_crossover])]
        for number, m in enumerate(loops, 1)
    ]
    return [("One loop at a time", table([heads, *cells]) if loops else "")]


def _cells(values: Iterable[float | None]) -> list[str]:
    return ["-" if value is None else figure(value, DIGITS) for value in values]


def interaction_rows(analysis: Analysis) -> list[Row]:
    if (found := analysis.interaction) is None:
        return []
    return [
        ("Poles", points(analysis.plant_poles)),
        *_coupling_rows(found.steady),
        *_coupling_rows(found.crossover),
        ("Pairing", _pairing(found)),
    ]


def _coupling_rows(coupling: Coupling) -> list[Row]:
    condition = "the plant is singular"
    if coupling.condition_number and coupling.scaled_condition_number:
        as_given, scaled = _cells([coupling.condition_number, coupling.scaled_condition_number])
        condition = f"condition number {as_given}, or {scaled} in balanced units"
    return [
        (f"RGA at ω = {figure(coupling.frequency, 3)}", table([*map(_cells, coupling.rga)])),
        ("  Singular values", f"{', '.join(_cells(coupling.singular_values))}; {condition}"),
    ]


def _pairing(found: Interaction) -> str:
    if not found.pairing:
        return "none suits a decentralized controller"
    pairs = ", ".join(f"output {pair.output + 1} by input {pair.input + 1}" for pair in found.pairing)
    index = f" (Niederlinski index {figure(found.niederlinski, 3)})" if found.niederlinski else ""
    is_diagonal = all(pair.output == pair.input for pair in found.pairing)
    return (
        pairs
        + index
        + "; for a decentralized design, reorder the plant to put these on the diagonal" * (not is_diagonal)
    )
