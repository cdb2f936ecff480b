"""The problem file for a fitted plant: load rejection, within limits that a trial design has met."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from stablehinf.api.starting import load_requirements
from stablehinf.identify.plant_set import PlantSet, Rows
from stablehinf.identify.result import Fit, Signal
from stablehinf.notation import printable
from stablehinf.problems.forms import TIME_UNITS
from stablehinf.problems.load_rejection import Choice
from stablehinf.problems.problem import Problem
from stablehinf.problems.starter import comment, quoted

SHARES = (1.0, 0.5, 0.25, 0.0)
"""Of the ranges' widths. The first that a trial design bears is written."""
SAFE_PEAK = 2.5
"""A higher limit on S earns a warning."""


def with_problem_file(fit: Fit, plants: PlantSet) -> Fit:
    share, requirements, trial = _widest_design(fit, plants)
    uncertain, others = plants.uncertain(share), plants.other_plants(share)
    fit = replace(fit, uncertain=uncertain, warnings=(*fit.warnings, *_about_trials(share, trial)))
    lines = [
        *comment(_about_log(fit)),
        *(line for warning in fit.warnings for line in comment(printable(f"Warning: {warning}"))),
        f"plant = {_written(plants.plant, len('plant = '))}",
        *_other_plant_lines(others),
        "",
        "[parameters]",
        *(_parameter_line(fit, name) for name in fit.parameters),
        *_range_lines(uncertain, share),
        "",
        *requirements,
    ]
    return replace(fit, problem_file="\n".join(lines) + "\n")


def _widest_design(fit: Fit, plants: PlantSet) -> tuple[float, list[str], Choice]:
    """The share of the ranges, the file from [weights] on, and the trial design behind that."""
    unit = next((symbol for symbol, name in TIME_UNITS.items() if name == fit.time_unit), None)
    unmet = []
    for share in SHARES:
        others = plants.other_plants(share).values()
        problem = Problem(
            fit.plant,
            parameters=fit.parameters,
            uncertain=plants.uncertain(share),
            other_plants=[rows[0][0] if plants.is_scalar else rows for rows in others],
            controller={"sample_time": fit.sample_time, "time_unit": unit},
        )
        requirements, trial = load_requirements(problem, ("pid",))
        if math.isfinite(trial.cost):
            return share, requirements, trial
        unmet.append((share, requirements, trial))
    return unmet[0]


def _about_trials(share: float, trial: Choice) -> Iterator[str]:
    if (peak := trial.limits.get("S", 0.0)) > SAFE_PEAK:
        yield (
            f"A trial design needed a limit of {peak:g} on S, so the loop will ring. A better test may "
            "narrow the ranges; if not, a PID does not suit this plant."
        )
    if not math.isfinite(trial.cost):
        yield (
            "No trial design of a PID was found, even for the fitted model alone, so the file's limits are "
            "rules of thumb. `design` searches further; or try a shorter sample_time, or "
            'structure = "free".'
        )
    elif share < 1:
        kept = f"only {share:.0%} of their width" if share else "the fitted model alone"
        yield (
            f"The ranges from the data are so wide that no trial design bore them. The file has {kept}, so a "
            "design may fail on the real plant. Test again, for longer or with larger steps."
        )


def _about_log(fit: Fit) -> str:
    def listed(signals: Sequence[Signal]) -> str:
        return " and ".join(f"column {s.column}" + f" {quoted(s.name)}" * bool(s.name) for s in signals)

    errors = " and ".join(f"{rms:.4g}" for rms in fit.rms)
    return (
        f"Fitted by `stablehinf fit` to {fit.rows:,} rows, from {listed(fit.inputs)} to "
        f"{listed(fit.outputs)}, with an rms error of {errors}. Time is in "
        f"{fit.time_unit or 'the unit of ' + listed([fit.time])}."
    )


def _other_plant_lines(others: Mapping[str, Rows]) -> Iterator[str]:
    if others:
        yield from (
            "",
            *comment("A box cannot hold so many ranges. These plants also fit the data."),
            "other_plants = [",
        )
        for respect, rows in others.items():
            yield from (f"  # With {respect}.", f"  {_written(rows, 2)},")
        yield "]"


def _parameter_line(fit: Fit, name: str) -> str:
    low, high = fit.ranges[name]
    beside = "" if fit.uncertain.get(name) == (low, high) else f"  # The data allow {low:g} to {high:g}."
    return f"{name} = {fit.parameters[name]!r}{beside}"


def _range_lines(uncertain: Mapping[str, tuple[float, float]], share: float) -> Iterator[str]:
    if uncertain:
        origin = "What the noise in this test leaves open" if share == 1 else "Narrower than the data allow"
        about = (
            f"{origin}. Widen them for what one test cannot show, such as other operating points and wear."
        )
        yield from ("", "[uncertain]", *comment(about))
        yield from (f"{name} = [{low!r}, {high!r}]" for name, (low, high) in uncertain.items())


def _written(rows: Rows, indent: int) -> str:
    if len(rows) == len(rows[0]) == 1:
        return quoted(rows[0][0])
    entries = (f",\n{' ' * (indent + 2)}".join(map(quoted, row)) for row in rows)
    return "[" + f",\n{' ' * (indent + 1)}".join(f"[{row}]" for row in entries) + "]"
