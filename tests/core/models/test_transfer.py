import copy
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stablehinf import TransferFunction, exp, parse, s
from stablehinf.errors import InputError, LimitError
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational

POINTS = np.array([0.31 + 0.17j, 0.23 + 1.7j, 0.11 + 9.1j])
SEEDED = settings(derandomize=True, deadline=None, max_examples=120, database=None)

numbers = st.sampled_from([-3.0, -1.0, -0.1, 0.3, 0.5, 1.0, 2.0, 7.0, 1 / 3])
leaves = st.one_of(
    numbers.map(lambda k: (TransferFunction(k), np.full(3, k, complex))),
    numbers.map(lambda a: (s + a, POINTS + a)),
    numbers.map(lambda a: (1 / (s**2 - a**2), 1 / (POINTS**2 - a**2))),
    numbers.map(lambda h: (exp(-abs(h) * s), np.exp(-abs(h) * POINTS))),
)


def combine(parts):
    (p, x), (q, y), operator = parts
    if operator == "/" and not q.is_zero:
        return p / q, x / y
    return {"+": (p + q, x + y), "-": (p - q, x - y)}.get(operator) or (p * q, x * y)


models = st.recursive(
    leaves, lambda inner: st.tuples(inner, inner, st.sampled_from("+-*/")).map(combine), max_leaves=6
)


def degrees(model):
    return model.numerator.degree, model.denominator.degree


@SEEDED
@given(models)
def test_arithmetic_agrees_with_complex_numbers(pair):
    model, values = pair
    assert model(POINTS) == pytest.approx(values, rel=1e-8, abs=1e-10)
    assert model.numerator(POINTS) / model.denominator(POINTS) == pytest.approx(values, rel=1e-8, abs=1e-10)


@SEEDED
@given(models)
def test_text_json_and_pickle_give_back_the_same_model(pair):
    model, _ = pair
    assert parse(str(model), causal=False) == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert hash(copy.deepcopy(model)) == hash(model)
    if model.delay >= 0:
        assert TransferFunction.from_json(json.loads(json.dumps(model.to_json()))) == model


@pytest.mark.parametrize(
    ("first", "second", "degree"),
    [
        ("s + 1", "s + 1", 1),
        ("3*s + 1", "0.3*s + 0.1", 1),
        ("s^2 - 1", "s - 1", 2),
        ("s^2 - 0.01", "10*s - 1", 2),
        ("s^2 + 3*s + 2", "s^2 + 4*s + 3", 3),
        ("s^2 + 2*s + 1", "s^3 + 3*s^2 + 3*s + 1", 3),
        ("s^3 - 1", "s^2 + s + 1", 3),
        ("s^4 + 2*s^2 + 1", "s^3 + s", 5),
        ("s^3 + 1000.001*s^2 + 1001*s + 1", "s + 0.001", 3),
        ("s^2 + 1000000.000001*s + 1", "s + 1e6", 2),
        ("s^2 + 1000000.000001*s + 1", "s + 1e-6", 2),
        ("s^2 + s - s*exp(-s) - exp(-s)", "s - exp(-s)", 2),
        ("s^2 - 1 + s*exp(-s) - exp(-s)", "s - 1", 2),
        ("s + 1", "s + 1.000001", 2),
    ],
)
def test_a_sum_has_the_least_common_denominator(first, second, degree):
    p, q = parse(first), parse(second)
    total = 1 / p + 1 / q
    assert total.denominator.degree == degree
    assert total(POINTS) == pytest.approx(1 / p(POINTS) + 1 / q(POINTS), rel=1e-11)


@SEEDED
@given(st.lists(numbers, min_size=1, max_size=4), st.integers(-6, 6))
def test_shared_roots_are_found_in_expanded_polynomials_at_any_scale(roots, decade):
    unit = 10.0**decade
    first, second = (np.poly(unit * np.array([*roots, own])) for own in (11.0, -13.0))
    total = TransferFunction.from_coefficients(1, first) + TransferFunction.from_coefficients(1, second)
    assert total.denominator.degree == len(roots) + 2
    points = unit * POINTS
    assert total(points) * (1 / (1 / np.polyval(first, points) + 1 / np.polyval(second, points))) == (
        pytest.approx(1, rel=1e-9)
    )


def test_an_inner_loop_gains_no_common_root():
    inner, sensor = exp(-s) / (s - 1), 2 / (s + 3)
    assert inner / (1 + inner * sensor) == exp(-s) * (s + 3) / (s**2 + 2 * s - 3 + 2 * exp(-s))


def test_a_smith_predictor_gains_no_common_root():
    pi, model = 2 + 1 / s, 1 / (s + 1)
    predictor = pi / (1 + pi * model * (1 - exp(-3 * s)))
    assert degrees(predictor) == (2, 2)
    assert predictor.numerator(0.0) != 0


def test_a_product_cancels_nothing():
    assert degrees((s - 1) * (1 / (s - 1))) == (1, 1)
    assert degrees((s + 1) / (s + 1)) == (1, 1)


def test_a_factor_of_every_term_stays_a_factor():
    comb = 1 - exp(-s)
    assert comb.above[0] in (comb / (s + 1) + comb / (s + 2)).above


def test_delays_that_cancel_leave_no_rounding_error():
    assert (exp(-0.3 * s) / (exp(-0.1 * s) * exp(-0.2 * s))).is_rational


def test_the_constructor_normalises_its_factors():
    model = TransferFunction(3.0, 1.0, [QuasiPolynomial({2: [4, 8, 0]})], [QuasiPolynomial({0.5: [2]})])
    assert (model.gain, model.delay, model.below) == (6.0, 2.5, ())
    assert model.above == (QuasiPolynomial({0: [1, 0]}), QuasiPolynomial({0: [1, 2]}))


@pytest.mark.parametrize("frequency", [1e-6, 3.0, 1e6])
def test_scaling_changes_the_unit_of_time(frequency):
    model = exp(-2 * s) * (s - 1) / (s**2 + s * exp(-0.2 * s) + 5)
    assert model.scaled(frequency)(POINTS / frequency) == pytest.approx(model(POINTS))


def test_rationals_convert_both_ways():
    rational = Rational([2.0], [-1 + 2j, -1 - 2j], 3.0)
    assert TransferFunction.from_rational(rational) == 3 * (s - 2) / (s**2 + 2 * s + 5)
    assert (rational * exp(-s) * exp(s)).to_rational()(POINTS) == pytest.approx(rational(POINTS))
    with pytest.raises(InputError, match="has a delay"):
        exp(-s).to_rational()


def test_numpy_numbers_work_on_either_side():
    assert np.float64(2) * s + np.int64(1) == 2 * s + 1


def test_a_format_shortens_the_numbers():
    assert f"{2 * exp(-s / 3) / (3 * s + 1) ** 2:.3g}" == "0.222*exp(-0.333*s)/(s + 0.333)^2"


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: (s + 1) ** 61, LimitError, "degree 61"),
        (lambda: 1 / s**60 / s, LimitError, "degree 61"),
        (lambda: (s + 1) ** 10**100, LimitError, "degree"),
        (lambda: (1 + exp(-s)) ** 10**9, LimitError, "delay terms"),
        (lambda: sum(exp(-k * s) for k in range(65)), LimitError, "delay terms"),
        (lambda: (s + 1e200) ** 2, LimitError, "too large"),
        (lambda: (s + 1e-200) ** 2, LimitError, "too small"),
        (lambda: s * 10**400, InputError, "finite"),
        (lambda: s + float("nan"), InputError, "finite"),
        (lambda: s + 1j, InputError, "real"),
        (lambda: s**0.5, InputError, "whole"),
        (lambda: s ^ 2, InputError, r"s\*\*2"),
        (lambda: 1 / (s - s), InputError, "zero"),
        (lambda: exp(-(s**2)), InputError, "delay"),
        (lambda: TransferFunction.from_rational(Rational([1j])), InputError, "conjugate"),
    ],
)
def test_bad_arithmetic_is_refused(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_models_at_the_limits_are_accepted():
    assert (1 / (s + 1) ** 60).denominator.degree == 60
    assert len(((1 + exp(-s)) ** 63).numerator.delays) == 64


def term(coefficients, delay=0.0):
    return {"delay": delay, "coefficients": coefficients}


def test_json_needs_no_factors():
    document = {"numerator": [term([2], 1.0)], "denominator": [term([0, 1, 0]), term([3], 0.5)]}
    assert TransferFunction.from_json(document) == 2 * exp(-s) / (s + 3 * exp(-0.5 * s))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"numerator": [term([float("nan")])]}, "finite"),
        ({"numerator": [term([1], float("inf"))]}, "finite"),
        ({"numerator": [term([1], -1.0)]}, "future"),
        ({"numerator": [term(["1"])]}, "real numbers"),
        ({"numerator": [term([[1], [1, 2]])]}, "equal length"),
        ({"numerator": [{"delay": 1.0}]}, "no coefficients"),
        ({"numerator": [{"dealy": 1.0, "coefficients": [1]}]}, "unknown key"),
        ({"numerator": [term([1.0] * 10**6)]}, "limit"),
        ({"numerator": [term([1], k) for k in range(65)]}, "limit"),
        ({"numerator": [term([1e-300, 1e300])]}, "too large"),
        ({"denominator": []}, "denominator is zero"),
        ({"factors": {"gain": 2.0, "below": [{"terms": [term([1, 1])]}]}}, "disagrees"),
        ({"factors": {"gain": 1.0, "below": [{"terms": [term([1])]}] * 10**5}}, "limit"),
        ({"factors": {"gain": 1.0, "delay": -1.0}}, "future"),
        ({"factors": 3}, "table"),
    ],
)
def test_bad_json_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        TransferFunction.from_json({"numerator": [term([1])], "denominator": [term([1, 1])], **change})


@pytest.mark.parametrize("delays", [[0, 1e-5, 1e8], [0, 1e-200, 1], [0, 1, 1.00000000000001]])
def test_delays_that_differ_stay_apart(delays):
    model = sum(exp(-h * s) for h in delays)
    assert model.numerator.delays.tolist() == delays
    assert TransferFunction.from_json(model.to_json()) == model


def test_delays_that_differ_only_by_rounding_are_one():
    assert (exp(-0.1 * s) * exp(-0.2 * s) - exp(-0.3 * s)).is_zero


def test_a_short_delay_survives_the_division_of_long_ones():
    assert (exp(-(2.0**26 + 2.0**-17) * s) / exp(-(2.0**26) * s)).delay == 2.0**-17


def test_denominators_that_differ_in_a_short_delay_are_two():
    first, second = (s + exp(-h * s) + exp(-1e8 * s) for h in (1e-6, 2e-6))
    assert len((1 / first + 1 / second).below) == 2


def test_a_stored_numerator_may_join_delays_that_its_factors_keep_apart():
    model = (1 + exp(-1e-5 * s)) * (1 + exp(-1e8 * s))
    document = model.to_json() | {"numerator": [term([2.0]), term([2.0], 1e8)]}
    assert TransferFunction.from_json(document) == model


def test_unstable_poles_that_differ_in_the_15th_digit_are_two():
    assert degrees(1 / (s - 1) + 1 / (s - 1.00000000000001)) == (1, 2)
    assert degrees(1 / (s**2 - 1) + 1 / (s - 1.0000000000001)) == (2, 3)


def test_the_delays_can_be_taken_at_other_points_than_the_rest():
    model = 2 * exp(-3 * s) * (s + 4) / (s + exp(-s))
    points, lagged = np.array([0.5j, 2j]), np.array([[0.1j], [0.7j], [1j]])
    below = points + np.exp(-lagged)
    assert model.response(points, lagged) == pytest.approx(2 * np.exp(-3 * lagged) * (points + 4) / below)
    assert model.denominator_phase(points, lagged) == pytest.approx(below / abs(below))
    assert model.delays.tolist() == [1, 3]
