import re

import numpy as np
import pytest

from stablehinf import (
    Problem,
    design,
    makeweight,
    parse,
    s,
    sensitivity_weight,
    starter_file,
    uncertainty_weight,
)
from stablehinf.errors import InputError


@pytest.fixture
def start(tmp_path):
    def start(plant, parameters=None, edit=str):
        path = tmp_path / "start.toml"
        path.write_text(edit(starter_file(plant, parameters)), encoding="utf-8")
        return Problem.load(path)

    return start


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_sensitivity_weight_bounds_the_error_and_the_peak(order):
    weight = sensitivity_weight(3.0, 1.5, 1e-12, order=order)
    assert 1 / abs(weight([0, 1e12j])) == pytest.approx([1e-12, 1.5], rel=1e-9, abs=0)
    assert 1 / abs(weight(0.03j)) == pytest.approx(0.01**order, rel=1e-3)


def test_no_error_asks_for_an_integrator():
    assert sensitivity_weight(1, 2, 0) == (s / 2 + 1) / s


def test_makeweight_matches_matlab():
    weight = makeweight(100, 10, 0.1)
    assert weight.numerator.coefficients[0] == pytest.approx([0.1, 9.95], rel=1e-4)
    assert weight.denominator.coefficients[0] == pytest.approx([1, 0.0995], rel=1e-4)


@pytest.mark.parametrize(("low", "high", "magnitude"), [(100, 0.1, 1), (0.3, 20, 2), (0, 4, 1), (5, 0, 0.5)])
def test_makeweight_passes_through_its_three_gains(low, high, magnitude):
    gains = abs(makeweight(low, 7, high, magnitude=magnitude)([0, 7j, 1e14j]))
    assert gains == pytest.approx([low, magnitude, high], abs=1e-9)


@pytest.mark.parametrize("delay", [0, 1e-3, 40])
@pytest.mark.parametrize("gain", [0, 0.2, 0.95])
def test_the_uncertainty_weight_covers_every_plant_and_is_tight_below_crossover(delay, gain):
    omega = np.geomspace(1e-3, 1e3, 2000) / (delay or 1)
    lags, gains = np.linspace(-delay, delay, 41), np.linspace(1 - gain, 1 + gain, 5)
    errors = abs(gains[:, None, None] * np.exp(-1j * lags[:, None] * omega) - 1).max(axis=(0, 1))
    bound = abs(uncertainty_weight(delay, gain)(1j * omega))
    assert (bound >= errors * (1 - 1e-12)).all()
    assert (bound <= errors * 1.005)[np.maximum.accumulate(errors) < 1].all()


def test_helpers_work_inside_expressions():
    text = "makeweight(100, w, 0.1) * sensitivity_weight(w/2, 2, error=0.01) * uncertainty_weight(gain=0.3)"
    assert parse(text, {"w": 10}) == makeweight(100, 10, 0.1) * sensitivity_weight(5, 2, 0.01) * 0.3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("makeweight(100, 10, 2)", "cross 1"),
        ("makeweight(100, 0, 0.1)", "frequency"),
        ("makeweight(100, 10, 0,1)", "comma"),
        ("makeweight(100, s, 0.1)", "each is a number"),
        ("sensitivity_weight(-1, 2, 0)", "bandwidth"),
        ("sensitivity_weight(1, 0.5, 0)", "peak"),
        ("sensitivity_weight(1, 2, 1)", "fraction"),
        ("sensitivity_weight(1, 2)", "missing"),
        ("sensitivity_weight(1, 2, 0, order=1.5)", "whole"),
        ("sensitivity_weight(1, 2, 0, order=99)", "limit"),
        ("uncertainty_weight(gain=20)", "fraction"),
        ("uncertainty_weight(delay=1, delay=2)", "once"),
        ("uncertainty_weight(dealy=1)", "delay, gain"),
    ],
)
def test_a_bad_specification_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


@pytest.mark.parametrize(
    ("plant", "parameters"),
    [
        ("3", {}),
        ("exp(-3s)", {}),
        ("1/s^2", {}),
        ("s/(s + 1)^2", {}),
        ("(1 - exp(-s))/s", {}),
        ("exp(-1000s)/(s - 1)", {}),
        ("(s + 1 + 4*exp(-3*s))/(s + 1 + 2*(s - 1)*exp(-2*s))", {}),
        ("\\frac{peak\\, e^{-θs}}\n{s^2 + 1}", {"peak": 2.0, "θ": 0.1}),
    ],
)
def test_a_starter_file_loads_with_its_plant_and_its_suggested_ranges(start, plant, parameters):
    problem = start(plant, parameters, lambda text: re.sub(r"# (\[uncertain|gain =|delay =)", r"\1", text))
    assert problem.plant == parse(plant, parameters)
    assert list(problem.uncertain) == ["delay", "gain"][problem.plant.is_rational :]


@pytest.mark.parametrize("plant", ["k*exp(-us)/(5us + 1)", "k*exp(-us)/(us)", "k*(1 - us)/(9us - 1)^2"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_starting_weights_follow_the_units(start, plant, unit):
    plain, scaled = (start(plant, {"k": k, "u": u}).parameters for k, u in ((1, 1), (-1000, unit)))
    assert scaled["bandwidth"] * unit == pytest.approx(plain["bandwidth"])
    assert scaled["effort"] * 1000 == pytest.approx(plain["effort"])


@pytest.mark.parametrize(
    "plant",
    [
        "5.6*exp(-93.9*s)/(40.2*s + 1)",
        "-3e4*exp(-2e-6*s)/(1e-5*s + 1)",
        "0.1*exp(-2*s)/(s*(10*s + 1))",
        "exp(-0.2*s)/(s - 1)",
        "(1 - 2*s)*exp(-s)/((3*s + 1)*(s + 1))",
        "exp(-0.5*s)/(s^2 + 0.1*s + 1)",
        "exp(-s)/(5*s + 1 - 0.6*exp(-4*s))",
        "s*exp(-s)/(s + 1)^2",
    ],
)
def test_starting_weights_can_be_met_with_sound_margins(start, plant):
    result = design(start(plant), order=4)
    assert 0.5 < result.cost < 1.1
    assert result.margins.peak_s < 2 and result.margins.phase_deg > 35


def test_starting_weights_respect_what_the_plant_forbids(start):
    assert start("exp(-10*s)/(s + 1)").parameters["bandwidth"] < 1 / 10
    assert start("(0.1 - s)/(s + 1)^2").parameters["bandwidth"] < 0.1 / 2
    assert start("exp(-s)/(s - 1)").parameters["peak"] > np.e
    assert abs(start("s/(s + 1)^2").weights["S"](0)) < 1
