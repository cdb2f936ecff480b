"""The values of a parameter at which a root on the imaginary axis cannot be excluded."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, Mask, RealArray
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import Affine
from stablehinf.verification.parametric.characteristic import Characteristic
from stablehinf.verification.parametric.roots import unstable_parts, with_frequencies
from stablehinf.verification.parametric.stretches import NOWHERE, halves, is_narrow, union, within
from stablehinf.verification.verdict import Interval

FIRST_EDGES = np.append(0.0, 2.0 ** np.arange(-10, 1))
FREQUENCY_RESOLUTION = 1e-13
CROWDED = 1_000
"""With this many open cells, it pays to set aside the stretches that have an unstable root anyway."""
MAX_OPEN_CELLS = 16_000
BATCH = 2_000
BINS = 64
"""The open cells are grouped into this many stretches, to be set aside or given up."""
NEARLY_CLEAR = 0.25
"""A cell is cut along the parameter if, without that, it would clear 0 by this fraction of what it lacks."""
LAST_SHARE = 0.1
"""A cell that is narrow in the parameter is given up once frequency makes only this share of its spread."""


@dataclass(frozen=True, eq=False)
class Crossings:
    doubtful: RealArray
    """The stretches of the cells on which a root could not be excluded."""
    frequencies: RealArray
    """The lowest of each such cell."""
    unstable: RealArray
    """Stretches with an unstable root throughout, which were searched no further."""


def find_crossings(
    function: Characteristic, stretches: RealArray, whole: Interval, seeds: ComplexArray, effort: Effort
) -> Crossings:
    """Cuts cells of frequency × parameter until each is proved free of roots, or is tiny.

    A cell is a column: the ends of its stretch, and those of x. The frequency is unit·x where x ≥ 0, and
    unit/|x| where x ≤ 0, so that the cells from −1 to 1 cover the whole axis.
    """
    unit = float(np.median(abs(seeds)))
    edges = np.array([FIRST_EDGES[:-1], FIRST_EDGES[1:]])
    edges = np.hstack([edges, -edges[::-1]])
    cells = np.vstack([stretches.repeat(edges.shape[1], axis=1), np.tile(edges, stretches.shape[1])])
    given_up, unstable, crowded = [cells[:, :0]], NOWHERE, CROWDED
    root_effort = Effort(effort.limit / 2)
    while cells.size and effort.left > 0:
        if cells.shape[1] > crowded and root_effort.left > 0:
            ends = np.unique(np.quantile(cells[:2], np.linspace(0, 1, BINS + 1), method="nearest"))
            bins = np.array([ends[:-1], ends[1:]])
            nearby = with_frequencies(seeds, _frequencies(np.hstack([*given_up, cells]), unit))
            unstable = union(unstable, unstable_parts(function, bins, nearby, root_effort))
            cells = cells[:, ~within(cells[:2], unstable)]
            crowded = min(max(CROWDED, 3 * cells.shape[1] // 2), MAX_OPEN_CELLS)
        while cells.shape[1] > (MAX_OPEN_CELLS if effort.left > effort.limit / 2 else CROWDED):
            dense = within(cells[:2], union(cells[:2, _in_densest_bins(cells)]))
            given_up.append(cells[:, dense])
            cells = cells[:, ~dense]
        batches = np.array_split(cells, 1 + cells.shape[1] // BATCH, axis=1)
        opened = [_open_cells(function, batch, whole, unit, effort) for batch in batches]
        cells, along_parameter = (np.hstack(parts) for parts in zip(*opened, strict=True))
        tiny = along_parameter & is_narrow(cells[:2], whole)
        given_up.append(cells[:, tiny])
        cells = np.hstack([_cut(cells[:, along_parameter & ~tiny], 0), _cut(cells[:, ~along_parameter], 2)])
    left = np.hstack([*given_up, cells])
    return Crossings(left[:2], _frequencies(left, unit), unstable)


def _frequencies(cells: RealArray, unit: float) -> RealArray:
    return unit * np.where(cells[2] < 0, -1 / cells[2], cells[2])


def _open_cells(
    function: Characteristic, cells: RealArray, whole: Interval, unit: float, effort: Effort
) -> tuple[RealArray, Mask]:
    """Those on which the function may vanish, and whether each is better cut along the parameter."""
    middle = cells[:2].mean(axis=0)
    both = np.hstack([cells, [middle, middle, *cells[2:]]])
    parameter, x = Affine.coordinates(both[::2], both[1::2])
    near, far = (both[2] >= 0) * 1.0, (both[2] < 0) * 1.0
    value, least = function.on([parameter], effort).on_axis((x * near + far) * unit, x * -far + near)
    (clearance, at_middle), (reach, in_frequency) = least.reshape(2, -1), value.reach.reshape(2, -1)
    narrow = is_narrow(cells[:2], whole)
    along_parameter = (
        (~narrow & (at_middle > -NEARLY_CLEAR * clearance))
        | ~(in_frequency > np.where(narrow, LAST_SHARE, 0.5) * reach)
        | (cells[3] - cells[2] <= FREQUENCY_RESOLUTION * abs(cells[2]))
    )
    is_open = clearance <= 0
    return cells[:, is_open], along_parameter[is_open]


def _cut(cells: RealArray, row: int) -> RealArray:
    parts = np.tile(cells, 2)
    parts[row : row + 2] = halves(cells[row : row + 2])
    return parts


def _in_densest_bins(cells: RealArray) -> Mask:
    """At least half of the cells. Giving them up leaves effort for the isolated crossings elsewhere."""
    bins = (BINS * (cells[0] - cells[0].min()) / np.ptp(cells[:2])).astype(int)
    neighbours = np.bincount(bins)[bins]
    dense: Mask = neighbours >= np.median(neighbours)
    return dense
