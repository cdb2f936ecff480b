"""Plots of the poles, and of cost against order."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import RealArray
from stablehinf.codec import Json
from stablehinf.report.loops import Loop
from stablehinf.report.plots import CONTROLLER, DANGER, DESIGN, LIMIT, Plot, axis, layout, line, marks
from stablehinf.results.findings import Analysis
from stablehinf.results.result import Result

DECADES_SHOWN = 5
"""Below the largest pole; an axis is linear within that."""
HIGHEST_COST = 2.0
"""That is shown, relative to the lowest: a poor first order would flatten all the rest."""


def pole_plot(result: Result, analysis: Analysis | None, loops: Sequence[Loop]) -> Plot | None:
    """On axes that are logarithmic away from 0, since poles lie decades apart."""
    optimal = analysis.optimal_controller if analysis else None
    chain = optimal.chain_real_part if optimal and optimal.infinitely_many else None
    groups: list[tuple[ArrayLike, str, str, str]] = [
        *(
            (loop.poles, f"loop: {loop.label}", loop.colour, "circle")
            for loop in loops
            if loop.poles is not None
        ),
        (result.controller.poles if result.controller else (), "controller", CONTROLLER, "x-thin"),
        (optimal.poles if optimal else (), "optimal controller, unstable", DANGER, "x-thin"),
        (analysis.plant_unstable_poles if analysis else (), "plant, unstable", LIMIT, "square-open"),
    ]
    everything = np.concatenate([[chain] if chain else [], *(np.ravel(poles) for poles, *_ in groups)])
    if not len(everything):
        return None
    x, y = _Scale(everything.real), _Scale(everything.imag)
    traces = []
    for poles, name, colour, symbol in groups:
        if len(points := np.asarray(poles, complex)):
            hover = {"text": [f"{pole:.5g}" for pole in points], "hoverinfo": "text+name"}
            size = 4 if symbol == "circle" else 9
            traces.append(marks(x(points.real), y(points.imag), name, colour, symbol, size, **hover))
    if chain is not None:
        name = f"optimal controller's chain, Re s = {chain:.3g}"
        traces.append(line(x([chain] * 2), [-y.reach, y.reach], name, DANGER, "dash", hoverinfo="name"))
    right = max(float(x(everything.real).max()) + 0.6, 1.0)
    shade = {"type": "rect", "x0": 0, "x1": right, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    axes = layout(
        axis("real", range=[min(float(x(everything.real).min()), 0.0) - 0.6, right], **x.ticks()),
        axis("imaginary", range=[-y.reach, y.reach], **y.ticks()),
        shapes=[shade | {"fillcolor": "rgba(198,40,57,0.06)", "line": {"width": 0}}],
    )
    caption = "The shaded half is unstable."
    if not result.problem.scalar_plant.is_rational and any(loop.poles is not None for loop in loops):
        caption += " Of the loop's endless poles, the lowest are shown."
    if optimal and optimal.stable:
        caption += " The optimal controller is stable."
    return Plot("poles", "Poles", caption, traces, axes)


class _Scale:
    """asinh(value/unit), where the unit is a power of 10 near the smallest value worth telling from 0."""

    def __init__(self, values: RealArray) -> None:
        sizes = abs(values[values != 0]) if values.any() else np.ones(1)
        self._top = math.ceil(math.log10(sizes.max()))
        self._bottom = max(math.floor(math.log10(sizes.min())), self._top - DECADES_SHOWN)
        self.reach = float(self(sizes.max())) + 0.4

    def __call__(self, values: ArrayLike) -> RealArray:
        return np.arcsinh(np.asarray(values) / 10.0**self._bottom)

    def ticks(self) -> Json:
        powers = range(self._top, self._bottom - 1, -1 if self._top - self._bottom < 4 else -2)
        values = [0.0, *(sign * 10.0**power for power in powers for sign in (-1, 1))]
        labels = [f"{value:g}".replace("-", "−") for value in values]
        return {"tickvals": self(values).tolist(), "ticktext": labels, "tickangle": 0}


def order_plot(result: Result) -> Plot | None:
    if not result.orders or not result.problem.controller.is_free:
        return None
    orders, costs = [entry.order for entry in result.orders], [entry.cost for entry in result.orders]
    ends = [min(orders) - 0.5, max(orders) + 0.5]
    traces = [line(orders, costs, "best found", DESIGN) | {"mode": "lines+markers"}]
    if result.controller and result.cost:
        traces.append(marks([result.controller.order], [result.cost], "delivered", DESIGN, "circle-open", 16))
    if result.stable_lower_bound and result.stable_lower_bound != result.gamma_opt:
        traces.append(
            line(ends, [result.stable_lower_bound] * 2, "bound for stable controllers", LIMIT, "dash")
        )
    if result.gamma_opt:
        name = "bound on γ<sub>opt</sub>" if result.gamma_opt_is_bound else "γ<sub>opt</sub>"
        traces.append(line(ends, [result.gamma_opt] * 2, name, DANGER, "dash"))
    low = result.gamma_opt or max(result.stable_lower_bound or min(costs), min(costs) / HIGHEST_COST)
    high = min(max(costs), HIGHEST_COST * (result.cost or min(costs)))
    room = 0.08 * (high - low) + 0.002 * high
    axes = layout(
        axis("poles of the controller", range=ends, dtick=1 + max(orders) // 13, zeroline=False),
        axis("verified cost", range=[low - room, high + room]),
    )
    return Plot("orders", "Cost against order", "What each further pole buys.", traces, axes)
