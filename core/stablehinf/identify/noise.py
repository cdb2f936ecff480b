"""What correlated residuals leave uncertain.

The cosine transform makes stationary noise nearly independent, and a random walk exactly so. A model of the
noise is then a spectrum: white, plus a part that falls off past a corner. One short test cannot fix that
spectrum, and the fit has absorbed the slowest noise, which matters most. So every spectrum of a grid counts,
by its restricted likelihood, which allows for what was absorbed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import logsumexp, softmax

from stablehinf.arrays import RealArray
from stablehinf.identify.output_error import Estimate

CORNERS, HEIGHTS, SLOPES = 14, 14, (1, 2)
"""The grid of spectra 1 + height/(1 + (ω/corner)²)^slope."""
FEWEST_FREQUENCIES, MOST_FREQUENCIES = 100, 12_000
BAND_SHARE = 0.98
"""Only the frequencies that hold this share of each parameter's variance are used, and as many again."""
NOISE_FLOOR = 1e-5
"""Relative to the output's swing. Residuals below this are rounding, and speak for no model."""
MOST_ABSORBED = 8.0
"""The noise's variance is at most this many times the residuals'. Without such a bound, the likeliest account
of a model that is a little wrong may be that the whole response is smooth noise."""
DRAWS = 4000
LAG_PRIOR = 1.0
"""The standard deviation of the logarithm of a lag or damping ratio of which the data say nothing."""


@dataclass(frozen=True)
class _Regression:
    """The linearised fit, made again under each spectrum."""

    spectra: RealArray
    """Each at its likeliest scale, relative to the output's swing."""
    deviances: RealArray

    @classmethod
    def of(cls, estimate: Estimate, band: int, *, restricted: bool) -> _Regression:
        spectra = _spectra(band, len(estimate.residuals))
        rows = fft.dct(np.vstack([estimate.sensitivities, estimate.residuals]), norm="ortho")[:, :band]
        basis = np.linalg.qr(rows[:-1].T)[0].T
        rows = np.vstack([basis, rows[-1] / estimate.recording.swing])
        weights = 1 / spectra
        gram = np.stack([weights @ (rows * row).T for row in rows], axis=1)
        gram[:, -1, -1] += NOISE_FLOOR**2 * weights.sum(axis=1)
        # The last pivot is the weighted sum of squares that the fit leaves. The others give the determinant.
        pivots = np.linalg.cholesky(gram * (1 + 1e-12 * np.eye(len(rows)))).diagonal(axis1=1, axis2=2) ** 2
        squares, freedom = pivots[:, -1], _freedom(estimate, band) if restricted else band
        most = MOST_ABSORBED * (rows[-1] @ rows[-1] + band * NOISE_FLOOR**2) / spectra[:, 1:].sum(axis=1)
        scales = np.minimum(squares / freedom, most)
        deviances = np.log(spectra).sum(axis=1) + freedom * np.log(scales) + squares / scales
        return cls(spectra * scales[:, None], deviances + restricted * np.log(pivots[:, :-1]).sum(axis=1))


def informative_band(estimate: Estimate) -> int:
    """How many of the lowest frequencies bear on the parameters. Noise above them may have any spectrum."""
    energy = np.cumsum(fft.dct(_influences(estimate), norm="ortho") ** 2, axis=1)
    needed = int((energy < BAND_SHARE * energy[:, -1:]).sum(axis=1).max())
    return min(max(2 * needed, FEWEST_FREQUENCIES + 2 * estimate.size), MOST_FREQUENCIES, energy.shape[1])


def deviance(estimate: Estimate, band: int) -> float:
    """−2 times the logarithm of the likelihood, up to a constant that all fits of a recording share."""
    return float(-2 * logsumexp(-_Regression.of(estimate, band, restricted=False).deviances / 2))


def drawn_errors(estimate: Estimate) -> RealArray:
    """Draws of the error in the parameters, a row each, in the order of `Estimate.sensitivities`."""
    band, size = informative_band(estimate), estimate.size
    regression, freedom = _Regression.of(estimate, band, restricted=True), _freedom(estimate, band)
    chances = softmax(-regression.deviances / 2)
    picks = np.searchsorted(np.cumsum(chances), (np.arange(DRAWS) + 0.5) / DRAWS)

    influences = fft.dct(_influences(estimate), norm="ortho")
    # The frequencies above the band share one variance, so a few columns can stand for them all.
    beyond = _triangle(np.pad(influences[:, band:], [(0, 0), (0, 1)]).T).T
    influences = np.hstack([influences[:, :band], beyond])
    # Each shape is a delay, and then its lags.
    of_shapes = [k > 0 for path in estimate.paths.values() for k in range(len(path.shape))]
    is_lag = np.array([False] * len(estimate.regressors) + of_shapes)
    random = np.random.default_rng(0)  # The same log gives the same ranges.
    # Student's t, since the noise's variance is estimated too.
    errors = random.standard_normal((DRAWS, size)) * np.sqrt(freedom / random.chisquare(freedom, (DRAWS, 1)))
    for pick in np.unique(picks):
        spectrum = np.pad(regression.spectra[pick], (0, beyond.shape[1]), "edge")
        root = _triangle((influences * np.sqrt(spectrum)).T) * estimate.recording.swing
        # A lag that the data cannot fix would drag the delay and the gain without bound. The prior stops it.
        axes, spreads, _ = np.linalg.svd(root[:, is_lag] / LAG_PRIOR, full_matrices=False)
        root -= axes * (1 - 1 / np.hypot(1, spreads)) @ (axes.T @ root)
        errors[picks == pick] @= root
    return errors


def _triangle(matrix: RealArray) -> RealArray:
    """R with RᵀR = MᵀM. Its diagonal is not negative, so that like data give like draws."""
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    return triangle * np.where(triangle.diagonal() < 0, -1, 1)[:, None]


def _freedom(estimate: Estimate, band: int) -> int:
    return max(band - estimate.size, 1)


def _influences(estimate: Estimate) -> RealArray:
    """How the noise in each sample moves each parameter of the least squares."""
    sizes = np.linalg.norm(estimate.sensitivities, axis=1, keepdims=True)
    sizes = np.where(sizes > 0, sizes, 1.0)
    left, values, right = np.linalg.svd(estimate.sensitivities / sizes, full_matrices=False)
    return left / np.maximum(values, 1e-8) @ right / sizes


@lru_cache(2)
def _spectra(band: int, samples: int) -> RealArray:
    frequencies = np.sin(np.pi / 2 * np.arange(band) / samples)
    corners = np.geomspace(frequencies[1], frequencies[-1], CORNERS)
    spectra = []
    for corner in corners:
        for slope in SLOPES:
            fall = (1 + (frequencies / corner) ** 2) ** -slope
            heights = np.geomspace(0.3, min(10 / fall[-1], 1e9), HEIGHTS)
            spectra.append(1 + heights[:, None] * fall)
    return np.vstack(spectra)
