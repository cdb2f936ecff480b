"""Plots as the plain data that plotly.js draws. No text of the user's goes into one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import IntArray, RealArray
from stablehinf.codec import Json
from stablehinf.notation import significant

DESIGN, COMPARED, LIMIT, DANGER, CONTROLLER = "#1f5fbf", "#d9730d", "#6b7280", "#c62839", "#0f8a6c"
TEXTBOOK, CAUTION = "#8b5cf6", "#d9a40d"
INK, RULE, GRID = "#111827", "#9aa3af", "#e9ecf0"
DIGITS = 6
"""Kept of each number, which halves the size of the data."""
COLUMNS = 800
"""About a plot's width in pixels. A curve needs only a few points in each."""


@dataclass(frozen=True)
class Plot:
    key: str
    title: str
    caption: str
    traces: list[Json]
    layout: Json
    size: Literal["normal", "small", "tall", "wide"] = "normal"
    """A section whose first plot is wide has one plot in each row."""


def line(
    x: ArrayLike, y: ArrayLike, name: str, colour: str, dash: str = "solid", width: float = 2, **more: Any
) -> Json:
    style = {"color": colour, "width": width if dash == "solid" else 1.4, "dash": dash, "simplify": False}
    return {"x": rounded(x), "y": rounded(y), "name": name, "mode": "lines", "line": style, **more}


def level(x: ArrayLike, value: float, name: str, colour: str, dash: str = "dash") -> Json:
    """A horizontal line, from the first x to the last."""
    return line(np.asarray(x)[[0, -1]], [value] * 2, name, colour, dash, hoverinfo="skip")


def band(x: RealArray, curves: RealArray, name: str, colour: str, **more: Any) -> list[Json]:
    """The area between the lowest and the highest of these curves."""
    low, high = np.fmin.reduce(curves), np.fmax.reduce(curves)
    shared: Json = {"legendgroup": name, "legendrank": 2000, **more}
    unseen: Json = {"showlegend": False, "hoverinfo": "skip"}
    fill: Json = {"fill": "tonexty", "fillcolor": faint(colour), "hovertemplate": "up to %{y}"}
    return [
        line(x, low, "lowest", colour, width=0, **shared | unseen),
        line(x, high, name, colour, width=0, **shared, **fill),
    ]


def faint(colour: str) -> str:
    return "rgba({},{},{},0.2)".format(*bytes.fromhex(colour[1:]))


def marks(
    x: ArrayLike, y: ArrayLike, name: str, colour: str, symbol: str, size: int = 8, **more: Any
) -> Json:
    style = {"color": colour, "symbol": symbol, "size": size, "line": {"color": colour, "width": 1.6}}
    return {"x": rounded(x), "y": rounded(y), "name": name, "mode": "markers", "marker": style, **more}


def axis(title: str, **more: Any) -> Json:
    style = {"gridcolor": GRID, "zerolinecolor": RULE, "linecolor": RULE, "automargin": True}
    return {
        "title": {"text": title, "standoff": 8},
        "exponentformat": "power",
        "hoverformat": ".4g",
        "tickangle": 0,
        "ticks": "outside",
        "ticklen": 4,
        "tickcolor": RULE,
        **style,
        **more,
    }


def log_axis(title: str, low: float, high: float) -> Json:
    """From one power of 10 to another. The ticks follow the zoom and the width."""
    return axis(title, type="log", range=[low, high])


def layout(x: Json, y: Json, **more: Any) -> Json:
    return {
        "xaxis": x,
        "yaxis": y,
        "margin": {"l": 52, "r": 24, "t": 8, "b": 44},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#374151"},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "showlegend": True,
        "legend": {
            "traceorder": "normal",
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "maxheight": 0.6,
            "font": {"size": 11},
        },
        **more,
    }


def extremes(times: RealArray, values: RealArray, horizon: float, columns: int = COLUMNS) -> IntArray:
    """What draws a curve from time 0: its first, highest and lowest point in each of so many slices."""
    (shown,) = (times <= horizon).nonzero()
    column = (times[shown] * (columns / horizon)).astype(int)
    order = np.lexsort((values[shown], column))
    starts = np.flatnonzero(np.diff(column, prepend=-1))
    return np.unique(np.concatenate([starts, order[starts], order[starts - 1]]))


def rounded(values: ArrayLike) -> list[float | None]:
    """For JSON, in which a point that is not finite becomes a gap."""
    return [significant(v, DIGITS) if abs(v) < np.inf else None for v in np.ravel(values).tolist()]
