"""What is claimed of a cell holds at its points, where the loop is evaluated as plain Python."""

import numpy as np
import pytest
from support.range_loops import PLANTS, drawn_loop

import stablehinf as sh
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.boxes import Boxes
from stablehinf.verification.parametric.family import Family

CELLS = 1500


def drawn_cells(rng, ranges):
    """From a thousandth of each range to all of it, with some that reach frequency 0 or infinity."""
    ends = np.vstack([[-7, 7], ranges])[:, :, None]
    width = np.ptp(ends, axis=1) * 10 ** (rng.uniform(-2, 0, CELLS) + rng.uniform(-1, 0, (len(ends), CELLS)))
    low = ends[:, 0] + (np.ptp(ends, axis=1) - width) * rng.uniform(-0.2, 1.2, width.shape).clip(0, 1)
    high = low + width
    low[0], high[0] = np.exp(low[0]), np.exp(high[0])
    low[0, :100], high[0, 100:200] = 0, np.inf
    return Boxes(low, high, ranges)


def points_in(rng, cells):
    """Many of them at corners."""
    place = rng.uniform(-1, 2, cells.low.shape).clip(0, 1)
    low, high = cells.low.copy(), cells.high.copy()
    spread = 10 ** rng.uniform(0, 4, len(cells))
    low[0] = np.where(low[0] == 0, high[0] / spread, low[0])
    high[0] = np.where(high[0] == np.inf, low[0] * spread, high[0])
    return low + place * (high - low)


@pytest.mark.parametrize("seed", [seed for seed in range(30) if seed % 10 < len(PLANTS)])
@np.errstate(all="ignore")
def test_no_point_of_a_cell_passes_its_bounds(seed):
    loop, rng = drawn_loop(seed), np.random.default_rng(seed)
    problem, weights = loop.problem, [*loop.problem.weights.items()]
    factors = [*filter(problem.is_factor, problem.uncertain)]
    family = Family.of(problem.plant, sh.parse(loop.controller), problem.uncertain, factors)
    cells = drawn_cells(rng, family.ranges)
    channels = [("S", sh.parse("1")), ("KS", sh.parse("1")), *weights]
    enclosed, _ = family.on(cells, family.products(channels), Effort(np.inf))
    bounds = [enclosed.bound(rows).highest for rows in (range(1), range(1, 2), range(2, len(channels)))]

    reached = np.full((3, CELLS), -np.inf)
    for _ in range(40):
        omega, *values = points_in(rng, cells)
        r, t, n, d = loop.parts(dict(zip(problem.uncertain, values, strict=True)), omega)
        above = {"S": t * d, "PS": r * d, "KS": t * n, "T": r * n}
        cost = np.sqrt(sum(abs(weight(1j * omega) * above[name]) ** 2 for name, weight in weights))
        reached = np.maximum(reached, np.log(np.abs([t * d, t * n, cost]) / abs(t * d + r * n)))
    assert (reached <= np.array(bounds) + 1e-8).all()
    assert np.quantile(np.array(bounds) - reached, 0.1) < 0.005  # So that a small error would show.
