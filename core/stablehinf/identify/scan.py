"""Starts for the least squares: a grid of lags, each tried at every delay at once by cross-correlation."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy import fft

from stablehinf.arrays import RealArray
from stablehinf.identify.output_error import Estimate, shape_bounds
from stablehinf.identify.structures import FIRST_ORDER, Path, Structure

FEWEST_POINTS = 200
LAGS_PER_DECADE = {1: 3, 2: 5}
"""By the number of lags. A resonance is easier to miss than a lag."""
DAMPING_RATIOS = (0.12, 0.45, 1.2, 3.0)
STAND_IN_LAGS = (0.01, 0.05, 0.25)
"""In lengths of the log. Together they stand in for the path of an input that has not been fitted yet."""
DISTINCT = 1.0
"""Two starts differ by this much in the logarithm of a lag or damping, or in delay over response time."""


def starts(
    known: Estimate, j: int, structure: Structure, count: int, unfitted: range = range(0)
) -> list[Path]:
    """The best distinct shapes for the path from input j, with the other paths as they are."""
    recording = known.recording
    points = max(len(recording.times), FEWEST_POINTS)
    times, step = np.linspace(recording.times[0], recording.end, points, retstep=True)
    even = replace(recording, times=times, output=np.interp(times, recording.times, recording.output))
    others = Estimate(even, {k: path for k, path in known.paths.items() if k != j}, known.baseline)
    stand_ins = [
        FIRST_ORDER.responses(np.array([0.0, np.log(share * np.ptp(times))]), recording.inputs[k], times)
        for k in unfitted
        for share in STAND_IN_LAGS
    ]
    basis = np.linalg.qr(np.vstack([others.regressors, *stand_ins]).T)[0].T
    rest = even.output - basis @ even.output @ basis

    delays = min(int(shape_bounds(recording, j, 0)[1, 0] / step) + 1, points)
    early = times[0] + step * np.arange(1 - delays, points)  # A stretch of a long log has a past.
    length = fft.next_fast_len(len(early), real=True)
    spectra = fft.rfft(np.vstack([rest, basis]), length).conj()
    ranked = []
    for lags in _grid(structure, step, float(np.ptp(times))):
        rows = structure.responses(np.array([0.0, *lags]), recording.inputs[j], early)
        products = fft.irfft(fft.rfft(rows, length)[:, None] * spectra, length)[..., :delays]
        explained = _explained(rows, products, points)[::-1]
        best = int(np.argmax(explained))
        ranked.append((explained[best], Path(structure, np.array([best * step, *lags]))))
    chosen: list[Path] = []
    for _, path in sorted(ranked, key=lambda entry: -entry[0]):
        if len(chosen) < count and all(_distance(path, other, step) > DISTINCT for other in chosen):
            chosen.append(path)
    return chosen


def _grid(structure: Structure, step: float, duration: float) -> list[tuple[float, ...]]:
    if not structure.lags:
        return [()]
    longest = duration * (3.0 if structure == FIRST_ORDER else 0.5)
    count = int(LAGS_PER_DECADE[structure.lags] * np.log10(2 * longest / step)) + 1
    axes = [np.linspace(np.log(step / 2), np.log(longest), count), np.log(DAMPING_RATIOS)]
    return list(itertools.product(*axes[: structure.lags]))


def _explained(rows: RealArray, products: RealArray, points: int) -> RealArray:
    """The fall in the squared error from fitting each window of one or two rows.

    `products[a, 0]` has the inner products of row a's windows with the error, and `products[a, 1:]` those
    with the orthonormal rows that are fitted already.
    """

    def gram(a: int, b: int) -> RealArray:
        sums = np.concatenate([[0.0], np.cumsum(rows[a] * rows[b])])
        rounding = (a == b) * (1e-10 * sums[-1] + 1e-300)
        return sums[points:] - sums[:-points] - (products[a, 1:] * products[b, 1:]).sum(axis=0) + rounding

    first = gram(0, 0)
    explained = products[0, 0] ** 2 / first
    if len(rows) > 1:
        overlap = gram(0, 1) / first
        explained += (products[1, 0] - overlap * products[0, 0]) ** 2 / (gram(1, 1) - overlap**2 * first)
    return explained


def _distance(one: Path, other: Path, step: float) -> float:
    apart = abs(one.shape - other.shape)
    return float(max([apart[0] / max(other.response_time, step), *apart[1:]]))
