"""What a test cannot tell is said."""

import numpy as np
import pytest
from support.logs import fitted, holds, levels, noise, response

from stablehinf import InputError

PULSE = levels((0, 40), (1, 80), (0, 80))
CLEAN = response([2], [12, 1], 4.5, PULSE)


def said(found):
    return " ".join(found.warnings)


@pytest.mark.parametrize("model", ["first-order", "integrating"])
def test_a_run_that_ends_early_is_too_short(model):
    step = levels((0, 20), (1, 60))
    assert "too short" in said(fitted(step, response([2], [150, 1], 4.5, step) + noise(80, 0.01), model))


def test_a_short_run_is_written_in_the_slope_that_it_fixes():
    step = levels((0, 20), (1, 60))
    found = fitted(step, response([2], [150, 1], 4.5, step) + noise(80, 0.01))
    assert found.plant == "slope*exp(-theta*s)/(s + 1/tau)"
    assert holds(found, slope=2 / 150, tau=150, theta=4.5)


@pytest.mark.parametrize(
    "drift", [np.arange(200) / 200, -np.exp(-np.arange(200) / 12)], ids=["ramp", "settling"]
)
def test_a_drifting_start_is_said_and_kept_out_of_the_model(drift):
    found = fitted(PULSE, CLEAN + drift + noise(200, 0.02), "auto")
    assert "not at rest" in said(found) and holds(found, K=2, tau=12, theta=4.5)
    assert found.rms[0] == pytest.approx(drift.std(), rel=0.1)


def test_a_closed_loop_is_said():
    disturbance, setpoint = noise(400, 0.03, 0.5), levels((0, 30), (1, 200), (0, 170))
    control, output, state, integral = np.zeros(400), np.zeros(400), 0.0, 0.0
    for k in range(400):
        output[k] = state + disturbance[k]
        integral += 0.04 * (setpoint[k] - output[k])
        control[k] = 0.5 * (setpoint[k] - output[k]) + integral
        state += (2 * control[k - 4] * (k >= 4) - state) * (1 - np.exp(-1 / 12))
    assert "loop seems to have been closed" in said(fitted(control, output))


@pytest.mark.parametrize(
    "inputs",
    [
        noise(400, 1, 0.9, 5),
        np.sin(np.arange(400) ** 1.5 / 100),
        np.tile(PULSE, 2) + noise(400, 0.01, seed=6),
    ],
    ids=["random", "chirp", "measured steps"],
)
def test_an_input_that_moves_all_the_time_is_not_taken_for_feedback(inputs):
    assert "closed" not in said(fitted(inputs, response([2], [12, 1], 4.5, inputs) + noise(400, 0.02, 0.5)))


def test_noise_alone_is_no_response():
    assert "may be chance" in said(fitted(PULSE, noise(200, 1, 0.8)))


def test_slow_sampling_is_said():
    assert "sampled slowly" in said(fitted(PULSE, response([2], [0.8, 1], 0.5, PULSE) + noise(200, 0.01)))


def test_an_input_that_never_moves_is_refused_alone_and_left_out_beside_another():
    with pytest.raises(InputError, match="never moves"):
        fitted(np.ones(200), CLEAN)
    found = fitted([np.ones(200), PULSE], CLEAN)
    assert "never moves" in said(found) and [signal.column for signal in found.inputs] == [3]


def test_inputs_that_move_together_are_refused():
    with pytest.raises(InputError, match="always move together"):
        fitted([PULSE, 3 - 2 * PULSE], CLEAN)
