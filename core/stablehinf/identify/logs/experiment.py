"""The test that a log records: its inputs and outputs over time, with the gaps dealt with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import InputError
from stablehinf.identify.logs.roles import Roles
from stablehinf.identify.logs.table import Column, Table
from stablehinf.identify.logs.timing import elapsed, spread
from stablehinf.models.checks import shown

FEWEST_SAMPLES = 12
SIZES = (1e-30, 1e30)
"""A signal's swing, and the log's length, lie between these."""
SPIKE = 2.5
"""A sample is none of the test's if it lies this many times the others' range from their middle."""
COARSE = 0.45
"""The share of repeated stamps from which a clock is coarser than the rows. Two rows a stamp make a half."""
SAME_MOVES = 0.9995
"""Two inputs whose changes have this correlation cannot be told apart."""


@dataclass(frozen=True)
class Experiment:
    roles: Roles
    times: RealArray
    unit: str
    inputs: list[RealArray]
    """Each keeps its last value through a gap."""
    outputs: list[RealArray]
    """NaN in a gap."""
    remarks: list[str]

    @classmethod
    def of(cls, table: Table, roles: Roles) -> Experiment:
        remarks = list(table.remarks)
        has_time = np.isfinite(roles.time.values)
        has_data = np.any([np.isfinite(column.values) for column in roles.inputs + roles.outputs], axis=0)
        if not has_time.all():
            remarks.append(f"{_gaps(roles.time, table.rows[~has_time])} Such rows were left out.")
        kept = np.flatnonzero(has_time & (has_data | (np.cumsum(has_data) > 0)))
        _require_samples(len(kept), "the log")
        times, kept, unit = elapsed(roles.time, kept, table.rows, remarks)
        _require_size(roles.time, times)
        rows, repeats = table.rows[kept], np.diff(times) == 0
        if repeats.mean() > COARSE and np.nan_to_num(np.diff(roles.outputs[0].values[kept])[repeats]).any():
            times = spread(times)
            remarks.append(
                "The times are coarser than the rows, so rows with the same time were spaced evenly."
            )

        outputs = [_measured(column, column.values[kept], rows, remarks) for column in roles.outputs]
        held = [(column, _held(column, column.values[kept], rows, remarks)) for column in roles.inputs]
        moving = []
        for column, values in held:
            if np.diff(values)[times[1:] < times[-2]].any():  # A move in the last rows can show no effect.
                _require_size(column, values)
                moving.append((column, values))
            elif len(held) > 1:
                remarks.append(f"The input in {column} never moves, so it is left out of the model.")
        if not moving:
            raise InputError(
                f"the input in {held[0][0]} never moves{' before the end' * bool(np.ptp(held[0][1]))}, so "
                "the log cannot tell what it does. Log from before its first step until the output has "
                "settled",
                "inputs",
            )
        _require_distinct(moving)
        used = Roles(roles.time, [column for column, _ in moving], roles.outputs)
        return cls(used, times, unit, [values for _, values in moving], outputs, remarks)


def _held(column: Column, values: RealArray, rows: IntArray, remarks: list[str]) -> RealArray:
    known = np.isfinite(_screened(column, values, rows, remarks, "The input keeps its last value there."))
    last = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
    return np.nan_to_num(values[last])


def _measured(column: Column, values: RealArray, rows: IntArray, remarks: list[str]) -> RealArray:
    _require_samples(int(np.isfinite(values).sum()), str(column))
    values = _screened(column, values, rows, remarks, "Such samples were left out.")
    if not np.nanmax(values) > np.nanmin(values):
        raise InputError(
            f"the output in {column} never moves; check the sensor, or make a larger step", "outputs"
        )
    _require_size(column, values)
    return values


def _screened(
    column: Column, values: RealArray, rows: IntArray, remarks: list[str], remedy: str
) -> RealArray:
    """With NaN in place of the spikes too."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < len(values):
        remarks.append(f"{_gaps(column, rows[np.isnan(values)])} {remedy}")
    if len(known) >= FEWEST_SAMPLES and len(wild := known[_spikes(values[known])]):
        remarks.append(
            f"In {column}, {values[wild[0]]:g} in {_places(rows[wild])} is far from the rest. {remedy}"
        )
        values[wild] = np.nan
    return values


def _spikes(values: RealArray) -> IntArray:
    """A few samples, such as a logger's −9999, that jump far out of the range of the rest."""
    few = max(len(values) // 100, 1)
    low, high = np.partition(values, [few, -few - 1])[[few, -few - 1]]
    is_far = abs(values - (low + high) / 2) > SPIKE * (high - low)
    # The answer to a short pulse is far out too, but it comes back by degrees.
    is_near = ~is_far & ((values < low) | (values > high))
    edges = np.flatnonzero(np.diff(is_far))
    by_degrees = is_near[edges] | is_near[edges + 1]
    return np.flatnonzero(is_far & (high > low) & (2 * by_degrees.sum() < len(edges)))


def _gaps(column: Column, rows: IntArray) -> str:
    example = f", but text such as {shown(column.unread)}" * bool(column.unread)
    return f"In {column}, there is no value in {_places(rows)}{example}."


def _places(rows: IntArray) -> str:
    return f"row {rows.min()}" + f" and {len(rows) - 1:,} more" * (len(rows) > 1)


def _require_samples(count: int, where: str) -> None:
    if count < FEWEST_SAMPLES:
        raise InputError(f"{where} has {count} samples, and a fit needs at least {FEWEST_SAMPLES}")


def _require_size(column: Column, values: RealArray) -> None:
    if not SIZES[0] < float(np.nanmax(values)) - float(np.nanmin(values)) < SIZES[1]:
        raise InputError(f"{column} spans less than {SIZES[0]:g} or more than {SIZES[1]:g}; change its unit")


def _require_distinct(inputs: list[tuple[Column, RealArray]]) -> None:
    moves = np.diff([values for _, values in inputs])
    moves /= np.linalg.norm(moves, axis=1, keepdims=True)
    if len(alike := np.argwhere(np.triu(abs(moves @ moves.T), 1) > SAME_MOVES)):
        j, k = alike[0]
        raise InputError(
            f"the inputs in {inputs[j][0]} and {inputs[k][0]} always move together, so the log cannot tell "
            "their effects apart. Move them at different times, or fit only one",
            "inputs",
        )
