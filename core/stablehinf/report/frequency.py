"""Plots over frequency: the closed-loop gains, the cost, and Nyquist's."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.report.loops import Loop, frequency_grid
from stablehinf.report.plots import (
    DANGER,
    DESIGN,
    LIMIT,
    RULE,
    Plot,
    axis,
    layout,
    line,
    log_axis,
    marks,
    rounded,
)
from stablehinf.results.result import Result
from stablehinf.verification.verdict import Margins

GAINS = {
    "S": ("Sensitivity S", "From the reference to the error."),
    "T": ("Complementary sensitivity T", "From the reference, or noise, to the output."),
    "KS": ("Control sensitivity KS", "From the reference, or noise, to the effort."),
}
FREQUENCY = "frequency (rad per unit of time)"
DECADES_SHOWN = 6


def frequency_plots(result: Result, loops: Sequence[Loop]) -> tuple[list[Plot], list[Plot]]:
    """The gains against their bounds; then the cost and Nyquist's plot."""
    problem = result.problem
    omega = frequency_grid(problem, loops)
    level = result.cost or (result.exact and result.exact.level) or result.gamma_opt or 1.0
    # A pole on the axis may fall on the grid, and leaves a gap in its curve.
    with np.errstate(all="ignore"):
        weights: dict[str, RealArray] = {
            key: np.abs(weight(1j * omega)) for key, weight in problem.weights.items()
        }
        bounds: dict[str, RealArray] = {key: level / size for key, size in weights.items()}
        curves = [(loop, loop.signals(problem, omega)) for loop in loops]
        if not loops:
            return [_plant(omega, np.abs(problem.plant(1j * omega))), _bounds(omega, bounds, level)], []
        gains = [_gain(key, omega, curves, bounds.get(key), level) for key in GAINS]
        return gains, [_cost(result, omega, curves, weights), _nyquist(omega, curves)]


Curves = Sequence[tuple[Loop, dict[str, ComplexArray]]]


def _gain(key: str, omega: RealArray, curves: Curves, bound: RealArray | None, level: float) -> Plot:
    title, caption = GAINS[key]
    sizes = [abs(signals[key]) for _, signals in curves]
    traces = [
        line(omega, size, loop.label, loop.colour) for (loop, _), size in zip(curves, sizes, strict=True)
    ]
    shown = np.concatenate(sizes)
    shown = np.log10(shown[np.isfinite(shown) & (shown > 0)]) if np.nansum(shown) else np.zeros(1)
    top = shown.max() + 0.5
    if bound is not None:
        traces.append(line(omega, bound, f"{level:.4g}/|W<sub>{key}</sub>|", LIMIT, "dash"))
        top = max(top, math.log10(np.nanmin(bound)) + 0.2)
    bottom = np.clip(shown.min() - 0.2, shown.max() - DECADES_SHOWN, top - 2)
    return Plot(
        key, title, caption, traces, layout(log_axis(FREQUENCY), log_axis("gain", range=[bottom, top]))
    )


def _plant(omega: RealArray, gain: RealArray) -> Plot:
    axes = layout(log_axis(FREQUENCY), log_axis("gain"))
    return Plot(
        "plant", "Plant", "Its gain, with the delays exact.", [line(omega, gain, "|P|", DESIGN)], axes
    )


def _bounds(omega: RealArray, bounds: dict[str, RealArray], level: float) -> Plot:
    dashes = {"S": "solid", "T": "dash", "KS": "dot"}
    traces = [line(omega, bound, f"on {key}", LIMIT, dashes[key]) for key, bound in bounds.items()]
    caption = f"What the weights ask for at a cost of {level:.4g}."
    return Plot("bounds", "Bounds", caption, traces, layout(log_axis(FREQUENCY), log_axis("gain")))


def _cost(result: Result, omega: RealArray, curves: Curves, weights: dict[str, RealArray]) -> Plot:
    traces = []
    for loop, signals in curves:
        squares = sum((abs(size * signals[key]) ** 2 for key, size in weights.items()), np.zeros(len(omega)))
        traces.append(line(omega, np.sqrt(squares), loop.label, loop.colour))
    first, signals = curves[0]
    for (key, size), dash in zip(weights.items(), ("dot", "dashdot", "longdash"), strict=False):
        traces.append(
            line(omega, abs(size * signals[key]), f"its {key} part", first.colour, dash, opacity=0.5)
        )
    reach: Json = {"rangemode": "tozero"}
    if bound := result.stable_lower_bound or result.gamma_opt:
        traces.append(line(omega[[0, -1]], [bound] * 2, "lower bound", LIMIT, "dash"))
    highest = max((y for trace in traces for y in trace["y"] if y is not None), default=0.0)
    if result.cost and highest > 4 * result.cost:
        reach = {"range": [0, 4 * result.cost]}
    caption = "The cost is this curve's peak. The largest part shows which weight holds the design back."
    return Plot(
        "cost", "Cost over frequency", caption, traces, layout(log_axis(FREQUENCY), axis("cost", **reach))
    )


def _nyquist(omega: RealArray, curves: Curves) -> Plot:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
    traces = [line(circle.real, circle.imag, "", RULE, "dot", showlegend=False, hoverinfo="skip")]
    for loop, signals in curves:
        gain = signals["L"]
        hover: Json = {"customdata": rounded(omega), "hovertemplate": "%{x} + %{y}j at ω = %{customdata:.4g}"}
        traces.append(line(gain.real, gain.imag, loop.label, loop.colour, **hover))
    traces.append(marks([-1], [0], "−1", DANGER, "cross-thin", 12, showlegend=False))
    first, signals = curves[0]
    reach = 1.6
    if margins := first.verdict and first.verdict.margins:
        traces += _margin_marks(margins, signals["L"], circle)
        reach = max(reach, min(1.15 / (margins.gain_down or 1.0), 6.0))
    axes = layout(
        axis("real", range=[-reach - 0.4, reach - 0.4]),
        axis("imaginary", range=[-reach, reach], scaleanchor="x"),
    )
    caption = "The loop gain P·C at positive frequencies. It keeps out of the disc of radius 1/peak of S."
    return Plot("nyquist", "Nyquist plot and margins", caption, traces, axes)


def _margin_marks(margins: Margins, gain: ComplexArray, circle: ComplexArray) -> list[Json]:
    traces = []
    if margins.peak_s:
        disc = circle / margins.peak_s - 1
        fill = {"fill": "toself", "fillcolor": "rgba(198,40,57,0.07)", "hoverinfo": "skip"}
        traces.append(line(disc.real, disc.imag, f"peak of S {margins.peak_s:.3g}", DANGER, "dot", **fill))
    if factors := [factor for factor in (margins.gain_down, margins.gain_up) if factor]:
        name = "gain " + ", ".join(f"×{factor:.3g}" for factor in factors)
        traces.append(
            marks([-1 / factor for factor in factors], [0] * len(factors), name, "#111827", "diamond")
        )
    if margins.phase_deg is not None:
        sides = -np.exp(np.array([1j, -1j]) * math.radians(margins.phase_deg))
        crossing = min(sides, key=lambda side: np.nanmin(abs(gain - side)))
        traces.append(
            marks(crossing.real, crossing.imag, f"phase {margins.phase_deg:.3g}°", "#111827", "circle")
        )
    return traces
