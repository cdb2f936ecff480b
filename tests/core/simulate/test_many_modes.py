"""Loops whose multiplied-out coefficients keep none of their digits."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import simpson
from support.modes import BANDS, as_text, modes, value

from stablehinf.models.rational import Rational
from stablehinf.simulate import step_responses


def notches(frequencies):
    """Of order 20: an integrator, a lag and nine notches."""
    zeros, poles = (np.asarray(frequencies) * (1j - damping) for damping in (0.002, 0.02))
    return Rational([*zeros, *zeros.conj()], [*poles, *poles.conj(), 0.0, -5.0], 0.01)


@pytest.mark.parametrize("delays", [(1.0,), (0.5, 1.0, 1.7)], ids=["one delay", "three delays"])
@pytest.mark.parametrize("band", BANDS)
def test_the_open_loop_is_the_sum_of_its_modes(band, delays):
    parts, t = modes(band, delays), np.linspace(0, 300, 1001)
    expected = 0.0
    for gain, delay, b, c in parts:
        pole = np.roots([1, b, c])[0]
        expected += gain / c + (gain * np.exp(pole * (t - delay).clip(0)) / (1j * pole * pole.imag)).real
    np.testing.assert_allclose(step_responses(as_text(parts), 0, times=t).load.output, expected, atol=1e-6)


@pytest.mark.parametrize(("band", "delays"), [("20 close", (1.0,)), ("10 very close", (0.5, 1.0, 1.7))])
def test_with_a_controller_of_order_20_each_signal_has_the_loops_laplace_transform(band, delays):
    parts, controller = modes(band, delays), notches(np.linspace(1, 1.3, 9))
    t = np.linspace(0, 400, 40_001)
    steps = step_responses(as_text(parts), controller, times=t)
    for s in (0.05, 0.05 + 1.1j):
        plant, own = complex(value(parts, s)), controller(s)
        signals = (
            (steps.reference.output, plant * own),
            (steps.reference.effort, own),
            (steps.load.output, plant),
        )
        for signal, gain in signals:
            expected = gain / (1 + plant * own) / s
            assert simpson(signal * np.exp(-s * t), x=t) == pytest.approx(expected, rel=1e-6, abs=1e-7)


def drawn_roots(rng, count):
    """Over eight decades, in clusters, and down to a damping of 0.001."""
    sizes = rng.choice(10 ** rng.uniform(-4, 4, 3), count) * rng.uniform(1, 1.2, count)
    pairs = sizes[: count // 3] * (1j - 10 ** rng.uniform(-3, 0, count // 3))
    return np.concatenate([pairs, pairs.conj(), -sizes[2 * len(pairs) :]])


@pytest.mark.parametrize("seed", range(6))
def test_a_drawn_loop_without_delay_is_the_sum_of_its_partial_fractions(seed):
    rng = np.random.default_rng(seed)
    zeros, poles = drawn_roots(rng, rng.integers(0, 6)), drawn_roots(rng, rng.integers(6, 16))
    shape = Rational(zeros, poles, 1.0)
    plant = Rational(zeros, poles, 1 / abs(shape(1j * np.append(abs(poles), 0))).max())
    t = np.geomspace(0.01, 100, 30) / abs(poles[poles.imag != 0]).max()
    with mpmath.workdps(100):
        above, below = (np.poly(np.array([mpmath.mpc(r) for r in roots], object)) for roots in (zeros, poles))
        above = np.atleast_1d(above) * mpmath.mpf(plant.gain)
        closed = np.polymul(np.polyadd(below, above / 2), [1, 0])
        companion = np.vstack([-closed[1:], np.eye(len(closed) - 2, len(closed) - 1)])
        roots = mpmath.eig(mpmath.matrix(companion.tolist()), right=False)
        terms = [(np.polyval(above, p) / np.polyval(np.polyder(closed), p), p) for p in roots]
        expected = [float(sum(r * mpmath.exp(p * time) for r, p in terms).real) for time in t]
    np.testing.assert_allclose(step_responses(plant, 0.5, times=t).load.output, expected, atol=1e-7)


def test_repeated_undamped_modes_grow_as_they_should():
    t = np.linspace(0, 50, 101)
    load = step_responses("s/(s^2+1)^2", 0, times=t).load
    np.testing.assert_allclose(load.output, (np.sin(t) - t * np.cos(t)) / 2, atol=1e-6)
