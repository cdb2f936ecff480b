"""From a log to a model, its ranges and a problem file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.identify import cautions
from stablehinf.identify.logs.experiment import Experiment
from stablehinf.identify.logs.roles import assign
from stablehinf.identify.logs.table import Column, read_table, table_of
from stablehinf.identify.output_error import Estimate
from stablehinf.identify.parameters import fitted_paths
from stablehinf.identify.plant_set import PlantSet
from stablehinf.identify.problem_file import with_problem_file
from stablehinf.identify.recording import Recording
from stablehinf.identify.result import Curve, Element, Fit, Signal
from stablehinf.identify.selection import select
from stablehinf.identify.signals import HeldInput
from stablehinf.identify.structures import MODELS
from stablehinf.models.checks import shown
from stablehinf.notation import significant
from stablehinf.report.plots import extremes
from stablehinf.threads import one_blas_thread

CURVE_BLOCKS = 20_000
"""A longer curve is first cut to the highest and lowest of about so many blocks, since `extremes` sorts."""


def fit(
    log: object = None,
    *,
    time: object = None,
    inputs: object = None,
    outputs: object = None,
    model: str = "auto",
    problem: bool = True,
) -> Fit:
    """Fit a model with dead time to a logged test, by the error of its simulated output.

    Args:
        log: A path, the bytes of a file, a table of named columns such as a dict or a DataFrame, or an array
            with a row for each sample.
        time, inputs, outputs: Columns, by name or by number from 1; a list for several. One that is left out
            is chosen where there is no doubt. With no `log`, they are the arrays themselves.
        model: ``"first-order"``, ``"second-order"``, ``"integrating"``, or ``"auto"`` for the simplest that
            the data support.
        problem: False leaves out the problem file, and saves the seconds of its trial design.

    >>> t = np.arange(60.0)
    >>> y = 2 * (1 - np.exp(-np.maximum(t - 8.5, 0) / 10))
    >>> found = fit(time=t, inputs=t >= 5, outputs=y, model="first-order", problem=False)
    >>> found.plant, found.parameters
    ('K*exp(-theta*s)/(tau*s + 1)', {'K': 2.0, 'tau': 10.0, 'theta': 3.5})
    """
    if (family := str(model).strip().lower().replace("_", "-").replace(" ", "-")) not in MODELS:
        raise InputError(f"model: give {', '.join(MODELS)}; not {shown(model)}", "model")
    with one_blas_thread():
        with _naming(log):
            experiment = _experiment(log, time, inputs, outputs)
        found, plants = _identified(experiment, family)
        return with_problem_file(found, plants) if problem else found


def _experiment(log: object, time: object, inputs: object, outputs: object) -> Experiment:
    if log is not None:
        table = read_table(log)
        return Experiment.of(table, assign(table, time, _keys(inputs), _keys(outputs)))
    if time is None or inputs is None or outputs is None:
        raise InputError("give a log, or arrays as time, inputs and outputs", "log")
    table = table_of([("time", time)])
    causes, effects = (_arrays(*given, len(table.rows)) for given in ((inputs, "input"), (outputs, "output")))
    table = table_of([("time", time), *causes, *effects])
    numbers = range(2, len(table.columns) + 1)
    return Experiment.of(table, assign(table, 1, numbers[: len(causes)], numbers[len(causes) :]))


def _keys(given: object) -> list[object]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _arrays(given: Any, name: str, samples: int) -> list[tuple[str, object]]:
    """From one array, a mapping or a list of them, or an array with a column for each."""
    if isinstance(given, Mapping) and given:
        return [(str(key), values) for key, values in given.items()]
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}s: give arrays of one length", f"{name}s") from None
    if array.ndim != 2 or samples not in array.shape or not array.size:
        return [(name, array)]
    return [(f"{name} {k}", row) for k, row in enumerate(array.T if len(array) == samples else array, 1)]


@contextmanager
def _naming(log: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        file = f"{os.fsdecode(log)}: " if isinstance(log, str | os.PathLike) else ""
        raise type(error)(f"{file}{error}", error.field or "log") from None


def _identified(experiment: Experiment, family: str) -> tuple[Fit, PlantSet]:
    times, roles = experiment.times, experiment.roles
    signals = tuple(HeldInput.of(times, values) for values in experiment.inputs)
    curves = [_curve("input", j, times, values) for j, values in enumerate(experiment.inputs)]
    warnings = [*experiment.remarks, *cautions.about_feedback(experiment)]
    paths, errors, quickest = [], [], np.inf
    for i, (column, values) in enumerate(zip(roles.outputs, experiment.outputs, strict=True)):
        known = np.isfinite(values)
        recording = Recording(times[known], values[known], signals)
        selection = select(recording, MODELS[family])
        paths.append(fitted_paths(selection, len(roles.outputs)))
        warnings += cautions.about_output(experiment, column, recording, selection, paths[-1])
        quickest = min(quickest, max(path.response_time for path in selection.nominal.paths.values()))
        residuals = _residuals(selection.nominal, recording)
        errors.append(float(residuals.std()))
        drawn = {"output": recording.output, "model": recording.output - residuals, "residual": residuals}
        curves += [_curve(kind, i, recording.times, points) for kind, points in drawn.items()]
    plants, step = PlantSet(paths, len(signals)), _sample_time(times)
    if not any(path.structure.integrates for row in paths for path in row.values()):
        warnings += cautions.about_sampling(quickest, step)
    warnings += [
        f"The input in {column} has no effect that this test can show."
        for j, column in enumerate(roles.inputs)
        if not any(j in row for row in paths)
    ]
    found = Fit(
        time=_signal(roles.time),
        inputs=tuple(map(_signal, roles.inputs)),
        outputs=tuple(map(_signal, roles.outputs)),
        rows=len(times),
        sample_time=step,
        time_unit=experiment.unit,
        elements=tuple(
            Element(i, j, paths[i][j].structure.name if j in paths[i] else "none", expression)
            for i, row in enumerate(plants.plant)
            for j, expression in enumerate(row)
        ),
        parameters={name: p.value for name, p in plants.parameters.items()},
        ranges={name: (p.low, p.high) for name, p in plants.parameters.items()},
        rms=tuple(errors),
        uncertain=plants.uncertain(),
        warnings=tuple(warnings),
        curves=tuple(curves),
    )
    return found, plants


def _residuals(estimate: Estimate, recording: Recording) -> RealArray:
    """Over the whole recording, of the model alone: a drift stays in them."""
    whole = replace(estimate, recording=recording)
    residuals = recording.output - sum(gains @ whole.responses[j] for j, gains in estimate.gains.items())
    return residuals - residuals.mean()


def _sample_time(times: RealArray) -> float:
    """The usual step, as the roundest number within its jitter."""
    steps = np.diff(times)
    low, usual, high = np.quantile(steps[steps > 0], [0.25, 0.5, 0.75]).tolist()
    slack = min(max(high - low, 2e-3 * usual), 0.05 * usual)
    roundest = (significant(usual, digits) for digits in (1, 2))
    return next((step for step in roundest if abs(step - usual) <= slack), significant(usual, 3))


def _signal(column: Column) -> Signal:
    return Signal(column.number, column.name)


def _curve(kind: str, index: int, times: RealArray, values: RealArray) -> Curve:
    if (block := len(times) // CURVE_BLOCKS) > 1:
        blocks = values[: len(values) // block * block].reshape(-1, block)
        starts = block * np.arange(len(blocks))
        rows = np.unique(
            [*(starts + blocks.argmin(axis=1)), *(starts + blocks.argmax(axis=1)), 0, len(times) - 1]
        )
        times, values = times[rows], values[rows]
    kept = np.union1d(extremes(times, values, float(times[-1])), [len(times) - 1])
    return Curve(kind, index, tuple(times[kept].tolist()), tuple(values[kept].tolist()))
