import operator

import numpy as np
import pytest

from stablehinf import InputError, LimitError, Rational, TransferFunction, exp, parse, s

POINTS = np.array([0.31 + 0.17j, 0.23 + 1.7j, 0.11 + 9.1j])
C = Rational([-2.0, 0.0], [-1 + 2j, -1 - 2j, 3.0], 1.5)
C_VALUES = 1.5 * (POINTS + 2) * POINTS / ((POINTS**2 + 2 * POINTS + 5) * (POINTS - 3))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize(
    ("other", "values", "kind"),
    [
        (2, 2, Rational),
        (np.float64(-0.5), -0.5, Rational),
        (np.int64(3), 3, Rational),
        (Rational([1.0], [3.0], 2.0), 2 * (POINTS - 1) / (POINTS - 3), Rational),
        (exp(-s) / (s + 1), np.exp(-POINTS) / (POINTS + 1), TransferFunction),
    ],
)
def test_arithmetic_on_either_side_agrees_with_complex_numbers(operation, other, values, kind):
    left, right = operation(C, other), operation(other, C)
    assert type(left) is type(right) is kind
    assert left(POINTS) == pytest.approx(operation(C_VALUES, values), rel=1e-12)
    assert right(POINTS) == pytest.approx(operation(values, C_VALUES), rel=1e-12)


@pytest.mark.parametrize("power", [-2, -1, 0, 1, 3.0])
def test_whole_powers_agree_with_complex_numbers(power):
    assert ((-C) ** power)(POINTS) == pytest.approx((-C_VALUES) ** power)


def test_a_rational_less_itself_is_zero():
    assert Rational(gain=0) == C - +C
    assert str(C - C) == "0"


def test_closing_a_loop_adds_no_false_root():
    assert (C / (1 + C)).order == 3


def test_it_prints_as_its_transfer_function():
    assert str(C) == "1.5*s*(s + 2)/((s - 3)*(s^2 + 2*s + 5))"
    assert parse(str(C)) == TransferFunction.from_rational(C)
    assert f"{C / 7:.2g}".startswith("0.21*s*")


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: C / 0, InputError, "zero"),
        (lambda: 1 / (C - C), InputError, "zero"),
        (lambda: C**0.5, InputError, "whole"),
        (lambda: C**10**9, LimitError, "degree"),
        (lambda: C + "1", TypeError, "unsupported"),
    ],
)
def test_bad_arithmetic_is_refused(build, error, words):
    with pytest.raises(error, match=words):
        build()


@pytest.mark.parametrize("unit", [1e-40, 1.0, 1e40])
@pytest.mark.parametrize("points", [3, 1000])
def test_a_high_order_keeps_its_values_in_any_unit_of_time(unit, points):
    omega = np.geomspace(0.01, 100, points)
    all_pass = Rational(np.full(20, unit), np.full(20, -unit))
    expected = np.exp(-40j * np.arctan(omega))
    assert all_pass(1j * unit * omega) == pytest.approx(expected, abs=1e-12)
    assert all_pass.value_at(1j * unit * omega[1].item()) == pytest.approx(expected[1], abs=1e-12)
