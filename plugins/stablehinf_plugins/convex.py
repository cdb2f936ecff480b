"""A U of high order, from a sequence of second-order cone programs.

The controller is stable if D = P1 + P2·U does not wind round 0, and D is affine in U. Take a reference
phase that does not wind. Keeping D within a quarter turn of it is a convex condition, and so is |U| ≤ 1.
Maximise the margin, move the reference towards the new D, and repeat.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from stablehinf import ExactController, NumericalError, Rational
from stablehinf.plugins import (
    AxisSamples,
    Candidate,
    ComplexArray,
    Family,
    NotApplicable,
    Option,
    OrthonormalBasis,
    RealArray,
    Request,
    Strategy,
    blaschke,
    hookimpl,
    maximise,
    parameter_norm,
)
from stablehinf_plugins.admissible import admissible_ends
from stablehinf_plugins.unit_interpolation import UnitProblem, vanishing_q

SAMPLES_PER_TERM = 4
MAX_PROGRAMS = 12
PATIENCE = 4
"""A search ends when, at its present rate, the margin would not turn positive in this many programs."""
STALLED = 0.01
"""It also ends when a program changes the margin by less than this fraction."""
AMPLE = 0.1
"""No larger margin is asked for, so a sample that has this much for every U is left out."""
SHARP_TURN = 0.4
"""Where the reference turns more than this between two samples, the chord between them is held too."""
HEADROOM = 1e-6
"""By which the norm of U is kept below 1."""

Reference = Callable[[AxisSamples], ComplexArray]
"""A function on the axis that does not wind."""


@hookimpl
def stablehinf_strategies() -> list[Strategy]:
    options = (
        Option("terms", 16, "The order of U", minimum=1, maximum=40),
        Option("pole", 0.0, "The pole of the Laguerre basis; 0 tries several", minimum=0),
    )
    return [Strategy("convex", "High-order U by second-order cone programs", search, 30, options)]


def search(request: Request) -> Iterator[Candidate]:
    family = request.family
    admissible = admissible_ends(family)
    constant = Rational(gain=admissible[len(admissible) // 2])
    unstable = np.array(family.unstable_poles(constant).poles, complex)
    if not len(unstable):
        yield Candidate(constant)
    for reference in _references(request, constant, unstable):
        for pole in _laguerre_poles(request, unstable):
            for u, margin in _improve(request, pole, reference):
                yield Candidate(u, {"margin": margin, "laguerre_pole": pole})


def _laguerre_poles(request: Request, unstable: ComplexArray) -> list[float]:
    """Near the unstable poles that U has to move."""
    if request.options["pole"]:
        return [request.options["pole"]]
    sizes = abs(unstable) if len(unstable) else np.array([request.family.bandwidth])
    middle = math.sqrt(sizes.min() * sizes.max())
    return [middle, middle / 2.5]


def _references(request: Request, constant: Rational, unstable: ComplexArray) -> Iterator[Reference]:
    """The most promising first."""
    if request.previous:
        yield partial(_previous_reference, request.previous)
        return
    yield lambda samples: (samples.p1 + samples.p2 * constant.gain) / blaschke(unstable)(1j * samples.omega)
    yield from _pick_reference(request.family)


def _previous_reference(previous: ExactController, samples: AxisSamples) -> ComplexArray:
    s, tail = 1j * samples.omega, samples.omega > samples.band
    a1, a2 = previous.family.envelopes(s[tail])[:2]
    return np.append(previous.denominator(s[~tail]), a1 + a2 * previous.parameter(s[tail]))


def _pick_reference(family: Family) -> Iterator[Reference]:
    """P1/S_U for a Pick interpolant, which is on the best branch of the logarithm."""
    try:
        problem = UnitProblem.of(family)
        (branch,) = problem.branches(1)
    except (NotApplicable, NumericalError):
        return
    log_mu = max(branch.log_mu, 0.0) + 1
    interpolants, q = branch.interpolants(math.exp(log_mu)), vanishing_q(log_mu)

    def reference(samples: AxisSamples) -> ComplexArray:
        a, b, c, d = interpolants.coefficients(s := 1j * samples.omega)
        phase = np.exp(1j * ((a * q + b) / (c * q + d)).imag)
        return branch.sign * samples.p1 * phase / blaschke(problem.blaschke_zeros)(s)

    yield reference


def _improve(request: Request, pole: float, start: Reference) -> Iterator[tuple[Rational, float]]:
    """Each U of the sequence that appears to give a stable controller, with its margin."""
    basis = OrthonormalBasis(np.full(request.options["terms"], -pole, complex))
    scales = np.append(1.0, np.sqrt(abs(basis.poles)))
    # Equal steps in the phase of the Laguerre all-pass, in which U is a polynomial.
    even = pole * np.tan(np.linspace(0, np.pi / 2 - 1e-3, SAMPLES_PER_TERM * len(basis)))
    samples = request.family.samples_with(even)
    terms, disc = basis(1j * samples.omega) * scales, basis(1j * even) * scales
    phase, last = np.unwrap(np.angle(start(samples))), -math.inf
    for _ in range(MAX_PROGRAMS):
        if request.deadline.passed or (solution := _solve(samples, terms, disc, phase)) is None:
            return
        weights, promised = solution[:-1], solution[-1]
        if promised > 0:
            u = basis.rational(weights * scales)
            shrink = 1 / max(1.0, parameter_norm(request.family, u) * (1 + HEADROOM))
            if (margin := float(samples.margins(terms @ weights * shrink))) > 0:
                yield u * shrink, margin
        if promised + PATIENCE * (promised - last) < 0 or abs(promised - last) < STALLED * abs(promised):
            return
        d, last = (samples.p1 + samples.p2 * (terms @ weights)) / samples.size * np.exp(-1j * phase), promised
        # Where D is on the wrong side of 0, the reference moves only part of the way towards it.
        phase = phase + np.arctan2(d.imag, np.maximum(d.real, -2 * promised))


def _solve(
    samples: AxisSamples, terms: ComplexArray, disc: ComplexArray, phase: RealArray
) -> RealArray | None:
    """The weights of U, then the margin m, with Re(D·exp(−j·phase)) ≥ m·size."""

    def affine(linear: ComplexArray, on_margin: float, constant: ComplexArray | float) -> ComplexArray:
        ones = np.ones(len(linear))
        return np.column_stack([linear, on_margin * ones, constant * ones])

    (sharp,) = np.nonzero(abs(np.diff(phase)) > SHARP_TURN)
    between = (phase[sharp] + phase[sharp + 1]) / 2
    at = np.concatenate([np.arange(len(phase)), sharp, sharp + 1])
    turn = np.exp(-1j * np.concatenate([phase, between, between]))
    p1, p2, r1, r2 = (
        part[at] / samples.size[at] for part in (samples.p1, samples.p2, samples.r1, samples.r2)
    )
    needed = (p1 * turn).real - abs(p2) - abs(r1) - abs(r2) < AMPLE
    along = affine((p2 * turn)[:, None] * terms[at], -1.0, p1 * turn).real
    ripple = affine(r2[:, None] * terms[at], 0.0, r1)
    u, tail = affine(disc, 0.0, 0.0), samples.omega[at] > samples.band
    constraints = [
        np.vstack([along[needed & ~tail], affine(0 * disc[:1], -1.0, AMPLE).real])[:, None],
        np.stack([along, ripple.real, ripple.imag], axis=1)[needed & tail],
        np.stack([affine(0 * disc, 0.0, 1.0).real, u.real, u.imag], axis=1),
    ]
    return maximise(np.eye(terms.shape[1] + 1)[-1], constraints)
