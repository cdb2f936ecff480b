"""The weighted channels of a requirement, one above the other."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from stablehinf.errors import NumericalError
from stablehinf.models.multivariable.exact import ORIGIN, Entry
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.requirements import Requirement, Weight
from stablehinf.spectrum.matrix_poles import unstable_roots_of
from stablehinf.verification.loop import UnboundedCostError
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import Taylor, joined

NEARLY_CANCELLED = 1e-11
"""A value this small at a weight's pole may be rounding error. It changes the message, and no verdict."""


class Weighted:
    """For a stable loop. It is checked that the channels cancel the weights' poles at 0 and at infinity."""

    def __init__(self, loop: Loop, weights: Mapping[str, Weight]) -> None:
        self.loop = loop
        self.blocks: list[tuple[str, slice, Entry, int]] = []
        """A channel, rows of it with one weight, that weight without its poles at 0, and their number."""
        for name, diagonal in Requirement(weights).diagonals(loop.shape).items():
            for weight, group in groupby(range(len(diagonal)), diagonal.__getitem__):
                if not weight.is_zero:
                    rows = list(group)
                    self.blocks.append((name, slice(rows[0], rows[-1] + 1), *_without_integrators(weight)))
        for name in weights:
            self._require_bounded(name)

    def __call__(self, sampler: Sampler, signals: Taylor) -> Taylor:
        parts = []
        for name, rows, weight, integrators in self.blocks:
            part = self.loop.channel(signals, name).part(rows)
            for _ in range(integrators):
                part = sampler.over_top(part)
            excess = -weight.relative_degree - integrators
            for _ in range(excess):
                part = sampler.over_bottom(part)
            parts.append(part * sampler.entries([weight], [max(-excess, 0)]))
        return joined(parts, -2)

    def _require_bounded(self, name: str) -> None:
        blocks = [block[1:] for block in self.blocks if block[0] == name]
        terms = max((integrators for *_, integrators in blocks), default=0)
        series = self.loop.channel_series(name, terms) if terms else []
        for rows, weight, integrators in blocks:
            poles = np.concatenate([[], *map(unstable_roots_of, weight.below)])
            if len(undamped := poles[poles.real == 0]):
                raise NumericalError(
                    f"W_{name} has a pole at ±{abs(undamped[0]):.6g}j, and with several loops only poles "
                    "at 0 may lie on the axis; give it a little damping"
                )
            if left := max((abs(matrix[rows]).max() for matrix in series[:integrators]), default=0):
                if float(left) < NEARLY_CANCELLED:
                    raise NumericalError(
                        f"{name} cancels the pole of W_{name} at 0 only to within rounding; in a state "
                        "space, write each integrator as a row or a column of zeros"
                    )
                raise UnboundedCostError(f"W_{name} has a pole at 0 that {name} does not cancel")
            if -weight.relative_degree - integrators > (falling := self._relative_degree(name, rows)):
                if falling or CHANNELS[name].through_plant:  # Paths may cancel, and leave it steeper.
                    raise NumericalError(f"W_{name} grows faster than {name} is known to fall")
                raise UnboundedCostError(f"W_{name}·{name} grows without bound at high frequency")

    def _relative_degree(self, name: str, rows: slice) -> int:
        channel, plant, controller = CHANNELS[name], self.loop.plant, self.loop.controller
        if channel.through_plant:
            return int(
                plant.relative_degrees[rows].min()
                + controller.relative_degrees.min() * channel.through_controller
            )
        return int(controller.relative_degrees[rows].min()) if channel.through_controller else 0


def _without_integrators(weight: TransferFunction) -> tuple[Entry, int]:
    entry = Entry.of(weight)
    return replace(entry, below=entry.below - Counter({ORIGIN: entry.below[ORIGIN]})), entry.below[ORIGIN]
