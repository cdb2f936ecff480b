import math
import pickle

import numpy as np
import pytest
from scipy.special import lambertw

from stablehinf import Roots, roots


def points(found):
    return np.array([complex(root) for root in found])


@pytest.mark.parametrize("seed", range(12))
def test_the_rightmost_roots_of_a_scalar_equation_are_lambert_s(seed):
    generator = np.random.default_rng(seed)
    h = 10 ** generator.uniform(-3, 3)
    a, b = generator.normal(size=2) * 10 ** generator.uniform(-1, 1.5, 2) / h
    found = roots(f"λ = {a:.17g} + {b:.17g}*exp(-{h:.17g}*λ)")
    exact = a + lambertw(b * h * np.exp(-a * h), np.arange(-300, 301)) / h
    exact = exact[np.argsort(-exact.real)]
    assert found.rightmost and len(found) >= 10 and found.chain_real_part is None
    assert points(found).real == pytest.approx(exact[: len(found)].real, rel=1e-8)
    assert abs(points(found).imag) == pytest.approx(abs(exact[: len(found)].imag), abs=1e-8 / h)
    assert exact[len(found)].real <= found.unlisted_bound


def test_every_unstable_root_is_listed():
    exact = lambertw(-100, np.arange(-50, 51))
    assert (points(roots("s + 100*exp(-s)")).real > 0).sum() == (exact.real > 0).sum() > 10


def test_a_fast_resonance_far_above_the_other_roots_is_not_missed():
    found = roots("(s^2 + 0.02*s + 1e6)*(s + 1) + exp(-s)")
    assert found.rightmost and complex(found[0]) == pytest.approx(-0.01 + 1000j, abs=1e-5)


def test_factors_share_their_roots_and_keep_their_multiplicities():
    found = roots("s*(s - 1 + exp(-s))*(s + 0.5)^3")
    assert [(root.re, root.multiplicity) for root in found[:2]] == [(0, 3), (-0.5, 3)]


def test_a_polynomial_has_all_its_roots_listed():
    found = roots("(s + 1)*(s^2 + 4)")
    assert points(found) == pytest.approx([2j, -2j, -1]) and found.rightmost and found.unlisted_bound is None
    assert roots("3") == ()


def test_roots_right_of_a_neutral_chain_are_the_rightmost():
    found = roots("(s - 1)*(1 + 0.5*exp(-s))")
    assert found.rightmost and points(found) == pytest.approx([1])
    assert found.chain_real_part == pytest.approx(-math.log(2))
    assert -math.log(2) <= found.unlisted_bound < -0.69


def test_a_chain_that_nears_its_line_from_the_left_has_no_rightmost_root():
    # At a root, |exp(-s)| = |s + 1|/|s|, which is above 1 right of -1/2 and tends to 1.
    found = roots("s + 1 + s*exp(-s)")
    assert not found.rightmost and "No root is shown to be the rightmost" in found.message
    assert found.chain_real_part == 0 and 0 <= found.unlisted_bound < 1e-3
    assert (points(found).real < 0).all() and (np.diff(abs(points(found))) >= 0).all()


def test_an_advanced_chain_has_no_rightmost_root_and_no_bound():
    found = roots("exp(s) = s")
    assert not found.rightmost and found.unlisted_bound is None and "without bound" in found.message
    assert points(found)[::2] == pytest.approx(-lambertw(-1, -np.arange(1, 6)))


def test_roots_too_many_to_search_are_not_called_the_rightmost():
    found = roots("s + 1e6 + exp(-s)")
    assert not found.rightmost and -math.log(1e6) < found.unlisted_bound < -13


def test_what_is_known_of_the_roots_survives_pickle_and_json():
    found = roots("(s - 1)*(1 + 0.5*exp(-s))")
    for copy in (pickle.loads(pickle.dumps(found)), Roots.from_json(found.to_json())):
        assert copy == found and vars(copy) == vars(found)
    assert list(roots("s", (-1, 1, -1, 1)).to_json()) == ["roots"]
