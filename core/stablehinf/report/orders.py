"""What each further pole of the controller buys, and how brittle it makes the loop."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stablehinf.report.html import Section, Table
from stablehinf.report.loops import Loop
from stablehinf.report.plots import DANGER, DESIGN, LIMIT, Plot, axis, layout, level, line, marks
from stablehinf.report.wording import UNKNOWN, figure, rounded_up, worst_peak
from stablehinf.results.result import OrderCost, Result
from stablehinf.verification.verdict import FactorMargin

HIGHEST_COST = 2.0
"""That is shown, relative to the lowest: a poor first order would flatten all the rest."""
HIGHEST_PEAK = 4.0
"""Likewise, of S."""
NOTE = (
    "The table gives the factors on the nominal plant's gain, delays and speed, one at a time, between which "
    "the loop stays stable; and the worst peak of S with one of them 10% off. These are found by samples."
)


def order_section(result: Result, rivals: Sequence[Loop]) -> Section:
    orders = result.orders if result.problem.controller.is_free else ()
    plots = [_cost_plot(result, rivals)] if orders else []
    if any(entry.brittleness for entry in orders):
        plots.append(_brittleness_plot(result))
    table = _brittleness_table(result, orders)
    heading = "Order and brittleness" if orders and table else "Order" if orders else "Brittleness"
    return Section(heading, plots, NOTE * bool(table), tables=[table] if table else [])


def _span(orders: Sequence[int]) -> list[float]:
    return [min(orders) - 0.5, max(orders) + 0.5]


def _order_axis(orders: Sequence[int]) -> dict[str, object]:
    return axis("poles of the controller", range=_span(orders), dtick=1 + max(orders) // 10, zeroline=False)


def _cost_plot(result: Result, rivals: Sequence[Loop]) -> Plot:
    orders, costs = [entry.order for entry in result.orders], [entry.cost for entry in result.orders]
    low = result.gamma_opt or max(result.stable_lower_bound or min(costs), min(costs) / HIGHEST_COST)
    highest_shown = HIGHEST_COST * (result.cost or min(costs))
    high = min(max(costs), highest_shown)
    traces = [line(orders, costs, "best found", DESIGN) | {"mode": "lines+markers"}]
    if result.cost and (order := _delivered_order(result)) is not None:
        traces.append(marks([order], [result.cost], "delivered", DESIGN, "circle-open", 16, hoverinfo="skip"))
    cut = [
        f"order {entry.order} at {figure(entry.cost, '.3g')}" for entry in result.orders if entry.cost > high
    ]
    left_out = ""
    for loop in rivals:
        if loop.order is None or not (cost := loop.verdict and loop.verdict.cost):
            left_out += f" “{loop.label}” has no finite {'cost' if loop.order is not None else 'order'}."
            continue
        orders, low = [*orders, loop.order], min(low, cost)
        high = max(high, cost) if cost <= highest_shown else high
        symbol, hover = "triangle-up" if cost > high else "diamond", rounded_up(cost)
        traces.append(
            marks([loop.order], [min(cost, high)], loop.label, loop.colour, symbol, 11, hovertemplate=hover)
        )
        cut += [f"“{loop.label}” (▲) at {figure(cost, '.3g')}"] * (cost > high)
    ends = _span(orders)
    if result.stable_lower_bound and result.stable_lower_bound != result.gamma_opt:
        traces.append(level(ends, result.stable_lower_bound, "bound for stable controllers", LIMIT))
    if result.gamma_opt:
        name = "bound on γ<sub>opt</sub>" if result.gamma_opt_is_bound else "γ<sub>opt</sub>"
        traces.append(level(ends, result.gamma_opt, name, DANGER))
    room = 0.08 * (high - low) + 0.002 * high
    axes = layout(_order_axis(orders), axis("verified cost", range=[low - room, high + room]))
    caption = "What each further pole buys." + f" Off the top: {', '.join(cut)}." * bool(cut) + left_out
    return Plot("orders", "Cost against order", caption, traces, axes)


def _brittleness_plot(result: Result) -> Plot:
    peaks = {entry.order: entry.brittleness.peak_s for entry in result.orders if entry.brittleness}
    finite = [peak for peak in peaks.values() if peak < math.inf] or [1.0]
    top = 1.1 * min(max(finite), HIGHEST_PEAK * min(finite))
    traces = [line([*peaks], [*peaks.values()], "with a 10% error", DESIGN) | {"mode": "lines+markers"}]
    if unstable := [order for order, peak in peaks.items() if peak == math.inf]:
        traces.append(marks(unstable, [top] * len(unstable), "unstable", DANGER, "x-thin", hoverinfo="name"))
    if (order := _delivered_order(result)) in peaks and order is not None:
        traces.append(
            marks([order], [min(peaks[order], top)], "delivered", DESIGN, "circle-open", 16, hoverinfo="skip")
        )
    caption = "What each further pole risks." + " The table has those off the top." * (max(finite) > top)
    axes = layout(
        _order_axis([entry.order for entry in result.orders]), axis("worst peak of S", range=[1, 1.08 * top])
    )
    return Plot("brittleness", "Brittleness against order", caption, traces, axes)


def _brittleness_table(result: Result, orders: Sequence[OrderCost]) -> Table | None:
    entries = {entry.order: entry for entry in orders}
    if result.brittleness and result.cost and (order := _delivered_order(result)) is not None:
        entries[order] = OrderCost(order, result.cost, result.brittleness)
    names = list(
        dict.fromkeys(name for x in entries.values() if x.brittleness for name in x.brittleness.factors)
    )
    if not names:
        return None
    rows = []
    for order, entry in sorted(entries.items()):
        factors = entry.brittleness.factors if entry.brittleness else {}
        ranges = [_ends(factors[name]) if name in factors else UNKNOWN for name in names]
        label = f"{order}{' (delivered)' * (order == _delivered_order(result))}"
        rows.append([label, rounded_up(entry.cost), *ranges, worst_peak(entry.brittleness)])
    return Table(["Order", "Cost", *map(str.capitalize, names), "Peak of S at ±10%"], rows)


def _ends(margin: FactorMargin) -> str:
    down, up = (
        figure(end, ".3g") if end else far for end, far in ((margin.down, "<0.1"), (margin.up, ">10"))
    )
    return f"{down} to {up}"


def _delivered_order(result: Result) -> int | None:
    return result.delivered.order if result.delivered else None
