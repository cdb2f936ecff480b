"""A constant or first-order U, from a grid that is refined round its best points."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from stablehinf import Rational
from stablehinf.plugins import (
    Candidate,
    Family,
    Option,
    RealArray,
    Request,
    Strategy,
    hookimpl,
)
from stablehinf_plugins.admissible import ENDS, admissible_ends
from stablehinf_plugins.first_order import first_order, first_order_values, mesh, zoom
from stablehinf_plugins.paper_rule import PaperRule

Merit = Callable[[RealArray], RealArray]

POLE_RANGE = (0.1, 100.0)
"""Relative to the bandwidth."""
STARTS, ROUNDS = 3, 14
"""The best points of the grid that are refined, and the steps of each."""
BLOCK = 64
"""Points of the grid that are judged together: few enough to stay in the cache."""
COMFORTABLE = 0.02
"""A margin that needs no refining."""


@hookimpl
def stablehinf_strategies() -> list[Strategy]:
    options = (
        Option(
            "rule",
            "poles",
            "poles: judge each U by the controller's poles. paper: take the U that minimises "
            "max(omega_max, eta_max) among those with a stable L1U",
            choices=("poles", "paper"),
        ),
        Option("order", 1, "The order of U", minimum=0, maximum=1),
        Option("points", 7, "Grid points for each parameter of a first-order U", minimum=3, maximum=41),
    )
    return [Strategy("grid", "First-order U on a grid", search, priority=40, options=options)]


def search(request: Request) -> Iterator[Candidate]:
    family, options = request.family, request.options
    admissible = admissible_ends(family)
    if options["rule"] == "paper":
        merit = (rule := PaperRule.of(family)).merit
        point, value = max(_refined(request, merit, admissible, np.inf), key=lambda found: found[1])
        if np.isfinite(value):
            omega_max, eta_max = rule.figures(point[None])
            yield _candidate(point, omega_max=omega_max[0], eta_max=eta_max[0])
        return
    merit = partial(_pole_merit, family)
    for point, margin in _refined(request, merit, admissible, COMFORTABLE):
        if margin > 0:
            yield _candidate(point, margin=margin)


def _refined(
    request: Request, merit: Merit, admissible: RealArray, enough: float
) -> Iterator[tuple[RealArray, float]]:
    """The best constant, then the best first-order U near the last one and near the grid's best."""
    count, centre = request.options["points"], np.log(request.family.bandwidth)
    limits, width = np.array([1, 1, np.inf]), np.ptp(admissible) + ENDS[1] - ENDS[0]

    def spread(count: int) -> RealArray:
        return admissible[np.rint((np.arange(count) + 0.5) / count * (len(admissible) - 1)).astype(int)]

    def constant(ends: RealArray) -> RealArray:
        return np.column_stack([ends[:, 0], ends[:, 0], np.full(len(ends), centre)])

    ends = spread(4 * count + 1)[:, None]
    start, step = ends[merit(constant(ends)).argmax()], np.array([width / len(ends)])
    end, value = zoom(lambda ends: merit(constant(ends)), start, step, limits[:1], ROUNDS, enough)
    best_constant = constant(end[None])[0], value
    if not request.options["order"] or value >= enough:
        yield best_constant
    if not request.options["order"]:
        return
    poles = centre + np.log(np.geomspace(*POLE_RANGE, count + 1))
    steps = np.array([width / count, 2 / count, poles[1] - poles[0]]) / 2
    if request.previous and isinstance(u := request.previous.u, Rational) and u.order == 1:
        start = np.array([u.at_infinity, u(0).real, np.log(-u.poles[0].real)])
        yield zoom(merit, start, steps / 2, limits, ROUNDS, enough)
    points = mesh(spread(count), np.linspace(-1, 1, count), poles)
    values = np.concatenate([merit(points[i : i + BLOCK]) for i in range(0, len(points), BLOCK)])
    for start in points[np.argsort(-values, kind="stable")[:STARTS]]:
        if not request.deadline.passed:
            yield zoom(merit, start, steps, limits, ROUNDS, enough)
    yield best_constant


def _pole_merit(family: Family, points: RealArray) -> RealArray:
    return family.samples.margins(first_order_values(points, family.samples.omega))


def _candidate(point: RealArray, **figures: float) -> Candidate:
    u = first_order(point[0], point[1], np.exp(point[2]))
    shape = {"u_zero": point[1], "u_pole": np.exp(point[2])} if u.order else {}
    return Candidate(u, {"u_inf": point[0], **shape, **figures})
