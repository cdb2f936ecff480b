"""The proof: a lower bound on the integral of the Lagrangian, with every quantity enclosed on intervals."""

import math

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.refinement import ever_finer
from stablehinf.bounds.multivariable.lagrangian import Lagrangian
from stablehinf.bounds.multivariable.plants import enclosed, far_gain
from stablehinf.bounds.multivariable.search import Candidate, Samples
from stablehinf.clock import Deadline
from stablehinf.models.multivariable import DelayStateSpace
from stablehinf.models.multivariable.batches import adjoint

FAR = 1e5
"""The tail starts at this multiple of the last frequency that was sampled."""
TOLERANCE, TOLERANCE_UNDER_LIMITS = 1.5e-3, 2e-2
"""Intervals are split until their slack costs at most this fraction of the squared factor."""
MOST_INTERVALS, MOST_STATES = 16_000, 30
"""Past so many states, there are fewer intervals, as each costs more."""
BATCH = 2000
"""Intervals that are enclosed at once. This bounds the memory."""
SUM_ROUNDING = 1e-11
"""Relative to the terms of a sum."""


def proved_factor(candidate: Candidate, deadline: Deadline) -> float:
    """No controller meets the limits unless they are eased by this much."""
    requirements, far, cap = candidate.signals.requirements, FAR * candidate.edges[-1], 2 * candidate.factor
    if not math.isfinite(tail := _tail(candidate, far, cap)):
        return 0.0
    states = requirements.plant.order if isinstance(requirements.plant, DelayStateSpace) else 0
    room = round(MOST_INTERVALS / max(1, states / MOST_STATES) ** 2)
    tolerance = TOLERANCE_UNDER_LIMITS if requirements.held else TOLERANCE

    def integrals(low: RealArray, high: RealArray) -> RealArray:
        batches = (slice(k, k + BATCH) for k in range(0, len(low), BATCH))
        return np.hstack([_integrals(candidate, low[each], high[each]) for each in batches])

    proved = 0.0
    for least, allowed, _ in ever_finer(integrals, candidate.edges, far, tolerance, room, deadline):
        if least - tail > 0 and allowed > 0:
            proved = max(proved, candidate.factor * math.sqrt((least - tail) / allowed))
    return min(proved, cap)


def _tail(candidate: Candidate, far: float, factor: float) -> float:
    """From `far` on the multipliers are 0, and the requirements at this factor bound u and τ."""
    signals, requirements = candidate.signals, candidate.signals.requirements
    r, d, a, b = signals.far_sizes(candidate.coefficients, far)
    if signals.on_load:
        r = r * np.exp(signals.shift * requirements.input_delays)
    first, load = float(np.linalg.norm(r)), float(np.linalg.norm(d))
    gain = far_gain(requirements.plant, far) if load or signals.on_load else 0.0
    output, w = gain * load, gain * load + first * (gain if signals.on_load else 1)
    tracked, control = (requirements.far_sizes(part, far, factor, w, first + load) for part in (1, 2))
    b = b * np.exp(signals.shift * requirements.output_delays)
    total = a[a > 0] @ (control + d)[a > 0] + b[b > 0] @ (tracked + output)[b > 0]
    return float(3 * total * far / np.pi)  # Twice, and more for the shift in the powers of s.


def _integrals(candidate: Candidate, low: RealArray, high: RealArray) -> RealArray:
    """By interval: the least Lagrangian less what held limits allow, what eased ones do, and the slack."""
    signals, requirements, middle = candidate.signals, candidate.signals.requirements, (low + high) / 2
    s = (axis := Affine.axis(low, high)) + signals.shift
    r, d, a, b = signals.enclose(candidate.coefficients, axis)
    multipliers, plant = np.exp(candidate.logs_at(middle)), enclosed(requirements.plant, s)
    advanced = (s[:, None, None] * requirements.output_delays[:, None]).exp() * b
    through = (
        plant if requirements.bounds_control else Affine.exact(np.tile(requirements.chosen, (len(low), 1, 1)))
    )
    c = through.transposed @ advanced + (a if requirements.bounds_control else 0.0)
    output, load = plant @ d, d + signals.early(s) * r if signals.on_load else d
    w = plant @ load if signals.on_load else r + output
    squares = (multipliers[:, None, :, None] * requirements.gains_below(s, through.centre.shape[2])).sum(
        axis=0
    )
    least = least_mean(through, w, c, squares) + 2 * (_mean_product(a, d) + _mean_product(advanced, output))
    allowed = multipliers * np.where(requirements.on_load[:, None], mean_square(load), mean_square(w))
    eased, held = (
        candidate.factor**2 * allowed[requirements.is_eased].sum(axis=0),
        allowed[~requirements.is_eased].sum(axis=0),
    )

    entries = np.concatenate([r.centre, d.centre, a.centre.conj(), b.centre.conj()], axis=1)
    form, scale, _ = Samples.of(signals, middle).along(entries).forms(multipliers)
    sampled = (form - candidate.factor**2 * scale)[:, 0, 0].real
    least = np.where(np.isfinite(least - held - eased), least - held, -np.inf)
    slack = np.where(np.isfinite(least - eased - sampled), abs(sampled - least + eased), np.inf)
    return np.array([least, np.nan_to_num(eased, posinf=0.0), slack]) * (high - low) / np.pi


def least_mean(through: Affine, w: Affine, c: Affine, squares: RealArray) -> RealArray:
    """On each interval, at most the mean of the Lagrangian, whatever ξ is at each point.

    Let ξ₀ and y be the lines through the best ξ and z of the two ends. With z = z₀ + D·(ξ − ξ₀),

        |z|² − 2·Re(cᵀ·ξ) = 2·Re(yᴴ·z₀ − cᵀ·ξ₀) − |y|² + 2·Re(ρᵀ·(ξ − ξ₀)) + |z − y|²,   ρ = Dᵀ·ȳ − c.

    The last two terms come to at least −2·|ρ|·|z₀ − y|/σ − |ρ|²/σ², where σ is D's least singular value.
    """
    outputs, size = through.centre.shape[1:]
    best, responses = Lagrangian(through.ends, w.ends, c.ends).least(squares)
    roots = np.sqrt(squares)[..., None] * (1 - SUM_ROUNDING)  # A root of a line lies above its chord.
    gains, choice, y = Affine.line(roots), Affine.line(best), Affine.line(roots * responses)
    identity = Affine.exact(np.tile(np.eye(size), (len(through.centre), 1, 1)))
    tracked = through @ choice
    z = gains * Affine.joined([w + tracked * -1.0, tracked, choice], axis=1)
    slopes = gains * Affine.joined([through * -1.0, through, identity], axis=1)
    conjugate = Affine(y.centre.conj(), y.slope.conj(), y.radius)

    residual, apart = slopes.transposed @ conjugate + c * -1.0, _length((z + y * -1.0).size)
    # In coordinates that make D nearly orthonormal; or, whatever the plant does, by the weights on ξ.
    turn = Affine.exact(_orthonormalising(slopes.centre))
    turned = slopes @ turn
    skew = _length(adjoint(turned.centre) @ turned.centre - np.eye(size))
    sigma = (1 - skew - _length(turned.swing + turned.radius) - SUM_ROUNDING).clip(0)
    by_weights = _length(residual.size / roots.min(axis=0)[:, 2 * outputs :])
    rho = np.fmin(_length((turn.transposed @ residual).size) / sigma, by_weights)
    linear = _mean_product(conjugate, z) + _mean_product(c * -1.0, choice)
    return 2 * linear - mean_square(y) - rho * (2 * apart + rho) * (1 + SUM_ROUNDING)


def _orthonormalising(matrices: ComplexArray) -> ComplexArray:
    """For each D, an X that makes the columns of D·X about orthonormal."""
    units = np.linalg.norm(matrices, axis=1, keepdims=True)
    scaled = np.nan_to_num(matrices / units, posinf=0.0, neginf=0.0)
    values, vectors = np.linalg.eigh(adjoint(scaled) @ scaled)
    return vectors / np.sqrt(abs(values))[:, None] / units.swapaxes(1, 2)


def _length(matrices: ComplexArray | RealArray) -> RealArray:
    return np.linalg.norm(matrices, axis=(1, 2))


def _mean_product(f: Affine, g: Affine) -> RealArray:
    """At most the mean of Re(fᵀ·g)."""
    doubt = f.radius * g.size + g.radius * f.size + SUM_ROUNDING * f.size * g.size
    mean: RealArray = ((f.centre * g.centre + f.slope * g.slope / 3).real - doubt).sum(axis=(1, 2))
    return mean


def mean_square(f: Affine) -> RealArray:
    """At least the mean of |f|²."""
    mean: RealArray = ((np.sqrt(abs(f.centre) ** 2 + f.swing**2 / 3) + f.radius) ** 2).sum(axis=(1, 2))
    return mean * (1 + SUM_ROUNDING)
