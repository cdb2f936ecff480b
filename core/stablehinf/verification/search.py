"""Roots of a sum of products, by Newton's method on the product form.

A search proves nothing. Its callers hold what it finds against a count by the argument principle.
"""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.verification.effort import CALL, Effort
from stablehinf.verification.products import Sum

MAX_SEEDS = 128
"""Frequencies taken from the low end, and again as many spread over the rest."""
NEWTON_STEPS = 24
CHAIN_STEPS = 3
CONVERGED = 1e-9
NEARLY_CONVERGED = 1e-2
"""Steps relative to the root. Rounding keeps the steps near a multiple root from getting smaller."""
CLUSTER_RADII = (1e-7, 1e-5, 1e-3, 3e-2)
"""Circles, relative to the root, on which its multiplicity is read off: the smallest that rounding allows."""
WHOLE = 1e-3
"""How near to a whole number a multiplicity must come."""
EXPONENTIAL = 10
"""What one costs, in the units of `Effort`."""
_CIRCLE = np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)
_NUDGE = 1 + CONVERGED * (0.1 + 0.1j)
"""Moves a seed off a product's root, where its logarithm is infinite."""


@np.errstate(all="ignore")
def find_roots(
    function: Sum,
    frequencies: RealArray,
    line: float,
    known: ComplexArray,
    effort: Effort,
    right_of: float = -np.inf,
) -> ComplexArray:
    """`known` and the roots found from these frequencies on Re s = `line`, paired and by multiplicity."""
    s = _seeds_along(function, frequencies, line)
    active, step = np.arange(len(s)), np.full(len(s), np.inf)
    delay_terms = sum(len(q.delays) for part in function for q in part.factors)
    size = len(known) + sum(part.degree for part in function) + EXPONENTIAL * delay_terms
    calls = sum(1 + len(part.factors) for part in function)
    for _ in range(NEWTON_STEPS):
        effort.spend(len(active) * size + calls * CALL)
        # Dividing out the known roots drives the seeds to new ones.
        change = 1 / (_log_slope(function, s[active]) - (1 / (s[active] - known[:, None])).sum(axis=0))
        active, change = active[np.isfinite(change)], change[np.isfinite(change)]
        s[active] -= change
        step[active] = abs(change / s[active])
        active = active[step[active] > CONVERGED]
        if not len(active):
            break
    order = step.argsort()
    s = s[order][(step[order] < NEARLY_CONVERGED) & (s[order].real > right_of)]
    roots = _clusters(function, s.real + 1j * abs(s.imag), known)
    return roots[roots.real > right_of]


def _seeds_along(function: Sum, frequencies: RealArray, line: float) -> ComplexArray:
    """Starting points on the line Re s = `line`, on the chains beside it, and at each product's roots."""
    frequencies = np.sort(frequencies[np.isfinite(frequencies)])
    lowest, rest = frequencies[:MAX_SEEDS], frequencies[MAX_SEEDS:]
    frequencies = np.append(lowest, rest[:: 1 + len(rest) // MAX_SEEDS])
    # Where a short delay stands beside a very long one, its roots lie beyond every one of the frequencies.
    delays = {part.delay for part in function} | {
        h for p in function for q in p.factors for h in q.delays[:2]
    }
    s = line + np.append(1j * frequencies, [(1 + 2j) / delay for delay in sorted(delays) if delay])
    seeds = [
        s,
        line + frequencies[::4] * (1 + 0.3j),
        *(part.polynomial_roots() * _NUDGE for part in function),
    ]
    if len(function) == 2:
        # The logarithm of the ratio is nearly linear where a delay rules, so a few steps reach a chain.
        for _ in range(CHAIN_STEPS):
            (a, slope_a), (b, slope_b) = (part.logarithm(s) for part in function)
            s = s - ((b - a).real + 1j * np.angle(-np.exp(1j * (b - a).imag))) / (slope_b - slope_a)
        seeds = [seeds[0][::2], *seeds[1:], s]
    return np.concatenate(seeds)


def _log_slope(function: Sum, s: ComplexArray) -> ComplexArray:
    """f′/f, which is infinite at a root."""
    logarithms, slopes = np.array([part.logarithm(s) for part in function]).swapaxes(0, 1)
    values = np.exp(logarithms - logarithms.real.max(axis=0))
    total = values.sum(axis=0)
    return np.where(total == 0, np.inf, (values * slopes).sum(axis=0) / total)


def _clusters(function: Sum, points: ComplexArray, roots: ComplexArray) -> ComplexArray:
    """`roots` and those at the points, each the mean of the roots within a small circle."""
    delay = max(part.longest_delay for part in function)
    for size in CLUSTER_RADII:
        # Roots lie about 1/delay apart, but for those so far right that the longest delay has died out.
        radii = np.minimum(size * abs(points), np.maximum(1 / delay if delay else np.inf, size * points.real))
        new = ~(abs(points - roots[:, None]) < 2 * radii).any(axis=0)
        new &= ~np.triu(abs(points - points[:, None]) < 2 * radii, 1).any(axis=0)
        points, radii = points[new], radii[new]
        if not len(points):
            break
        points = np.where(points.imag < radii / 2, points.real, points)
        offsets = radii[:, None] * _CIRCLE
        residues = _log_slope(function, (points[:, None] + offsets).ravel()).reshape(offsets.shape) * offsets
        counts = residues.mean(axis=1)
        whole = (abs(counts - counts.real.round()) < WHOLE) & (counts.real > 0.5)
        means = (points + (residues * offsets).mean(axis=1) / counts)[whole]
        found = np.repeat(
            np.where(points[whole].imag, means, means.real), counts[whole].real.round().astype(int)
        )
        roots, points = np.concatenate([roots, found, found[found.imag != 0].conj()]), points[~whole]
    return roots
