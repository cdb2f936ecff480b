"""A PID's settings, in the three forms that industrial controllers ask for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stablehinf.export.gains import Gains
from stablehinf.models.pid import Pid, StandardPid
from stablehinf.notation import significant
from stablehinf.simulate import Setpoint

PER_MINUTE = {"ms": 60_000.0, "s": 60.0, "min": 1.0, "h": 1 / 60, "d": 1 / 1440}
"""The units of time, and how many of each a minute has."""
DERIVED_DIGITS = 6
ROWS = {
    "gain": "Gain K",
    "band": "Proportional band, %",
    "ki": "Integral gain Ki, 1/{unit}",
    "ti": "Integral time Ti, {unit}",
    "repeats": "Repeats per minute",
    "kd": "Derivative gain Kd, {unit}",
    "td": "Derivative time Td, {unit}",
    "filter": "Filter time Tf, {unit}",
    "n": "Filter ratio N = Td/Tf",
    "weight": "Setpoint weight b",
    "lag": "Setpoint filter Tr, {unit}",
}
FORMS = """\
With the measurement y, and the setpoint r after any filter 1/(Tr*s + 1):
  Parallel  u = K*(b*r - y) + Ki/s*(r - y) - Kd*s/(Tf*s + 1)*y
  Standard  u = K*((b*r - y) + (r - y)/(Ti*s) - Td*s/(Tf*s + 1)*y), also called ideal or ISA
  Series    u = K*((b*r - v) + (r - v)/(Ti*s)), with v = (Td*s + 1)/(Tf*s + 1)*y; also called interacting
The plant's unit of time is taken to be {unit}; --time-unit changes that. The gains are in the model's units.
A proportional band is right only if both signals are in percent of their spans."""

Column = dict[str, float | None]


def settings_text(
    gains: Gains, standard: StandardPid | None, setpoints: Sequence[Setpoint], unit: str
) -> Iterator[str]:
    """A table for each PID. `standard` has the digits that were verified in that form, if any were."""
    for row, column in np.argwhere((gains.kp != 0) | (gains.ki != 0) | (gains.kd != 0)).tolist():
        pid, setpoint = gains.entry(row, column), setpoints[column]
        if gains.kp.size > 1:
            yield f"From measurement {column + 1} to output {row + 1}"
        columns = _columns(pid, standard, setpoint, unit)
        yield from _table(columns, unit)
        yield from _remarks(pid, columns)
        yield ""
    if (((gains.kp != 0) | (gains.ki != 0)).sum(axis=1) > 1).any():
        yield "Each output is the sum of the PIDs that lead to it."
    yield FORMS.format(unit=unit)


def series_form(pid: Pid) -> tuple[float, float | None, float] | None:
    """K, Ti and Td of K·(1 + 1/(Ti·s))·(Td·s + 1)/(filter·s + 1). None unless the zeros are real and stable.

    >>> series_form(Pid(5.0, 1.0, 4.0))
    (4.0, 4.0, 1.0)
    """
    lag = pid.filter or 0.0
    if not pid.ki:
        return (pid.kp, None, lead) if pid.kp and (lead := pid.kd / pid.kp + lag) >= 0 else None
    total, product = pid.kp / pid.ki + lag, (pid.kd + pid.kp * lag) / pid.ki
    if total <= 0 or product < 0 or (square := total**2 / 4 - product) < -1e-12 * product:
        return None
    ti = total / 2 + math.sqrt(max(square, 0.0))
    return pid.ki * ti, ti, product / ti


def _columns(pid: Pid, standard: StandardPid | None, setpoint: Setpoint, unit: str) -> dict[str, Column]:
    weight, lag = setpoint.weight or 0.0, setpoint.lag or None

    def by_times(gain: float, ti: float | None, td: float, n: float | None) -> Column:
        return {
            "gain": gain,
            "band": _derived(100 / abs(gain)),
            "ti": ti,
            "repeats": ti and _derived(PER_MINUTE[unit] / ti),
            "td": td or None,
            "filter": pid.filter,
            "n": n,
            "weight": _derived(weight * pid.kp / gain),
            "lag": lag,
        }

    def derived(gain: float, ti: float | None, td: float) -> Column:
        n = _derived(td / pid.filter) if pid.filter else None
        return by_times(_derived(gain), ti and _derived(ti), _derived(td), n)

    parallel = {"gain": pid.kp, "ki": pid.ki or None, "kd": pid.kd or None, "filter": pid.filter}
    columns: dict[str, Column] = {"Parallel": parallel | {"weight": weight, "lag": lag}}
    if standard:
        columns["Standard"] = by_times(standard.k, standard.ti, standard.td, standard.n)
    elif pid.kp:
        columns["Standard"] = derived(pid.kp, pid.kp / pid.ki if pid.ki else None, pid.kd / pid.kp)
    if series := series_form(pid):
        columns["Series"] = derived(*series)
    return columns


def _derived(value: float) -> float:
    return significant(value, DERIVED_DIGITS)


def _table(columns: dict[str, Column], unit: str) -> Iterator[str]:
    rows = [["", *columns]]
    for key, label in ROWS.items():
        values = [column.get(key) for column in columns.values()]
        if any(value is not None for value in values):
            rows.append([label.format(unit=unit), *("-" if x is None else f"{x + 0.0:.8g}" for x in values)])
    for label, *cells in rows:
        yield f"  {label:<26}" + "".join(f"{cell:>16}" for cell in cells)


def _remarks(pid: Pid, columns: dict[str, Column]) -> Iterator[str]:
    if (pid.ki or pid.kp) > 0:
        yield "  Reverse acting: the output falls when the measurement rises."
    else:
        yield "  Direct acting: the output rises with the measurement. If a switch sets that, drop the signs."
    if "Series" not in columns:
        yield "  There is no series form, which needs real zeros in the left half plane."
    if min(pid.kp, pid.ki, pid.kd) < 0 < max(pid.kp, pid.ki, pid.kd):
        yield "  The gains differ in sign. If your controller refuses that, design with same_sign = true."
