import math

import control
import mpmath
import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import gammainc, gammaincinv
from support.reports import result_of

from stablehinf.errors import InputError, LimitError
from stablehinf.models.rational import Rational
from stablehinf.simulate import step_responses, trajectory


def test_the_delayed_integrator_follows_the_method_of_steps():
    t = np.linspace(0, 3, 301)
    expected = 2 * (t - 1).clip(0) - 2 * (t - 2).clip(0) ** 2
    steps = step_responses("exp(-s)/s", 2, times=t)
    np.testing.assert_allclose(steps.reference.output, expected, atol=1e-10)
    np.testing.assert_allclose(steps.reference.effort, 2 * (1 - expected), atol=1e-10)
    np.testing.assert_allclose(steps.load.output, expected / 2, atol=1e-10)
    np.testing.assert_allclose(steps.load.effort, -expected, atol=1e-10)


@pytest.mark.parametrize("delay", [1.0, 0.01])
def test_a_long_run_agrees_with_the_series_solution(delay):
    def series(t):
        with mpmath.workdps(60):
            t, h = mpmath.mpf(t), mpmath.mpf(delay)
            return -float(sum((k * h - t) ** k / mpmath.factorial(k) for k in range(1, int(t / h) + 1)))

    t = np.array([0.37, 2.2, 5.1, 11.3, 20.0])
    output = step_responses(f"exp(-{delay}*s)/s", 1, times=t).reference.output
    np.testing.assert_allclose(output, [series(time) for time in t], atol=1e-8)


def test_a_plant_without_delay_agrees_with_python_control():
    s = control.tf("s")
    plant, controller = (2 - s) / ((s + 1) * (s**2 + s + 4)), 0.3 + 0.6 / s + 0.1 * s / (0.01 * s + 1)
    t = np.linspace(0, 40, 4001)
    steps = step_responses(plant, controller, times=t)
    for ours, system in [
        (steps.reference.output, control.feedback(plant * controller)),
        (steps.reference.effort, control.feedback(controller, plant)),
        (steps.load.output, control.feedback(plant, controller)),
    ]:
        np.testing.assert_allclose(ours, control.step_response(system, t).outputs, atol=1e-7)
    figures = control.step_info(control.feedback(plant * controller), t)
    assert steps.reference.overshoot == pytest.approx(figures["Overshoot"] / 100, abs=1e-5)
    assert steps.reference.settling_time == pytest.approx(figures["SettlingTime"], abs=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_stiff_resonant_controller_of_order_20_agrees_with_python_control(unit):
    poles = np.array([-0.5 + 14j * k for k in range(1, 10)])
    controller = Rational(
        [*(poles - 0.4), *(poles - 0.4).conj(), -1.0, -50.0], [*poles, *poles.conj(), -1e-3, -1e5], 2e3
    )
    plant = Rational([], [0.2], 1.0)
    t = np.linspace(0, 10, 501)
    steps = step_responses(plant.scaled(unit), controller.scaled(unit), times=t * unit)
    effort = control.step_response(control.feedback(controller.to_control(), plant.to_control()), t).outputs
    np.testing.assert_allclose(steps.reference.effort[1:], effort[1:], atol=1e-6)
    assert steps.reference.peak_effort == pytest.approx(2e3, rel=1e-6)


def test_overshoot_and_settling_time_match_their_closed_forms():
    damping = 0.3
    second_order = step_responses(f"1/(s*(s+{2 * damping}))", 1).reference
    assert second_order.overshoot == pytest.approx(math.exp(-math.pi * damping / math.sqrt(1 - damping**2)))
    first_order = step_responses("1/s", 0.5)
    assert first_order.reference.settling_time == pytest.approx(2 * math.log(50), rel=1e-6)
    assert first_order.reference.overshoot < 1e-7
    assert first_order.load.final_value == pytest.approx(2)
    assert first_order.time[-1] == pytest.approx(1.5 * first_order.reference.settling_time, rel=0.01)


def test_a_neutral_loop_with_incommensurate_delays_has_every_jump():
    a, b, h = 0.4, 0.3, math.sqrt(2)

    def staircase(t):
        paths = ((i, j) for i in range(20) for j in range(20) if 0 < i + j * h <= t)
        return -sum(math.comb(i + j, i) * (-a) ** i * (-b) ** j for i, j in paths)

    t = np.random.default_rng(0).uniform(0, 15, 300)
    steps = step_responses(f"{a}*exp(-s) + {b}*exp(-{h!r}*s)", 1, times=t)
    np.testing.assert_allclose(steps.reference.output, [staircase(time) for time in t], atol=1e-7)


def test_at_a_jump_the_response_has_the_value_after_it():
    output = step_responses("exp(-0.1*s)", 0.5, times=[0, 0.1, 0.2, 0.3]).reference.output
    np.testing.assert_allclose(output, [0, 0.5, 0.25, 0.375], atol=1e-12)


def test_a_matched_smith_predictor_gives_the_delayed_response_of_the_loop_without_delay():
    controller = "(2+1/s)/(1 + (2+1/s)*(1-exp(-3*s))/(2*s+1))"
    steps = step_responses("exp(-3*s)/(2*s+1)", controller)
    np.testing.assert_allclose(steps.reference.output, -np.expm1(-(steps.time - 3).clip(0)), atol=1e-7)
    assert steps.reference.settling_time == pytest.approx(3 + math.log(50), rel=1e-5)
    assert steps.load.final_value == pytest.approx(0, abs=1e-12)


def test_an_ideal_derivative_gives_impulses_of_effort_and_jumps_of_output():
    # C = 0.4·(s + 1) cancels the lag: y is a staircase, and between its impulses u = 0.4·(1 − y).
    t = np.arange(8) + 0.5
    steps = step_responses("exp(-s)/(s+1)", "0.4*(s+1)", times=t)
    expected = 0.4 / 1.4 * (1 - (-0.4) ** np.arange(8))
    np.testing.assert_allclose(steps.reference.output, expected, atol=1e-7)
    np.testing.assert_allclose(steps.reference.effort, 0.4 * (1 - expected), atol=1e-6)
    assert steps.reference.peak_effort == math.inf


def test_a_fast_filter_on_the_derivative_is_followed_round_the_loop():
    # The loop is 0.5·exp(−s)/(εs + 1), so each trip round it adds one more lag: an incomplete gamma function.
    lag = 1e-5
    t = np.add.outer(np.arange(1, 12), [lag, 4 * lag, 10 * lag, 0.5]).ravel()
    expected = -sum((-0.5) ** k * gammainc(k, (t - k).clip(0) / lag) for k in range(1, 13))
    steps = step_responses("exp(-s)/(s+1)", f"0.5*(s+1)/({lag}*s+1)", times=t)
    np.testing.assert_allclose(steps.reference.output, expected, atol=1e-6)


def test_an_unstable_loop_is_shown_diverging_and_never_settles():
    steps = step_responses("exp(-s)/s", 3)
    assert steps.reference.settling_time is None
    assert 100 < steps.reference.peak < 1e6
    with pytest.raises(LimitError, match="overflows"):
        step_responses("1/(s-2)", 1, horizon=1e4)


def test_a_cancelled_unstable_pole_shows_in_the_response_to_a_load():
    steps = step_responses("1/(s-1)", "(s-1)/s", times=[5.0])
    assert steps.reference.output[0] == pytest.approx(1 - math.exp(-5))
    assert steps.load.output[0] == pytest.approx(math.sinh(5), rel=1e-6)


def test_the_work_is_bounded(monkeypatch):
    monkeypatch.setattr(trajectory, "MAX_ATTEMPTS", 100)
    with pytest.raises(LimitError, match="shorter horizon"):
        step_responses("1/s^2", 1, horizon=1e9)
    assert step_responses("1/s^2", 1).reference.settling_time is None


def test_a_loop_left_open_shows_the_plant_alone():
    steps = step_responses("exp(-s)/s", 0)
    np.testing.assert_allclose(steps.load.output, (steps.time - 1).clip(0), atol=1e-9)
    assert not steps.reference.output.any()


@pytest.mark.parametrize(
    "arguments",
    [
        {"horizon": 0},
        {"horizon": math.nan},
        {"horizon": "long"},
        {"times": [-1, 1]},
        {"times": []},
        {"times": [1], "horizon": 1},
    ],
)
def test_bad_times_are_refused(arguments):
    with pytest.raises(InputError):
        step_responses("1/s", 1, **arguments)


@pytest.mark.parametrize(("plant", "controller"), [("exp(-s)", "s+1"), ("1", "-1")])
def test_an_ill_posed_loop_is_refused(plant, controller):
    with pytest.raises(InputError, match="ill-posed"):
        step_responses(plant, controller)


def test_the_default_horizon_waits_for_a_plant_that_is_slow_to_start():
    steps = step_responses("1/(s+1)^30", 0)
    assert steps.load.settling_time == pytest.approx(gammaincinv(30, 0.98), rel=1e-2)


def test_the_response_of_the_papers_loop_has_the_loops_laplace_transform():
    result, t = result_of("designed"), np.linspace(0, 20, 40_001)
    steps = step_responses(result.problem, result, times=t)
    for s in (1.5, 2 + 14j):
        plant, controller = result.problem.plant(s), result.controller(s)
        for signal, gain in ((steps.reference.output, plant * controller), (steps.load.output, plant)):
            expected = gain / (1 + plant * controller) / s
            assert simpson(signal * np.exp(-s * t), x=t) == pytest.approx(expected, rel=1e-5)


def test_an_exact_controller_is_refused():
    result = result_of("exact")
    for controller in (result, result.exact):
        with pytest.raises(InputError, match="finite order"):
            step_responses(result.problem, controller)


@pytest.mark.parametrize("horizon", [None, 2])
def test_an_unstable_loop_has_no_final_value_and_no_overshoot(horizon):
    steps = step_responses("exp(-0.2*s)/(s - 1)", 0.5, horizon=horizon)  # It needs a gain above 1.
    assert (steps.reference.final_value, steps.reference.overshoot, steps.load.final_value) == (None,) * 3


@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e5])
@pytest.mark.parametrize(("gain", "lag"), [(2.0, 1.0), (-0.5, 100.0), (1.0, 1e4)])
def test_an_error_that_keeps_its_sign_has_the_iae_that_the_integral_gain_sets(gain, lag, unit):
    ki = 0.3 / (gain * unit)  # The loop is 0.3·exp(−s)/s, which does not ring below 1/e.
    steps = step_responses(f"{gain}*exp(-{unit}*s)/({lag * unit}*s+1)", f"{ki}*({lag * unit}*s+1)/s")
    assert steps.load.iae == pytest.approx(1 / abs(ki), rel=1e-6)
    assert steps.reference.iae == pytest.approx(1 / (gain * ki), rel=1e-6)


@pytest.mark.parametrize("damping", [0.02, 0.3, 0.7])
def test_the_iae_of_a_ringing_response_is_the_sum_of_its_half_waves(damping):
    # PS/s is 1/(s² + 2ζs + 1): each half wave is smaller than the last by the overshoot.
    load = step_responses(f"1/(s+{2 * damping})", "1/s").load
    assert load.iae == pytest.approx(
        1 / math.tanh(math.pi * damping / 2 / math.sqrt(1 - damping**2)), rel=1e-5
    )


def test_the_iae_counts_jumps_and_the_wait_for_a_delay():
    smith = step_responses("exp(-3*s)/(2*s+1)", "(2+1/s)/(1 + (2+1/s)*(1-exp(-3*s))/(2*s+1))")
    assert (smith.reference.iae, smith.load.iae) == pytest.approx((4, 4), rel=1e-6)
    staircase = step_responses("exp(-s)", "1.5/(1-exp(-s))")  # The error is (−1/2)^k in the k-th second.
    assert staircase.reference.iae == pytest.approx(2, rel=1e-5)


def test_a_faint_ripple_that_lasts_is_not_left_out_of_the_iae():
    # After the load, y = exp(−t) + 0.001·exp(−0.002·t)·sin(t).
    load = step_responses("s/(s+1) + 0.001*s/((s+0.002)^2+1)", 0).load
    t = np.linspace(0, 8000, 800_001)
    expected = simpson(abs(np.exp(-t) + 0.001 * np.exp(-0.002 * t) * np.sin(t)), x=t)
    assert load.iae == pytest.approx(expected, rel=1e-4)


def test_there_is_no_iae_with_an_offset_an_unstable_loop_or_a_run_cut_short():
    proportional = step_responses("exp(-s)/s", 0.3)
    assert (proportional.reference.iae, proportional.load.iae) == (pytest.approx(1 / 0.3), None)
    for steps in (
        step_responses("exp(-s)/(s+1)", "0.3/(s+1e-9)"),
        step_responses("exp(-s)/(s+1)", "3/s"),
        step_responses("exp(-s)/(s+1)", "0.3/s", horizon=5),
        step_responses("1/s", "1/s", horizon=50),
    ):
        assert (steps.reference.iae, steps.load.iae) == (None, None)
