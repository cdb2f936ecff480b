"""The models that a fit finds, and their ranges."""

import json

import numpy as np
import pytest
from pytest import approx
from support.logs import fitted, holds, levels, noise, response

from stablehinf import InputError, identify
from stablehinf.identify import selection
from stablehinf.identify.signals import HeldInput
from stablehinf.identify.structures import MODELS

DOUBLET = levels((5, 15), (6, 70), (4, 70), (5, 45))
PLANTS = {
    "first-order": ([-2], [12, 1], {"K": -2, "tau": 12}),
    "second-order": ([3], [25, 3, 1], {"K": 3, "tau": 5, "zeta": 0.3}),
    "second-order with a zero": ([-16, 2], [56, 18, 1], {"K": 2, "tau1": 14, "tau2": 4, "lead": -8}),
    "integrating": ([0.05], [1, 0], {"K": 0.05}),
    "integrating with a lag": ([0.05], [9, 1, 0], {"K": 0.05, "tau": 9}),
    "integrating with a lag and a zero": ([-0.75, 0.05], [6, 1, 0], {"K": 0.05, "tau": 6, "lead": -15}),
}


@pytest.mark.parametrize("name", PLANTS)
def test_auto_finds_each_model_and_its_ranges_hold_the_truth(name):
    numerator, denominator, truth = PLANTS[name]
    output = response(numerator, denominator, 4.3, DOUBLET)
    found = fitted(DOUBLET, 20 + output + noise(200, 0.005, 0.7), "auto")
    assert found.elements[0].model == name and found.warnings == ()
    assert found.parameters == approx({**truth, "theta": 4.3}, rel=0.06)
    assert holds(found, **truth, theta=4.3)
    assert found.rms[0] == approx(0.005, rel=0.25)


@pytest.mark.parametrize("damping", [0.2, 1.0, 1 + 1e-9, 3.0])
def test_the_simulation_of_two_lags_is_exact_through_critical_damping(damping):
    times = np.arange(200.0)
    shape = np.array([2.7, np.log(5), np.log(damping)])
    output, rate = MODELS["second-order"][1].responses(shape, HeldInput.of(times, DOUBLET), times)
    assert output == approx(response([1], [25, 10 * damping, 1], 2.7, DOUBLET), abs=1e-7)
    assert rate == approx(response([1, 0], [25, 10 * damping, 1], 2.7, DOUBLET), abs=1e-7)


def test_times_may_be_uneven_and_repeat():
    times = np.concatenate([[0, 0], np.sort(np.random.default_rng(1).uniform(0, 90, 80)).round(0)])
    output = 4 * (1 - np.exp(-np.maximum(times - 6.37, 0) / 11))
    step = np.arange(len(times)) > 0
    found = identify.fit(time=times, inputs=2 * step, outputs=output, model="first-order", problem=False)
    assert found.parameters == approx({"K": 2, "tau": 11, "theta": 6.37}, rel=1e-4)


def test_a_delay_far_longer_than_the_lag_is_found_from_a_random_sequence():
    inputs = np.repeat(np.random.default_rng(2).integers(0, 2, 200), 3).astype(float)
    found = fitted(inputs, response([1.5], [2, 1], 83.6, inputs) + noise(600, 0.05))
    assert found.parameters == approx({"K": 1.5, "tau": 2, "theta": 83.6}, rel=0.03)


def test_a_plant_with_no_delay_and_no_noise_has_a_range_from_zero():
    found = fitted(DOUBLET, response([2], [10, 1], 0, DOUBLET), "auto")
    assert found.parameters == approx({"K": 2, "tau": 10, "theta": 0}, abs=1e-4)
    assert found.ranges["theta"][0] == 0


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_units_do_not_matter(scale):
    output = response([2], [10, 1], 3.5, DOUBLET) + noise(200, 0.02)
    plain = fitted(DOUBLET, output).parameters
    test = {"time": np.arange(200) * scale, "inputs": DOUBLET * scale, "outputs": output / scale}
    expected = {"K": plain["K"] / scale**2, "tau": plain["tau"] * scale, "theta": plain["theta"] * scale}
    assert identify.fit(**test, model="first-order", problem=False).parameters == approx(expected, 1e-3, 0)


def test_ranges_hold_the_truth_under_slow_noise():
    clean = response([2], [10, 1], 3.5, DOUBLET)
    fits = [fitted(DOUBLET, clean + noise(200, 0.08, 0.93, seed)) for seed in range(12)]
    assert sum(holds(found, K=2, tau=10, theta=3.5) for found in fits) >= 11
    spread = np.std([found.parameters["K"] for found in fits])
    assert np.median([np.ptp(found.ranges["K"]) / 2 for found in fits]) < 5 * spread


def test_under_white_noise_a_range_is_near_that_of_linear_regression():
    inputs = np.repeat(np.random.default_rng(3).choice([-1.0, 1.0], 100), 10)
    shape = response([1], [3, 1], 2.5, inputs)
    low, high = fitted(inputs, 2 * shape + noise(1000, 0.2)).ranges["K"]
    standard_error = 0.2 / np.linalg.norm(shape - shape.mean())
    assert 2 < (high - low) / 2 / standard_error < 4


def test_each_path_of_several_has_its_own_model_or_none():
    first, second = levels((0, 10), (1, 120), (0, 110)), levels((0, 70), (1, 120), (0, 50))
    upper = response([2], [10, 1], 2.5, first) + response([-0.7], [18, 1], 7.2, second)
    lower = response([0.02], [1, 0], 5.5, second)
    found = fitted([first, second], [upper + noise(240, 0.01), lower + noise(240, 0.01, seed=1)], "auto")
    assert [element.model for element in found.elements] == [
        "first-order",
        "first-order",
        "none",
        "integrating",
    ]
    assert found.plant[1] == ["0", "K_22*exp(-theta_22*s)/s"]
    assert holds(
        found, K_11=2, tau_11=10, theta_11=2.5, K_12=-0.7, tau_12=18, theta_12=7.2, K_22=0.02, theta_22=5.5
    )


@pytest.mark.parametrize(("lag", "hold"), [(4, 5), (600, 3000)])
def test_a_long_log_gives_the_model_whether_the_plant_is_fast_or_slow(lag, hold, monkeypatch):
    monkeypatch.setattr(selection, "SEARCH_POINTS", 400)
    monkeypatch.setattr(selection, "FINAL_POINTS", 1500)
    inputs = np.repeat([0.0, 1.0, *np.random.default_rng(4).uniform(0, 1, 12_000 // hold - 2)], hold)
    found = fitted(inputs, response([2], [lag, 1], lag / 2, inputs) + noise(12_000, 0.02))
    assert found.parameters == approx({"K": 2, "tau": lag, "theta": lag / 2}, rel=0.02)
    assert found.rms[0] == approx(0.02, rel=0.03)


def test_a_fit_survives_json():
    found = fitted(DOUBLET, response([2], [10, 1], 3.5, DOUBLET))
    assert identify.Fit.from_json(json.loads(json.dumps(found.to_json(), allow_nan=False))) == found


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": "third-order"}, "give first-order"),
        ({"outputs": None}, "give a log, or arrays"),
        ({"outputs": np.ones(7)}, "one value for each sample"),
        ({"inputs": [[1, 2], [3]]}, "arrays of one length"),
        ({"outputs": np.ones(200)}, "never moves"),
        ({"outputs": DOUBLET * 1e200}, "change its unit"),
        ({"log": 3.5}, "give a path"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        identify.fit(**{"time": np.arange(200), "inputs": DOUBLET, "outputs": DOUBLET.cumsum(), **arguments})
