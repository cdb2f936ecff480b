"""Plots over frequency: the closed-loop gains, the cost, and Nyquist's."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.report.loops import Loop, plotted_frequencies
from stablehinf.report.plots import (
    DANGER,
    DESIGN,
    INK,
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
    "PS": ("Load sensitivity PS", "From a load at the plant's input to the output."),
}
DASHES = {"S": "dot", "T": "dashdot", "KS": "longdash", "PS": "dash"}
DECADES_SHOWN = (2, 6)
"""The fewest and the most, on an axis of gain."""
DECADES_UNDER_A_LIMIT = (2, 2)
"""Few, since there it is the peak that matters."""
NYQUIST_REACH = (1.6, 3.5)

Curves = Sequence[tuple[Loop, dict[str, ComplexArray]]]


def frequency_plots(result: Result, loops: Sequence[Loop]) -> dict[str, list[Plot]]:
    """Under their headings: the gains against their bounds, then the cost and Nyquist's plot."""
    problem, limits = result.problem, result.problem.limits
    level = result.cost or (result.exact and result.exact.level) or result.gamma_opt or 1.0
    shown = [key for key in GAINS if key != "PS" or not problem.is_two_block]
    # A pole on the axis may fall on the grid, and leaves a gap in its curve.
    with np.errstate(all="ignore"):
        omega = plotted_frequencies(problem, loops)
        weights = {key: np.abs(weight(1j * omega)) for key, weight in problem.scalar_weights.items()}
        bounds = {key: level / size for key, size in weights.items()}
        if not loops:
            plant = _plant(omega, np.abs(problem.scalar_plant(1j * omega)))
            return {"The plant and the weights": [plant, _bounds(omega, bounds, limits, level)]}
        curves = [(loop, loop.signals(problem, omega)) for loop in loops]
        return {
            "Gains against their bounds": [
                _gain(key, omega, curves, bounds.get(key), limits.get(key), level) for key in shown
            ],
            "Cost and robustness": [_cost(result, omega, curves, weights), _nyquist(omega, curves)],
        }


def _frequency_axis(omega: RealArray) -> Json:
    return log_axis("frequency (rad per unit of time)", math.log10(omega[0]), math.log10(omega[-1]))


def _gain_axes(omega: RealArray, gains: Sequence[RealArray], span: tuple[int, int] = DECADES_SHOWN) -> Json:
    shown = np.concatenate(gains)
    decades = np.log10(shown[np.isfinite(shown) & (shown > 0)])
    low, high = (decades.min() - 0.2, decades.max() + 0.4) if len(decades) else (0.0, 1.0)
    return layout(_frequency_axis(omega), log_axis("gain", high - np.clip(high - low, *span), high))


def _gain(
    key: str, omega: RealArray, curves: Curves, bound: RealArray | None, limit: float | None, level: float
) -> Plot:
    title, caption = GAINS[key]
    traces = [line(omega, abs(signals[key]), loop.label, loop.colour) for loop, signals in curves]
    in_view: list[RealArray] = [np.abs(signals[key]) for _, signals in curves]
    if bound is not None:
        formula = f"{level:.4g}/|W<sub>{key}</sub>| = %{{y}}"
        traces.append(line(omega, bound, "bound", LIMIT, "dash", hovertemplate=formula))
        in_view.append(np.nanmin(bound, keepdims=True))
    if limit:
        traces.append(line(omega[[0, -1]], [limit] * 2, f"limit {limit:g}", DANGER, "dash"))
        in_view.append(np.array([limit]))
    span = DECADES_UNDER_A_LIMIT if limit and bound is None else DECADES_SHOWN
    return Plot(key, title, caption, traces, _gain_axes(omega, in_view, span))


def _plant(omega: RealArray, gain: RealArray) -> Plot:
    traces = [line(omega, gain, "|P|", DESIGN)]
    return Plot("plant", "Plant", "Its gain, with the delays exact.", traces, _gain_axes(omega, [gain]))


def _bounds(
    omega: RealArray, bounds: dict[str, RealArray], limits: Mapping[str, float], level: float
) -> Plot:
    traces = [line(omega, bound, f"on {key}", LIMIT, DASHES[key]) for key, bound in bounds.items()]
    traces += [
        line(omega[[0, -1]], [x] * 2, f"limit on {key}", DANGER, DASHES[key]) for key, x in limits.items()
    ]
    caption = f"What the weights ask for at a cost of {level:.4g}{', and the limits' * bool(limits)}."
    axes = _gain_axes(omega, [*bounds.values(), np.array([*limits.values()])])
    return Plot("bounds", "Bounds", caption, traces, axes)


def _cost(result: Result, omega: RealArray, curves: Curves, weights: dict[str, RealArray]) -> Plot:
    traces = []
    for loop, signals in curves:
        squares = sum((abs(size * signals[key]) ** 2 for key, size in weights.items()), np.zeros(len(omega)))
        traces.append(line(omega, np.sqrt(squares), loop.label, loop.colour))
    first, signals = curves[0]
    parts = weights if len(weights) > 1 else {}
    for key, size in parts.items():
        traces.append(
            line(omega, abs(size * signals[key]), f"{key} part", first.colour, DASHES[key], opacity=0.5)
        )
    reach: Json = {"rangemode": "tozero"}
    if bound := result.stable_lower_bound or result.gamma_opt:
        traces.append(line(omega[[0, -1]], [bound] * 2, "lower bound", LIMIT, "dash"))
    highest = max((y for trace in traces for y in trace["y"] if y is not None), default=0.0)
    if result.cost and highest > 4 * result.cost:
        reach = {"range": [0, 4 * result.cost]}
    caption = "The cost is the peak." + " The largest part names the weight that limits it." * bool(parts)
    return Plot(
        "cost", "Cost over frequency", caption, traces, layout(_frequency_axis(omega), axis("cost", **reach))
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
    reach = NYQUIST_REACH[0]
    if margins := first.verdict and first.verdict.margins:
        traces += _margin_marks(margins, signals["L"], circle)
        reach = np.clip(1.15 / (margins.gain_down or 1.0), *NYQUIST_REACH)
    axes = layout(
        axis("real", range=[-reach - 0.4, reach - 0.4]),
        axis("imaginary", range=[-reach, reach], scaleanchor="x"),
    )
    caption = "P·C at positive frequencies. It comes within 1/(peak of S) of −1."
    return Plot("nyquist", "Nyquist plot and margins", caption, traces, axes)


def _margin_marks(margins: Margins, gain: ComplexArray, circle: ComplexArray) -> list[Json]:
    traces = []
    if margins.peak_s:
        disc = circle / margins.peak_s - 1
        fill = {"fill": "toself", "fillcolor": "rgba(198,40,57,0.07)", "hoverinfo": "skip"}
        traces.append(line(disc.real, disc.imag, f"peak of S {margins.peak_s:.3g}", DANGER, "dot", **fill))
    if factors := [factor for factor in (margins.gain_down, margins.gain_up) if factor]:
        name = "gain " + ", ".join(f"×{factor:.3g}" for factor in factors)
        traces.append(marks([-1 / factor for factor in factors], [0] * len(factors), name, INK, "diamond"))
    if margins.phase_deg is not None:
        sides = -np.exp(np.array([1j, -1j]) * math.radians(margins.phase_deg))
        crossing = min(sides, key=lambda side: np.nanmin(abs(gain - side)))
        traces.append(marks(crossing.real, crossing.imag, f"phase {margins.phase_deg:.3g}°", INK, "circle"))
    return traces
