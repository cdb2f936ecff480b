"""No open cell is lost on its way through the pool."""

import numpy as np

from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.boxes import Boxes
from stablehinf.verification.parametric.pool import empty_pool


@np.errstate(all="ignore")
def test_the_pieces_cover_the_open_cells_whatever_their_blame():
    cells = Boxes.covering(np.arange(1.0, 7.0), np.array([[-1.0, 2.0]]))
    blame = np.array([[-1e-16, np.nan, np.inf, 0, 1], [1, 0, np.inf, 0, -1]])
    pool = empty_pool(cells, marks=0)

    lost = pool.add(cells, blame, np.zeros((0, 5)), np.ones(5, bool))
    pieces = pool.cut(np.ones(5), Effort(np.inf))

    assert not lost.any()
    assert np.isclose((pieces.high - pieces.low).prod(axis=0).sum(), 5 * 3)
