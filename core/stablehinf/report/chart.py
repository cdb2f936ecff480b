"""Where the loop is stable, over two parameters of the plant. It is sampled, and no proof."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.codec import Json
from stablehinf.errors import StableHinfError
from stablehinf.models.scaling import System, with_factors
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.problems.specification import USUAL_PEAK
from stablehinf.report.loops import Loop
from stablehinf.report.nearness import Nearness
from stablehinf.report.plots import (
    CAUTION,
    DANGER,
    DESIGN,
    INK,
    Plot,
    axis,
    faint,
    layout,
    line,
    log_axis,
    marks,
    rounded,
)
from stablehinf.results.result import Result
from stablehinf.verification.verdict import Brittleness, FactorMargin

POINTS, POINTS_FOR_SEVERAL = 21, 13
"""Along each side of the chart, for a single loop and for several."""
BEYOND = 2.0
"""The chart reaches this many times as far as a margin."""
WIDTHS = (1.0, 2.0, 4.0)
"""Or past each end of a range, by one of these times its width."""
WIDEST = {"gain": (0.05, 20.0), "delay": (0.0, 4.0), "speed": (0.2, 5.0)}


@dataclass(frozen=True)
class _Side:
    name: str
    ends: tuple[float, float]
    is_factor: bool
    is_logarithmic: bool = False

    def samples(self, points: int) -> RealArray:
        return np.geomspace(*self.ends, points) if self.is_logarithmic else np.linspace(*self.ends, points)

    def axis(self) -> Json:
        title = f"factor on the {self.name}" if self.is_factor else escape(self.name)
        if self.is_logarithmic:
            return log_axis(title, *np.log10(self.ends))
        return axis(title, range=self.ends, zeroline=False)


def stability_chart(result: Result, loop: Loop) -> Plot:
    """Over the two ranges that matter most; with fewer, over factors on the gain and on the delay."""
    problem, worst = result.problem, result.worst_case or Case()
    over_ranges, points = len(problem.uncertain) > 1, POINTS if problem.is_scalar else POINTS_FOR_SEVERAL
    held = problem.nominal_values | dict(worst.parameters)

    def plant_at(point: Mapping[str, float]) -> System:
        return (
            problem.at(Case(worst.plant, held | dict(point))).plant
            if over_ranges
            else with_factors(problem.plant, **point)
        )

    def column(point: Mapping[str, float], gains: RealArray | None = None) -> list[float]:
        gains = np.ones(1) if gains is None else gains
        try:
            return nearness(plant_at(point), gains)
        except (StableHinfError, np.linalg.LinAlgError):
            return [math.nan] * len(gains)

    with np.errstate(all="ignore"):
        nearness = Nearness(problem, loop)
        if over_ranges:
            x, y = _range_sides(problem, lambda point: column(point)[0])
        else:
            brittleness = loop.verdict.brittleness if loop.verdict else None
            names = ("speed" if problem.plant.is_rational else "delay", "gain")
            x, y = (_factor_side(name, brittleness) for name in names)
        across, up = x.samples(points), y.samples(points)
        if y.is_factor and y.name == "gain":
            grid = np.array([column({x.name: a, "gain": 1.0}, up) for a in across]).T
        else:
            grid = np.array([[column({x.name: a, y.name: b})[0] for a in across] for b in up])

    peak = problem.limits.get("S", USUAL_PEAK)
    traces = [
        *_region(across, up, 1 / peak - grid, f"peak of S above {peak:g}", CAUTION),
        *_region(across, up, -grid, "unstable", DANGER),
        _readings(across, up, grid),
        *_landmarks(problem, x, y, worst.parameters if over_ranges else {}),
    ]
    caption = f"For {loop.label}, from {points} × {points} samples, which may miss a narrow pocket."
    others = {name: value for name, value in held.items() if name not in (x.name, y.name)}
    if over_ranges and (others or worst.plant):
        origin = ", as in the worst plant" if result.worst_case else ""
        caption += f" It holds {problem.describe(Case(worst.plant, others))}{origin}."
    elif problem.is_set and not over_ranges:
        caption += " The factors are on the nominal plant."
    return Plot(
        "chart", "Stability chart", caption, traces, layout(x.axis(), y.axis(), hovermode="closest"), "tall"
    )


def _factor_side(name: str, brittleness: Brittleness | None) -> _Side:
    margin = (brittleness.factors if brittleness else {}).get(name) or FactorMargin()
    least, most = WIDEST[name]
    if name == "delay":
        low, high = (1 + BEYOND * (end - 1) for end in (margin.down or least, margin.up or most))
    else:
        low, high = (margin.down or 0.5) ** BEYOND, (margin.up or 3.0) ** BEYOND
    return _Side(name, (max(low, least), min(high, most)), True, name != "delay")


def _range_sides(problem: Problem, nearness: Callable[[Mapping[str, float]], float]) -> list[_Side]:
    """They are widened until a corner is unstable. A factor on the gain comes last."""
    ranges = problem.uncertain
    effect = {
        name: abs(nearness({name: low}) - nearness({name: high})) for name, (low, high) in ranges.items()
    }
    names = sorted(sorted(effect, key=effect.__getitem__)[-2:], key=lambda name: (name == "gain", name))
    for widths in WIDTHS:
        ends = [_widened(*ranges[name], widths) for name in names]
        if any(nearness(dict(zip(names, corner, strict=True))) < 0 for corner in itertools.product(*ends)):
            break
    return [_Side(name, each, problem.is_factor(name)) for name, each in zip(names, ends, strict=True)]


def _widened(low: float, high: float, widths: float) -> tuple[float, float]:
    """Never through 0."""
    below, above = low - widths * (high - low), high + widths * (high - low)
    return max(below, low / 5) if low >= 0 else below, min(above, high / 5) if high <= 0 else above


def _landmarks(problem: Problem, x: _Side, y: _Side, worst: Mapping[str, float]) -> list[Json]:
    """The ranges that lie in the chart, the nominal plant, and the worst."""
    ranges = [
        problem.uncertain.get(s.name) if s.is_factor == problem.is_factor(s.name) else None for s in (x, y)
    ]
    a, b = (1.0 if side.is_factor else problem.parameters[side.name] for side in (x, y))
    traces = [marks(a, b, "nominal", DESIGN, "circle", hoverinfo="name")]
    if any(ranges):
        (left, right), (low, high) = (each or (1.0, 1.0) for each in ranges)
        corners = [left, right, right, left, left], [low, low, high, high, low]
        traces.append(line(*corners, "the ranges", DESIGN, hoverinfo="skip"))
    if {x.name, y.name} <= worst.keys():
        traces.append(
            marks(worst[x.name], worst[y.name], "highest cost", INK, "x-thin", 10, hoverinfo="name")
        )
    return traces


def _region(across: RealArray, up: RealArray, grid: RealArray, name: str, colour: str) -> list[Json]:
    """Where the grid is positive, and an entry for the legend."""
    contour = {
        "type": "contour",
        "x": rounded(across),
        "y": rounded(up),
        "z": [rounded(row) for row in grid],
        "name": name,
        "contours": {"start": 0, "end": 0.5, "size": 1},
        "colorscale": [
            [0, "rgba(0,0,0,0)"],
            [0.5, "rgba(0,0,0,0)"],
            [0.5, faint(colour)],
            [1, faint(colour)],
        ],
        "zmin": -1,
        "zmax": 1,
        "showscale": False,
        "line": {"color": colour, "width": 1.5, "smoothing": 0},
        "hoverinfo": "skip",
        "legendgroup": name,
    }
    return [contour, marks(math.nan, math.nan, name, faint(colour), "square", 12, legendgroup=name)]


def _readings(across: RealArray, up: RealArray, grid: RealArray) -> Json:
    """Unseen, but for their hover labels."""
    texts = [f"peak of S {1 / d:.3g}" if d > 0 else "unstable" if d <= 0 else "unknown" for d in grid.ravel()]
    hover: Json = {"text": texts, "hovertemplate": "(%{x}, %{y}): %{text}<extra></extra>"}
    x, y = np.meshgrid(across, up)
    return marks(x, y, "samples", INK, "circle", opacity=0, showlegend=False, **hover)
