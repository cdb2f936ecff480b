"""The one form in which a loop is simulated, be it single or several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.errors import InputError

FEEDBACK = -1
"""The `outputs` entry of a tap that is only fed back."""
SLOWEST = 1e-2
"""The lowest frequency at which a signal's size is estimated, relative to the loop's slowest rate."""


@dataclass(frozen=True)
class DelayEquation:
    """x' = a·x + b·e, with taps z = rows·(x, e), and e(t) = steps − returns·(z_k(t − delay_k))_k.

    It is solved once for each column of `steps`. A tap that returns has a delay. Output i is the sum of
    z_k(t − delay_k) over the taps with ``outputs[k] == i``, each differentiated ``derivatives[k]`` times.
    """

    a: RealArray
    b: RealArray
    steps: RealArray
    rows: RealArray
    delays: RealArray
    returns: RealArray
    outputs: IntArray
    derivatives: IntArray
    sizes: RealArray
    """How large each tap's signal may be expected to be, in each column."""


class Path(NamedTuple):
    """Where an equation has the answer of one signal to one step, and what is known of it beforehand."""

    output: int | None
    """None where the step does not reach the signal."""
    column: int
    final_value: float | None
    """If the loop is stable. None if it has a pole at 0."""
    target: float = 0.0
    error_integral: float | None = None
    """Of the signal less its target, over all time. None if an offset stays, and for an effort."""


@dataclass(frozen=True)
class LoopEquation:
    """A closed loop, ready to be simulated."""

    equation: DelayEquation
    time_unit: float
    """The unit, in the plant's own, in which the equation counts time."""
    paths: Mapping[str, Sequence[Sequence[Path]]]
    """By the names of a `StepMatrix`: a row for each signal, with an entry for each step."""


def probing_points(poles: ComplexArray, delays: RealArray) -> ComplexArray:
    """On the diagonal of the right half plane, a gain is at most √2 times the peak of its step response."""
    frequencies = np.concatenate([abs(poles), 1 / delays[delays > 0], [1.0]])
    return (1 + 1j) * np.geomspace(SLOWEST * frequencies.min(), frequencies.max(), 100)


def ill_posed() -> InputError:
    return InputError(
        "the loop is ill-posed: 1 + P·C has no causal inverse, so it has no step response; "
        "give the controller a roll-off",
        "controller",
    )
