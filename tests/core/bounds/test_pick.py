"""Nevanlinna–Pick interpolation by units."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import eigh

from stablehinf import Rational, branches


def test_two_real_points_have_the_closed_form():
    # The Pick determinant vanishes where (ln μ − b1)·(ln μ − b2) = ρ·(ln μ − (b1 + b2)/2)², ρ = 4·1·3/4².
    points, weight = np.array([1, 3], complex), Rational([-0.2], [-5], 7)
    low, high = sorted(np.log(weight(points).real))
    expected = (low + high) / 2 + (high - low) / 2 / math.sqrt(1 - 0.75)
    assert next(branches(points, weight)).log_mu == pytest.approx(expected)


def test_real_values_of_both_signs_have_no_real_interpolant():
    assert not list(branches(np.array([1, 3], complex), Rational([2], [-1])))


@pytest.mark.parametrize("seed", range(8))
def test_branches_come_in_the_order_that_trying_them_all_gives(seed):
    rng = np.random.default_rng(seed)
    upper = rng.uniform(0.2, 2, 2) + 1j * rng.uniform(0.5, 6, 2)
    points = np.append(upper, upper.conj())
    kernel = 1 / (points[:, None] + points.conj())

    def value(z):
        return np.exp(-1.5 * z) * (z + 3) / (z + 0.5)

    every = []
    for sign, *integers in itertools.product([1, -1], range(-5, 6), range(-5, 6)):
        logs = np.log(sign * value(upper)) + 2j * np.pi * np.array(integers)
        logs = np.append(logs, logs.conj())
        every.append(eigh((logs[:, None] + logs.conj()) * kernel, 2 * kernel, eigvals_only=True)[-1])
    found = [branch.log_mu for branch in itertools.islice(branches(points, value), 5)]
    assert found == pytest.approx(sorted(every)[:5])


@pytest.mark.parametrize("q", [Rational(gain=0), Rational(gain=-0.7), Rational([1], [-2], 0.9)])
def test_every_q_gives_an_interpolant_that_is_bounded_by_mu(q):
    points, value = np.array([2, 1 + 3j, 1 - 3j]), Rational([-4, -1], [-0.5, -9], 3)
    branch = next(branches(points, value))
    mu = 2 * math.exp(branch.log_mu)
    exponent = branch.interpolants(mu).exponent(q)
    assert branch.sign * mu * np.exp(-exponent(points)) == pytest.approx(value(points))
    assert (exponent.poles.real < 0).all() and exponent(1j * np.geomspace(1e-3, 1e3, 500)).real.min() >= 0
    assert exponent.at_infinity == pytest.approx((1 - q.at_infinity) / (1 + q.at_infinity))
