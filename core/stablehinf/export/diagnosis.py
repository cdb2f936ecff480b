"""Why a sample time spoils a loop. The hold's lag is only one of three causes."""

from __future__ import annotations

import math

import numpy as np

from stablehinf.export.crossover import spectral_radius
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.controllers import Controller
from stablehinf.verification.sampled.hold import hold
from stablehinf.verification.sampled.loop import FIGURES, HeldLoop, largest_gain, matrices

RINGS = 0.3
"""A root with less damping is a resonance or a notch."""
ALIASES, SHIFTS = 32, 32
"""Terms of the sum over aliases at the Nyquist frequency; and the changes of the delay that are tried."""
WELL_BELOW_ONE = 0.9
NEAR_ALIAS = 0.1 * np.pi
"""In radians a sample: a resonance that folds to within this of the trouble is blamed for it."""


def cause(problem: Problem, controller: Controller, sample_time: float, figure: str) -> str:
    """Of the rise in one of `FIGURES`, on one plant. Empty where it is the hold's lag."""
    loop = HeldLoop(problem, controller, sample_time)
    angles, nyquist = loop.angles, math.pi / sample_time
    plant, held, discrete = loop.plant(angles), matrices(hold(angles)), loop.control(angles)
    continuous = matrices(controller(1j * angles / sample_time))
    at = int(np.nan_to_num(loop.sizes[FIGURES.index(figure)]).argmax())
    # An unstable loop may circle −1 far from where it comes nearest: where only sampling lifts its gain to 1.
    gain = spectral_radius((held * plant + loop.aliases) @ discrete)
    is_lifted = (gain > 1) & (spectral_radius(plant @ continuous) < WELL_BELOW_ONE)
    if not loop.stable and is_lifted.any():
        at = int((gain * is_lifted).argmax())
    changes = [
        (held - 1) * plant @ continuous,
        held * plant @ (discrete - continuous),
        loop.aliases @ discrete,
    ]
    lag, warping, aliasing = (spectral_radius(change[at]) for change in changes)
    if lag >= max(warping, aliasing):
        return ""
    frequency = angles[at] / sample_time
    roots = problem.plant.corners
    fast = roots.imag[(roots.imag > nyquist) & (abs(roots.real) < RINGS * abs(roots))]
    folded = fast[abs(abs(np.angle(np.exp(1j * fast * sample_time))) - angles[at]) < NEAR_ALIAS]
    if aliasing > warping and len(folded):
        return (
            f"the plant's resonance at {folded.min():.4g} lies above the Nyquist frequency, {nyquist:.4g}, "
            f"and is aliased to {frequency:.4g}"
        )
    if (fastest := abs(controller.poles).max(initial=0.0)) > 2 / sample_time and angles[at] > np.pi / 2:
        return (
            f"the controller has a pole at {fastest:.4g}, too fast for the Nyquist frequency of "
            f"{nyquist:.4g}, near which the loop gain then reaches {gain[angles > np.pi / 2].max():.2g}"
        )
    if aliasing > warping:
        return (
            f"the loop gain is still {gain[at]:.2g} at {frequency:.4g}, where the plant's aliases add to it"
        )
    warped = loop.held.warp(np.array(frequency))
    return f"Tustin's map moves the controller's notch or peak at {warped:.4g} down to {frequency:.4g}"


def peak_at_nyquist(problem: Problem, controller: Controller, sample_time: float) -> float:
    """About the most that S can be at z = −1, if the plant's delay changes by up to a sample.

    There each frequency meets its own alias, and the two add or cancel as the delay falls between samples.
    """
    odd = np.pi * np.arange(1, 2 * ALIASES, 2)
    shifts = np.exp(-1j * np.outer(np.arange(SHIFTS) * 2 / SHIFTS, odd))
    shares = 2 * hold(odd) * np.sinc(odd / odd[-1]) * shifts  # Lanczos's factors smooth the truncated sum.
    held = np.tensordot(shares, matrices(problem.plant(1j * odd / sample_time)), 1).real
    at_infinity = controller(np.array([1e16j / sample_time]))  # Where Tustin's map puts z = −1.
    gains = held @ matrices(at_infinity).real
    returns = np.eye(gains.shape[1]) + gains
    return (
        float(largest_gain(np.linalg.inv(returns)).max()) if (np.linalg.det(returns) > 0).all() else math.inf
    )
