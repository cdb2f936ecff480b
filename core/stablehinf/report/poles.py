"""The plot of the poles, with the plant's unstable zeros."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import RealArray
from stablehinf.codec import Json
from stablehinf.errors import StableHinfError
from stablehinf.exact.poles import UnstablePoles
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.structure import PlantStructure, joined
from stablehinf.report.loops import Loop, lowest_roots
from stablehinf.report.plots import CONTROLLER, DANGER, INK, LIMIT, Plot, axis, layout, line, marks
from stablehinf.results.result import Result

DECADES_SHOWN = 5
"""Below the largest pole; an axis is linear within that."""

Group = tuple[ArrayLike, str, str, str]
"""Points, with their name, colour and symbol."""


def pole_plot(result: Result, optimal: UnstablePoles | None, loops: Sequence[Loop]) -> Plot | None:
    """On axes that are logarithmic away from 0, since poles lie decades apart."""
    chain = optimal.chain_real_part if optimal and optimal.infinitely_many else None
    groups: list[Group] = [
        *((x.poles, f"loop: {x.label}", x.colour, "circle") for x in loops if x.poles is not None),
        (result.delivered.poles if result.delivered else (), "controller", CONTROLLER, "x-thin"),
        (optimal.poles if optimal else (), "optimal controller, unstable", DANGER, "x-thin"),
        *_of_the_plant(result, bool(loops)),
    ]
    everything = np.concatenate([[chain] if chain else [], *(np.ravel(poles) for poles, *_ in groups)])
    if not len(everything):
        return None
    x, y = _Scale(everything.real), _Scale(everything.imag)
    traces = []
    for poles, name, colour, symbol in groups:
        if len(points := np.asarray(poles, complex)):
            texts = [f"{pole if pole.imag else pole.real:.5g}" for pole in points]
            hover: Json = {"text": texts, "hovertemplate": f"{name}<br>%{{text}}<extra></extra>"}
            size = 4 if symbol == "circle" else 9
            traces.append(marks(x(points.real), y(points.imag), name, colour, symbol, size, **hover))
    caption = "The shaded half is unstable. Neither axis is linear: away from 0, each is logarithmic."
    if chain is not None:
        traces.append(
            line(x([chain] * 2), [-y.reach, y.reach], "optimal controller", DANGER, "dash", hoverinfo="name")
        )
        caption += f" The optimal controller has endless unstable poles, which tend to Re s = {chain:.3g}."
    right = max(float(x(everything.real).max()) + 0.6, 1.0)
    shade = {"type": "rect", "x0": 0, "x1": 10 * right, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    axes = layout(
        axis("real part (non-linear)", range=[min(float(x(everything.real).min()), 0.0) - 0.6, right]),
        axis("imaginary part (non-linear)", range=[-y.reach, y.reach]),
        shapes=[shade | {"fillcolor": "rgba(198,40,57,0.06)", "line": {"width": 0}}],
        meta={"units": {"xaxis": x.unit, "yaxis": y.unit}},
        hovermode="closest",
    )
    if not result.problem.is_scalar:
        caption += " Of a loop's poles, only the rightmost is shown." * bool(loops)
    elif not result.problem.plant.is_rational:
        caption += " Where roots are endless, the lowest are shown."
    if result.problem.is_set:
        caption += " The plant is the nominal one."
    if optimal and optimal.stable and result.controller:
        caption += " The optimal controller is stable too."
    return Plot(
        "poles", "Poles and zeros" if result.problem.is_scalar else "Poles", caption, traces, axes, "tall"
    )


def _of_the_plant(result: Result, has_loop: bool) -> list[Group]:
    """Its unstable poles and zeros decide whether there is a stable controller, as may a chain of poles."""
    plant, groups = result.problem.plant, list[Group]()
    with suppress(StableHinfError):  # There are too many, which the verdict then says.
        if not isinstance(plant, TransferFunction):
            from stablehinf.spectrum.matrix_poles import unstable_poles

            return [(unstable_poles(plant), "plant's unstable poles", LIMIT, "square-open")]
        structure = PlantStructure.of(plant)
        groups.append((structure.poles, "plant's unstable poles", LIMIT, "square-open"))
        groups.append((structure.zeros, "plant's unstable zeros", INK, "circle-open"))
        if not has_loop:
            poles = joined(map(lowest_roots, plant.below))
            groups.append((poles[poles.real < 0], "plant's stable poles", LIMIT, "circle"))
    return groups


class _Scale:
    """asinh(value/unit), where the unit is a power of 10 near the smallest value worth telling from 0."""

    def __init__(self, values: RealArray) -> None:
        sizes = abs(values[values != 0]) if values.any() else np.ones(1)
        top = math.ceil(math.log10(sizes.max()))
        self.unit = 10.0 ** max(math.floor(math.log10(sizes.min())), top - DECADES_SHOWN)
        self.reach = float(self(sizes.max())) + 0.4

    def __call__(self, values: ArrayLike) -> RealArray:
        return np.arcsinh(np.asarray(values) / self.unit)
