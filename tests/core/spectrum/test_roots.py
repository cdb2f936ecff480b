import math

import mpmath
import numpy as np
import pytest
from scipy.special import lambertw

from stablehinf import roots
from stablehinf.errors import InputError, LimitError, UnsupportedProblemError
from stablehinf.models.quasipolynomial import QuasiPolynomial as Q
from stablehinf.spectrum.chains import chain_real_part, is_f_system, is_i_system
from stablehinf.spectrum.half_plane import root_radius, unstable_roots
from stablehinf.spectrum.rectangle import roots_in_rectangle

NUMERATOR = Q({0: [1, 3], 0.4: [2, -2]})
DENOMINATOR = Q({0: [1, 0, 0], 0.2: [1, 0], 0.5: [5]})


def values(roots):
    return np.array([complex(root) for root in roots])


def test_the_roots_of_s_plus_a_delay_are_the_branches_of_lambert_w():
    found = values(roots_in_rectangle(Q({0: [1, 0], 1: [1]}), (-12, 1, 0, 2000)))
    assert found == pytest.approx([lambertw(-1, k) for k in range(319)], rel=1e-12)
    assert found[:3] == pytest.approx([-0.3181 + 1.3372j, -2.0623 + 7.5886j, -2.6532 + 13.9492j], abs=1e-4)


def test_a_double_root_is_found_once_with_its_multiplicity():
    (root,) = roots_in_rectangle(Q({0: [1, 0], 1: [math.exp(-1)]}), (-2, 1, -1, 1))
    assert (root.re, root.im, root.multiplicity) == (pytest.approx(-1, abs=1e-12), 0, 2)


@pytest.mark.parametrize("power", [2, 3, 4])
def test_a_power_multiplies_every_multiplicity(power):
    q = math.prod([Q({0: [1, 0], 1: [1]})] * power)
    found = roots_in_rectangle(q, (-3, 1, 0, 15))
    assert [root.multiplicity for root in found] == [power] * 3
    assert values(found) == pytest.approx([lambertw(-1, k) for k in range(3)], rel=1e-8)


def test_close_roots_are_told_apart():
    found = roots_in_rectangle(Q({0: np.poly([1, 1.00001])}) * Q({0: [2], 1: [1]}), (0, 2, -1, 1))
    assert values(found) == pytest.approx([1, 1.00001], abs=1e-9)


def test_roots_on_the_edge_of_the_region_belong_to_it():
    found = roots_in_rectangle(Q({0: [1], 1: [-1]}), (0, 1, 0, 4 * math.pi))
    assert values(found) == pytest.approx([0, 2j * math.pi, 4j * math.pi])
    assert all(root.re == 0 for root in found)


def test_a_power_of_s_adds_to_a_root_at_the_origin():
    (root,) = roots_in_rectangle(Q({0: [1, 0, 0], 1: [-1, 0, 0]}), (-1, 1, -1, 1))
    assert (complex(root), root.multiplicity) == (0, 3)


def test_a_neutral_chain_is_found_whole():
    found = values(roots_in_rectangle(Q({0: [1], 0.4: [2]}), (-5, 5, 0, 1000)))
    assert found == pytest.approx([(math.log(2) + 1j * math.pi * (2 * k + 1)) / 0.4 for k in range(64)])


def test_the_papers_plant_has_its_unstable_poles_and_conjugate_zero():
    assert unstable_roots(DENOMINATOR) == pytest.approx(
        [0.467159 + 1.889064j, 0.467159 - 1.889064j], abs=1e-6
    )
    assert unstable_roots(NUMERATOR.conjugate()) == pytest.approx([0.247002], abs=1e-6)
    assert is_f_system(DENOMINATOR) and is_i_system(NUMERATOR) and not is_f_system(NUMERATOR)
    assert chain_real_part(NUMERATOR) == pytest.approx(1.7329, abs=1e-4)


def test_a_loop_that_pade_calls_stable_has_two_unstable_roots():
    found = unstable_roots(Q({0: [1, 110, 0], 2: [100, 90]}))
    assert found == pytest.approx([0.06621 + 1.26507j, 0.06621 - 1.26507j], abs=1e-5)


@pytest.mark.parametrize("n", [0, 1, 2, 40])
def test_an_integrator_with_delay_gains_two_unstable_roots_at_each_critical_gain(n):
    critical = math.pi / 2 + 2 * math.pi * n
    counts = [len(unstable_roots(Q({0: [1, 0], 1: [critical + step]}))) for step in (-1e-6, 1e-6)]
    assert counts == [2 * n, 2 * n + 2]


def test_repeated_roots_on_the_axis_are_put_exactly_on_it():
    found = unstable_roots(Q({0: np.poly([2j, -2j] * 3 + [-1, 0])}))
    assert sorted(found.imag) == pytest.approx([-2] * 3 + [0] + [2] * 3)
    assert not found.real.any()


def test_commensurate_delays_can_make_an_f_system_of_a_large_neutral_sum():
    assert is_f_system(Q({0: [1], 1: [1.2], 2: [0.5]}))
    assert not is_f_system(Q({0: [1], 1: [1.2], math.sqrt(5): [0.5]}))
    assert len(unstable_roots(Q({0: [1], 1: [1.2], 2: [0.5]}) * Q({0: [1, -3]}))) == 1


def test_a_fast_stable_pole_does_not_inflate_the_bound():
    assert root_radius(Q({0: np.poly([-1e7, -1]), 1: [3e7]})) < 10


def test_infinitely_many_unstable_roots_are_refused():
    with pytest.raises(UnsupportedProblemError, match="infinitely many"):
        unstable_roots(NUMERATOR)


@pytest.mark.parametrize("region", [(1, 0, 0, 1), (0, 1, 0, math.inf), (0, math.nan, 0, 1), (0, 1), "abcd"])
def test_a_bad_region_is_refused(region):
    with pytest.raises(InputError, match="region"):
        roots_in_rectangle(DENOMINATOR, region)


def test_a_region_with_too_many_roots_is_refused():
    with pytest.raises(LimitError, match="limit"):
        roots_in_rectangle(DENOMINATOR, (-30, 3, 0, 1e7))


@pytest.mark.parametrize("seed", range(25))
def test_random_quasi_polynomials_agree_with_a_dense_count_and_mpmath(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-6, 7)
    delays = [0, *rng.uniform(0.1, 3, rng.integers(1, 6))]
    q = Q((h, rng.normal(size=rng.integers(1, 6))) for h in delays)
    roots = roots_in_rectangle(q.scaled(1 / unit), unit * np.array([-6, 4, -3, 30]))
    corners = [-6 - 3j, 4 - 3j, 4 + 30j, -6 + 30j, -6 - 3j]
    contour = np.interp(np.linspace(0, 4, 100_000), range(5), corners)
    assert len(roots) == round(np.diff(np.unwrap(np.angle(q(contour)))).sum() / (2 * math.pi))

    def exact(s):
        return sum(sum(c * s**k for k, c in enumerate(p[::-1])) * mpmath.exp(-h * s) for h, p in q.terms())

    for root in values(roots)[::4] / unit:
        assert abs(exact(root) / mpmath.diff(exact, root)) < 1e-10


def test_the_roots_of_a_characteristic_equation_typed_as_a_ratio_are_its_numerators():
    found = values(roots("1 + exp(-s)/s", (-3, 1, 0, 15)))
    assert found == pytest.approx([lambertw(-1, k) for k in range(3)])


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        ("(s + 1)^4*(s + 1.01)^4", [(-1.01, 4), (-1, 4)]),
        ("*".join(f"(s + {k})" for k in range(1, 17)), [(-k, 1) for k in range(16, 0, -1)]),
        ("(s + 1)*(s^2 + 3*s + 2)", [(-2, 1), (-1, 2)]),
        ("3*exp(-s)", []),
    ],
)
def test_a_product_keeps_the_roots_of_its_factors(product, expected):
    found = roots(product, (-20, 1, -1, 1))
    assert [(root.re, root.multiplicity) for root in found] == [(pytest.approx(x), n) for x, n in expected]


def test_a_root_just_off_the_axis_stays_on_its_side():
    (root,) = unstable_roots(Q({0: [1, 1], 1: [-1.000000000001]}))
    assert root == pytest.approx(5e-13, rel=1e-3, abs=0)
    assert not len(unstable_roots(Q({0: [1, 1], 1: [-0.999999999999]})))
    assert not len(unstable_roots(Q.polynomial([1, 1e-12, 1])))
