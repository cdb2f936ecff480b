"""Plots over frequency: the closed-loop gains against their bounds, and the cost."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.codec import Json
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.report.curves import Curves, plotted_frequencies, singular_values, weight_values
from stablehinf.report.html import Section
from stablehinf.report.loops import Loop
from stablehinf.report.nyquist import nyquist_plot
from stablehinf.report.plots import (
    DANGER,
    DESIGN,
    INK,
    LIMIT,
    Plot,
    axis,
    band,
    layout,
    level,
    line,
    log_axis,
)
from stablehinf.report.wording import figure
from stablehinf.results.result import Result
from stablehinf.simulate.feedback import sampled_cases
from stablehinf.verification.sampled.loop import matrices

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
HIGHEST_COST = 4.0
"""That is shown at first, relative to the design's."""
LOOP_GAIN_DECADES = (-2.5, 3.0)
ENVELOPE_CASES, ENVELOPE_CASES_OF_SEVERAL_LOOPS = 64, 16


@dataclass(frozen=True)
class _Drawn:
    """The loops round the nominal plant; and the first of them round each sample of a set."""

    problem: Problem
    omega: RealArray
    nominal: list[tuple[Loop, Curves]]
    spread: Mapping[Case, Curves]
    costliest: Case | None

    def traces(self, key: str) -> tuple[list[Json], str]:
        """Of a channel's gain or the cost; and for a set, a sentence that names its worst plant."""
        traces = [line(self.omega, curves.gain(key), x.label, x.colour) for x, curves in self.nominal]
        if not (gains := {case: curves.gain(key) for case, curves in self.spread.items()}):
            return traces, ""
        worst = (key == "cost" and self.costliest) or max(gains, key=lambda case: np.nanmax(gains[case]))
        envelope = band(self.omega, np.array([*gains.values()]), "sampled plants", self.nominal[0][0].colour)
        curve = line(self.omega, gains[worst], "worst plant", INK, width=1, legendrank=1500)
        return [*envelope, curve, *traces], f" Worst: {self.problem.describe(worst)}."


def frequency_sections(result: Result, loops: Sequence[Loop]) -> list[Section]:
    """The gains against their bounds, then the cost and Nyquist's plot."""
    problem, limits = result.problem, result.problem.limits
    cost = result.cost or (result.exact and result.exact.level) or result.gamma_opt or 1.0
    is_for_loads = "PS" in problem.weights or limits or problem.controller.restricts
    shown = [key for key in GAINS if key != "PS" or is_for_loads or "S" not in problem.weights]
    cases = sampled_cases(
        problem, result.worst_case, ENVELOPE_CASES if problem.is_scalar else ENVELOPE_CASES_OF_SEVERAL_LOOPS
    )
    # A pole on the axis may fall on the grid, and leaves a gap in its curve.
    with np.errstate(all="ignore"):
        omega = plotted_frequencies(problem, loops)
        # Of a diagonal weight, the least entry gives the bound that holds in every direction.
        bounds = {
            key: cost / abs(each).min(axis=1) for key, each in weight_values(problem, 1j * omega).items()
        }
        if not loops:
            plants = [
                singular_values(matrices(x.plant(1j * omega))) for x in (problem, *map(problem.at, cases))
            ]
            return [
                Section(
                    "The plant and the weights",
                    [_plant(omega, *plants), _bounds(omega, bounds, limits, cost)],
                )
            ]
        spread = {case: Curves.of(problem.at(case), loops[0], omega) for case in cases}
        nominal = [(loop, Curves.of(problem, loop, omega)) for loop in loops]
        drawn = _Drawn(problem, omega, nominal, spread, result.worst_case)
        gains = [_gain(key, drawn, bounds.get(key), limits.get(key), cost) for key in shown]
        note = "Each curve is the largest singular value, but for the thin ones. " * (not problem.is_scalar)
        if cases:
            note += f"A controller's curve is for the nominal plant. The band spans {len(cases)} samples."
        return [
            Section("Gains against their bounds", gains, note),
            Section(
                "Cost and robustness",
                [*[_cost(result, drawn)] * bool(problem.weights), _robustness(drawn)],
            ),
        ]


def _frequency_axis(omega: RealArray) -> Json:
    return log_axis("frequency (rad per unit of time)", math.log10(omega[0]), math.log10(omega[-1]))


def _gain_axes(omega: RealArray, gains: Sequence[RealArray], span: tuple[int, int] = DECADES_SHOWN) -> Json:
    shown = np.concatenate(gains, axis=None)
    decades = np.log10(shown[np.isfinite(shown) & (shown > 0)])
    low, high = (decades.min() - 0.2, decades.max() + 0.4) if len(decades) else (0.0, 1.0)
    return layout(_frequency_axis(omega), log_axis("gain", high - np.clip(high - low, *span), high))


def _gain(key: str, drawn: _Drawn, bound: RealArray | None, limit: float | None, cost: float) -> Plot:
    title, caption = GAINS[key]
    (traces, worst), (first, curves) = drawn.traces(key), drawn.nominal[0]
    in_view = [np.array(trace["y"], float) for trace in traces]
    # The other channels pass through the plant or the controller, so their further values are 0.
    rank = None if key == "S" else min(curves.channels["KS"].shape[1:])
    traces += _lesser(drawn.omega, singular_values(curves.channels[key])[:, :rank], first.colour)
    if bound is not None and np.isfinite(bound).any():
        formula = f"{cost:.4g}/|W<sub>{key}</sub>| = %{{y}}<extra></extra>"
        traces.append(line(drawn.omega, bound, "bound", LIMIT, "dash", hovertemplate=formula))
        in_view.append(np.nanmin(bound, keepdims=True))
    if limit:
        traces.append(level(drawn.omega, limit, f"limit {limit:g}", DANGER))
        in_view.append(np.array([limit]))
    span = DECADES_UNDER_A_LIMIT if limit and bound is None else DECADES_SHOWN
    return Plot(key, title, caption + worst, traces, _gain_axes(drawn.omega, in_view, span))


def _lesser(omega: RealArray, singular: RealArray, colour: str) -> list[Json]:
    """The singular values after the largest."""
    return [
        line(
            omega,
            each,
            "lesser values",
            colour,
            width=1,
            opacity=0.6,
            legendgroup="lesser",
            showlegend=not index,
        )
        for index, each in enumerate(singular.T[1:])
    ]


def _robustness(drawn: _Drawn) -> Plot:
    """Nyquist's plot; for several loops, the singular values of the loop gain."""
    problem, omega = drawn.problem, drawn.omega
    gains = [(loop, curves.loop_gain) for loop, curves in drawn.nominal]
    if problem.is_scalar:
        spread = [curves.loop_gain.ravel() for curves in drawn.spread.values()]
        return nyquist_plot(omega, [(loop, gain.ravel()) for loop, gain in gains], spread)
    singular = [singular_values(gain)[:, : min(problem.shape)] for _, gain in gains]
    traces = [
        line(omega, each[:, 0], loop.label, loop.colour)
        for (loop, _), each in zip(gains, singular, strict=True)
    ]
    traces += [*_lesser(omega, singular[0], gains[0][0].colour), level(omega, 1.0, "1", LIMIT)]
    axes = layout(_frequency_axis(omega), log_axis("gain", *LOOP_GAIN_DECADES))
    caption = "The singular values of P·C. Where they cross 1 far apart, some directions are much the slower."
    return Plot("loop-gain", "Loop gain", caption, traces, axes, "tall")


def _plant(omega: RealArray, nominal: RealArray, *spread: RealArray) -> Plot:
    traces = band(omega, np.array(spread)[..., 0], "sampled plants", DESIGN) if spread else []
    traces += [line(omega, nominal[:, 0], "|P|", DESIGN), *_lesser(omega, nominal, DESIGN)]
    return Plot(
        "plant", "Plant", "Its gain, with the delays exact.", traces, _gain_axes(omega, [nominal, *spread])
    )


def _bounds(omega: RealArray, bounds: dict[str, RealArray], limits: Mapping[str, float], cost: float) -> Plot:
    traces = [line(omega, bound, f"on {key}", LIMIT, DASHES[key]) for key, bound in bounds.items()]
    traces += [level(omega, limit, f"limit on {key}", DANGER, DASHES[key]) for key, limit in limits.items()]
    caption = f"What the weights ask for at a cost of {cost:.4g}{', and the limits' * bool(limits)}."
    axes = _gain_axes(omega, [*bounds.values(), np.array([*limits.values()])])
    return Plot("bounds", "Bounds", caption, traces, axes)


def _cost(result: Result, drawn: _Drawn) -> Plot:
    (traces, worst), (first, curves) = drawn.traces("cost"), drawn.nominal[0]
    parts = curves.weighted if len(curves.weighted) > 1 else {}
    for key, part in parts.items():
        size = singular_values(part)[:, 0]
        traces.append(line(drawn.omega, size, f"{key} part", first.colour, DASHES[key], opacity=0.5))
    if bound := result.stable_lower_bound or result.gamma_opt:
        traces.append(level(drawn.omega, bound, "lower bound", LIMIT))
    caption = "The cost is the peak." + " The largest part names the weight that limits it." * bool(parts)
    caption += worst
    reach: Json = {"rangemode": "tozero"}
    top = HIGHEST_COST * (result.cost or math.inf)
    for loop, curves in drawn.nominal:
        if (peak := np.nanmax(curves.gain("cost"))) > top:
            reach = {"range": [0, top]}
            peak = loop.verdict.cost if loop.verdict and loop.verdict.cost and not drawn.spread else peak
            caption += f" The curve of “{loop.label}” goes off the top, to {figure(peak, '.3g')}."
    axes = layout(_frequency_axis(drawn.omega), axis("cost", **reach))
    return Plot("cost", "Cost over frequency", caption, traces, axes, "tall")
