"""A U of high order, from a sequence of second-order cone programs.

The controller is stable if D = P1 + P2·U does not wind round 0, and D is affine in U. Take a reference
phase that does not wind. Keeping D within a quarter turn of it is a convex condition, and so is |U| ≤ 1.
Maximise the margin, move the reference towards the new D, and repeat.
"""

import math
from collections.abc import Iterator

import numpy as np

from stablehinf import (
    AxisSamples,
    Candidate,
    ComplexArray,
    Family,
    NotApplicable,
    NumericalError,
    Option,
    OrthonormalBasis,
    Rational,
    RealArray,
    Request,
    Strategy,
    blaschke,
    hookimpl,
    maximise,
    parameter_norm,
)
from stablehinf_plugins.unit_interpolation import UnitProblem, vanishing_q

ENDS = np.linspace(-1, 1, 2001)
MAX_PROGRAMS = 12
FIRST_SAMPLES = 70
PATIENCE = 4
"""A search ends when, at its present rate, the margin would not turn positive in this many programs."""
HEADROOM = 1e-6


@hookimpl
def stablehinf_strategies() -> list[Strategy]:
    options = (
        Option("terms", 16, "The order of U", minimum=1, maximum=40),
        Option("pole", 0.0, "The pole of the Laguerre basis; 0 tries several", minimum=0),
    )
    return [Strategy("convex", "High-order U by second-order cone programs", search, 30, options)]


def search(request: Request) -> Iterator[Candidate]:
    family = request.family
    admissible = ENDS[family.admissible(ENDS)]
    if not len(admissible):
        raise NotApplicable("every U leaves the controller infinitely many unstable poles at this level")
    constant = Rational(gain=admissible[len(admissible) // 2])
    unstable = np.array(family.unstable_poles(constant).poles, complex)
    if not len(unstable):
        yield Candidate(constant)
    for reference in _references(request, constant, unstable):
        for pole in _laguerre_poles(request, unstable):
            basis = OrthonormalBasis(np.full(request.options["terms"], -pole, complex))
            for u, margin in _improve(request, basis, reference):
                yield Candidate(u, {"margin": margin, "laguerre_pole": pole})


def _laguerre_poles(request: Request, unstable: ComplexArray) -> list[float]:
    """Near the unstable poles that U has to move."""
    if request.options["pole"]:
        return [request.options["pole"]]
    sizes = abs(unstable) if len(unstable) else np.array([request.family.bandwidth])
    middle = math.sqrt(sizes.min() * sizes.max())
    return [middle, middle / 2.5]


def _references(request: Request, constant: Rational, unstable: ComplexArray) -> Iterator[ComplexArray]:
    """Functions on the samples that do not wind, the most promising first."""
    family = request.family
    samples, s = family.samples, 1j * family.samples.omega
    if previous := request.previous:
        u, tail = previous.parameter(s), samples.omega > samples.band
        a1, a2 = previous.family.envelopes(s[tail])[:2]
        yield np.append(previous.denominator(s[~tail]), a1 + a2 * u[tail])
        return
    yield (samples.p1 + samples.p2 * constant.gain) / blaschke(unstable)(s)
    yield from _pick_reference(family)


def _pick_reference(family: Family) -> Iterator[ComplexArray]:
    """P1/S_U for a Pick interpolant, which is on the best branch of the logarithm."""
    try:
        problem = UnitProblem.of(family)
        (branch,) = problem.branches(1)
    except (NotApplicable, NumericalError):
        return
    s, log_mu = 1j * family.samples.omega, max(branch.log_mu, 0.0) + 1
    a, b, c, d = branch.interpolants(math.exp(log_mu)).coefficients(s)
    q = vanishing_q(log_mu)
    phase = np.exp(1j * ((a * q + b) / (c * q + d)).imag)
    yield branch.sign * family.samples.p1 * phase / blaschke(problem.blaschke_zeros)(s)


def _improve(
    request: Request, basis: OrthonormalBasis, reference: ComplexArray
) -> Iterator[tuple[Rational, float]]:
    """Each U of the sequence that appears to give a stable controller, with its margin."""
    samples = request.family.samples
    scales = np.append(1.0, np.sqrt(abs(basis.poles)))
    terms = basis(1j * samples.omega) * scales
    # Equal steps in the phase of the Laguerre all-pass, in which U is a polynomial.
    angles = np.linspace(0, np.pi / 2 - 1e-6, 4 * len(basis))
    disc = basis(1j * abs(basis.poles[0]) * np.tan(angles)) * scales
    used = np.arange(len(terms)) % math.ceil(len(terms) / FIRST_SAMPLES) == 0
    last = -math.inf
    for _ in range(MAX_PROGRAMS):
        phase = reference / abs(reference)
        if request.deadline.passed or (solution := _solve(samples, terms, disc, phase, used)) is None:
            return
        weights, promised = solution[:-1], solution[-1]
        u = basis.rational(weights * scales)
        shrink = 1 / max(1.0, parameter_norm(request.family, u) * (1 + HEADROOM))
        values = terms @ weights * shrink
        if (margin := float(samples.margins(values))) > 0:
            yield u * shrink, margin
        d = (samples.p1 + samples.p2 * values) / samples.size
        slack = (d * phase.conj()).real - abs(samples.r1 + samples.r2 * values) / samples.size
        used |= _dips(slack) & (slack < promised + 0.02)
        if promised + PATIENCE * (promised - last) < 0 and promised > last - abs(last) / 2:
            return
        last = promised
        # Enough of the old reference is kept for the new one to wind as it does.
        reference = d + phase * np.maximum(0.0, abs(promised) / 2 + 1e-4 - (d * phase.conj()).real)


def _solve(
    samples: AxisSamples, terms: ComplexArray, disc: ComplexArray, phase: ComplexArray, used: np.ndarray
) -> RealArray | None:
    """The weights of U, then the margin m, with Re(D/phase) ≥ m·size at the used samples."""

    def affine(linear: ComplexArray, on_margin: float, constant: ComplexArray | float) -> ComplexArray:
        ones = np.ones(len(linear))
        return np.column_stack([linear, on_margin * ones, constant * ones])

    turn = phase.conj() / samples.size
    along = affine((samples.p2 * turn)[:, None] * terms, -1.0, samples.p1 * turn).real
    ripple = affine((samples.r2 / samples.size)[:, None] * terms, 0.0, samples.r1 / samples.size)
    u, tail = affine(disc, 0.0, 0.0), samples.omega > samples.band
    constraints = [
        along[used & ~tail, None],
        np.stack([along, ripple.real, ripple.imag], axis=1)[used & tail],
        np.stack([affine(0 * disc, 0.0, 1.0).real, u.real, u.imag], axis=1),
    ]
    return maximise(np.eye(terms.shape[1] + 1)[-1], constraints)


def _dips(values: RealArray) -> np.ndarray:
    """The local minima and their neighbours."""
    padded = np.pad(values, 1, constant_values=np.inf)
    lowest = (values <= padded[:-2]) & (values <= padded[2:])
    return np.convolve(lowest, [1, 1, 1], "same") > 0
