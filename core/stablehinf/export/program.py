"""What a controller computes, as assignments that read alike in C and in Structured Text.

A program reads `setpoint`, `measurement` and `output`, and calls `limit`. For several loops, every name ends
in its number from 1, as in `setpoint_2`. Constants are in capitals.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.export.crossover import Crossover
from stablehinf.export.gains import Gains
from stablehinf.export.recursion import Recursion
from stablehinf.simulate import Setpoint


class Assignment(NamedTuple):
    name: str
    value: str
    remark: str = ""


@dataclass
class Program:
    measurements: int
    outputs: int
    constants: list[Assignment] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    start: list[Assignment] = field(default_factory=list)
    """Sets the states so that a step with the same setpoint and measurement returns the same output."""
    step: list[Assignment] = field(default_factory=list)
    slowest_rate: float = 1.0
    """The least share of what it lacks that a state makes up in one sample."""

    @property
    def is_scalar(self) -> bool:
        return self.measurements == self.outputs == 1

    @property
    def temporaries(self) -> list[str]:
        kept = {*self.states, *self.names("output", self.outputs)}
        return [name for name, _, _ in self.step if name not in kept]

    def start_from(self, stem: str) -> list[Assignment]:
        """`start`, with the variables of this stem in place of the setpoints."""
        return [line._replace(value=re.sub(r"\bsetpoint", stem, line.value)) for line in self.start]

    def pruned(self) -> Program:
        """Without the temporaries that nothing reads, of which a compiler would warn."""
        read = {name for _, value, _ in self.step for name in re.findall(r"\w+", value)}
        unread = set(self.temporaries) - read
        return replace(self, step=[line for line in self.step if line.name not in unread])

    def name(self, stem: str, *places: int) -> str:
        return stem if self.is_scalar else "_".join([stem, *(str(place + 1) for place in places)])

    def names(self, stem: str, count: int) -> list[str]:
        return [self.name(stem, place) for place in range(count)]

    def constant(self, name: str, value: float, remark: str = "") -> str:
        self.constants.append(Assignment(name, repr(float(value) + 0.0), remark))
        return name

    def state(self, name: str, start: str) -> str:
        self.states.append(name)
        self.start.append(Assignment(name, start))
        return name

    def assign(self, name: str, value: str, remark: str = "") -> str:
        self.step.append(Assignment(name, value, remark))
        return name


def pid_program(
    gains: Gains, setpoints: Sequence[Setpoint], sample_time: float, crossover: Crossover
) -> Program:
    """The three terms by their names, with back-calculation on each output's integral."""
    program = Program(*gains.kp.shape[::-1])
    h = program.constant("SAMPLE_TIME", sample_time)
    kp, ki, kd = (_gain_names(program, *named) for named in zip(("KP", "KI", "KD"), gains[:3], strict=True))
    measurements = program.names("measurement", program.measurements)
    given = program.names("setpoint", program.measurements)
    targets = _filtered(program, setpoints, sample_time)
    weights = [
        program.constant(program.name("WEIGHT", j), weight or 0.0, "On the setpoint, in KP's term.")
        for j, weight in enumerate(setpoint.weight for setpoint in setpoints)
    ]
    errors = _errors(program, targets)
    slopes = _slopes(program, gains)

    def proportional(row: list[str], references: list[str]) -> str:
        return _sum(
            row, [f"({b} * {r} - {y})" for b, r, y in zip(weights, references, measurements, strict=True)]
        )

    for i, time in enumerate(gains.tracking_times(crossover)):
        output, inflow = program.name("output", i), _sum(ki[i], errors)
        at_start = _sum(ki[i], [f"({r} - {y})" for r, y in zip(given, measurements, strict=True)])
        integral = program.state(
            program.name("integral", i),
            f"{output} - {_grouped(proportional(kp[i], given))} - 0.5 * {h} * {_grouped(at_start)}",
        )
        tracking = program.constant(
            program.name("TRACKING_TIME", i), time + sample_time / 2, "Of the anti-windup."
        )
        program.slowest_rate = min(program.slowest_rate, sample_time / time)
        terms = [
            program.assign(program.name("p_term", i), proportional(kp[i], targets)),
            program.assign(program.name("i_term", i), f"{integral} + 0.5 * {h} * {_grouped(inflow)}"),
        ]
        if any(kd[i]):
            terms.append(program.assign(program.name("d_term", i), f"-{_grouped(_sum(kd[i], slopes))}"))
        cut = _limited(program, i, " + ".join(terms))
        program.assign(integral, f"{integral} + {h} * ({inflow} + {cut} / {tracking})")
    return program.pruned()


def state_space_program(recursion: Recursion, setpoints: Sequence[Setpoint], sample_time: float) -> Program:
    """Each product is written out, so zeros cost nothing."""
    (a, b, c, d), rest = recursion.increments, recursion.rest
    program = Program(*d.shape[::-1])
    program.constant("SAMPLE_TIME", sample_time)
    program.slowest_rate = float(abs(np.linalg.eigvals(a - recursion.tracking @ c)).min(initial=1.0))
    errors = _errors(program, _filtered(program, setpoints, sample_time))
    outputs = program.names("output", len(d))
    at_start = [
        f"({program.name('setpoint', j)} - {program.name('measurement', j)})" for j in range(len(errors))
    ]
    states = [
        program.state(f"x{k + 1}", _sum(row, at_start + outputs))
        for k, row in enumerate(np.hstack([rest.on_error, rest.on_output]))
    ]
    cuts = []
    for i, row in enumerate(np.hstack([c, d])):
        demand = _sum(row, states + errors)
        if rest.fading is None:
            cuts.append(_limited(program, i, demand))
            continue
        offset = program.state(
            program.name("offset", i), _sum([1.0, *-row], [outputs[i], *states, *at_start])
        )
        cuts.append(_limited(program, i, f"{demand} + {offset}"))
        program.assign(offset, f"{rest.fading!r} * {offset}", "What is left of the output at the start.")
    for k, (state, row) in enumerate(zip(states, np.hstack([a, b, recursion.tracking]), strict=True)):
        remark = "" if k else "Each state's change in this sample. The terms in cut are the anti-windup."
        program.assign(f"d{state}", _sum(row, states + errors + cuts), remark)
    for state in states:
        program.assign(state, f"{state} + d{state}")
    return program.pruned()


def _gain_names(program: Program, stem: str, gains: RealArray) -> list[list[str]]:
    """Empty where a gain is 0."""
    return [
        [program.constant(program.name(stem, i, j), gain) if gain else "" for j, gain in enumerate(row)]
        for i, row in enumerate(gains)
    ]


def _filtered(program: Program, setpoints: Sequence[Setpoint], sample_time: float) -> list[str]:
    """The names of the setpoints, after Tustin's form of (lead·s + 1)/(lag·s + 1)."""
    targets = program.names("setpoint", len(setpoints))
    for j, (given, setpoint) in enumerate(zip(targets.copy(), setpoints, strict=True)):
        if not setpoint.lag:
            continue
        lag = program.constant(program.name("LAG", j), setpoint.lag, "Of the setpoint's filter.")
        lead = f" + {program.constant(program.name('LEAD', j), setpoint.lead)}" if setpoint.lead else ""
        program.slowest_rate = min(program.slowest_rate, sample_time / setpoint.lag)
        lagged = program.state(program.name("lagged", j), given)
        rate = program.assign(
            program.name("rate", j),
            f"({given} - {lagged}) / ({lag} + 0.5 * SAMPLE_TIME)",
            "The setpoint's filter.",
        )
        ahead = _grouped(f"0.5 * SAMPLE_TIME{lead}")
        targets[j] = program.assign(program.name("target", j), f"{lagged} + {ahead} * {rate}")
        program.assign(lagged, f"{lagged} + SAMPLE_TIME * {rate}")
    return targets


def _errors(program: Program, targets: list[str]) -> list[str]:
    return [
        program.assign(program.name("error", j), f"{target} - {program.name('measurement', j)}")
        for j, target in enumerate(targets)
    ]


def _slopes(program: Program, gains: Gains) -> list[str]:
    """The names of the measurements' derivatives, after Tustin's form of s/(filter·s + 1)."""
    slopes = program.names("slope", program.measurements)
    if gains.filter:
        program.constant("FILTER_TIME", gains.filter, "Of the derivative.")
    for j in np.flatnonzero(gains.kd.any(axis=0)).tolist():
        measurement = program.name("measurement", j)
        smoothed = program.state(program.name("smoothed", j), measurement)
        remark = "The derivative acts on the measurement."
        program.assign(slopes[j], f"({measurement} - {smoothed}) / (FILTER_TIME + 0.5 * SAMPLE_TIME)", remark)
        program.assign(smoothed, f"{smoothed} + SAMPLE_TIME * {slopes[j]}")
    return slopes


def _limited(program: Program, place: int, value: str) -> str:
    """Sets an output, and returns the name of what its limits have changed."""
    demand, output, low, high = (program.name(stem, place) for stem in ("demand", "output", "low", "high"))
    program.assign(demand, value)
    program.assign(output, f"limit({low}, {demand}, {high})")
    return program.assign(program.name("cut", place), f"{output} - {demand}")


def _sum(factors: Iterable[str | float], signals: Iterable[str]) -> str:
    """Σ factor·signal, without the factors that are 0 or empty."""
    terms = (
        signal if factor == 1 else f"{factor if isinstance(factor, str) else float(factor)} * {signal}"
        for factor, signal in zip(factors, signals, strict=True)
        if factor
    )
    return " + ".join(terms).replace("+ -", "- ") or "0.0"


def _grouped(value: str) -> str:
    return f"({value})" if " + " in value else value
