"""Nyquist's plot of a single loop, with each controller's margins in its own colour."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.report.loops import Loop
from stablehinf.report.plots import DANGER, RULE, Plot, axis, faint, layout, line, marks, rounded
from stablehinf.verification.verdict import Margins

REACH = (1.6, 3.5)
"""The least and the most that is shown at first, either side of the real axis."""
CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
STRIDE, FAR = 0.03, 8.0
"""A set's curves keep a point for each such length along them, and none of a larger gain."""


def nyquist_plot(
    omega: RealArray, gains: Sequence[tuple[Loop, ComplexArray]], spread: Sequence[ComplexArray]
) -> Plot:
    """`spread` has the first loop's gain round the sampled plants of a set."""
    first = gains[0][0]
    traces = [line(CIRCLE.real, CIRCLE.imag, "", RULE, "dot", showlegend=False, hoverinfo="skip")]
    if spread:
        thin = np.concatenate([np.append(_thinned(gain), np.nan) for gain in spread])
        traces.append(line(thin.real, thin.imag, "sampled plants", faint(first.colour), hoverinfo="skip"))
    caption = "P·C at positive frequencies, with the gain margins (◆), the phase margin (●), and the circles "
    caption += (
        "of the peaks of S (dotted) and T (dashed)" + ", each the worst over the set" * bool(spread) + "."
    )
    for loop, gain in gains:
        hover: Json = {"customdata": rounded(omega), "hovertemplate": "%{x} + %{y}j at ω = %{customdata:.4g}"}
        traces.append(line(gain.real, gain.imag, loop.label, loop.colour, legendgroup=loop.label, **hover))
        if margins := loop.verdict and loop.verdict.margins:
            named = dict(_margin_marks(loop.colour, margins, gain))
            own = {"legendgroup": loop.label, "showlegend": False, "hoverinfo": "name"}
            traces += [trace | own | {"name": f"{loop.label}: {name}"} for name, trace in named.items()]
            caption += f" {loop.label[0].upper()}{loop.label[1:]}: {', '.join(named)}."
    traces.append(marks([-1], [0], "−1", DANGER, "cross-thin", 12, showlegend=False, hoverinfo="skip"))
    down = first.verdict and first.verdict.margins and first.verdict.margins.gain_down
    reach = float(np.clip(1.15 / (down or 1.0), *REACH))
    axes = layout(
        axis("real", range=[-reach - 0.4, reach - 0.4]),
        axis("imaginary", range=[-reach, reach], scaleanchor="x"),
        hovermode="closest",
    )
    return Plot("nyquist", "Nyquist plot and margins", caption, traces, axes, "tall")


def _thinned(gain: ComplexArray) -> ComplexArray:
    near = abs(gain) < FAR
    length = np.cumsum(np.where(near, abs(np.diff(gain, prepend=0)), 0).clip(max=1))
    kept = (np.diff(length // STRIDE, prepend=-1) > 0) | np.diff(near, prepend=False)
    return np.where(near, gain, np.nan)[kept]


def _margin_marks(colour: str, margins: Margins, gain: ComplexArray) -> Iterator[tuple[str, Json]]:
    if factors := [factor for factor in (margins.gain_down, margins.gain_up) if factor]:
        name = "gain " + " to ".join(f"×{factor:.3g}" for factor in factors)
        yield name, marks([-1 / factor for factor in factors], [0] * len(factors), "", colour, "diamond")
    if margins.phase_deg is not None:
        sides = -np.exp(np.array([1j, -1j]) * math.radians(margins.phase_deg))
        crossing = min(sides, key=lambda side: np.nanmin(abs(gain - side)))
        yield f"phase {margins.phase_deg:.3g}°", marks(crossing.real, crossing.imag, "", colour, "circle")
    if margins.peak_s:
        circle = CIRCLE / margins.peak_s - 1
        yield f"peak of S {margins.peak_s:.3g}", line(circle.real, circle.imag, "", colour, "dot")
    if margins.peak_t:
        with np.errstate(all="ignore"):
            circle = 1 / (CIRCLE / margins.peak_t - 1)  # Where |T| has its peak.
        circle[~(abs(circle) < FAR)] = np.nan
        yield (
            f"peak of T {margins.peak_t:.3g}",
            line(circle.real, circle.imag, "", colour, "dash", opacity=0.5),
        )
