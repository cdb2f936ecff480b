import control
import numpy as np
import pytest

import stablehinf as sh
from stablehinf.simulate import Setpoint, shape_setpoints, step_responses

LEVITATION = "1000*exp(-0.002*s)/(s^2 - 900)"


def test_a_weight_and_a_filter_act_as_python_control_says():
    s, t = control.tf("s"), np.linspace(0, 30, 601)
    plant, pid = 1 / (s + 1) ** 3, sh.Pid(2.0, 0.9, 1.5, 0.1)
    controller = 2 + 0.9 / s + 1.5 * s / (0.1 * s + 1)
    for setpoint, forward in [
        (Setpoint(0.4), 0.8 + 0.9 / s),
        (Setpoint(0.0, 0.0, 2.0), 0.9 / s / (2 * s + 1)),
        (Setpoint(None, 1.0, 3.0), controller * (s + 1) / (3 * s + 1)),
    ]:
        steps = step_responses(plant, pid, times=t, setpoint=setpoint)
        effort = control.minreal(forward * control.feedback(1, plant * controller), verbose=False)
        for ours, system in [
            (steps.reference.effort, effort),
            (steps.reference.output, plant * effort),
            (steps.load.effort, -control.feedback(plant * controller)),
        ]:
            np.testing.assert_allclose(ours, control.step_response(system, t).outputs, atol=1e-6)


def test_a_weight_and_a_lag_add_their_wait_to_the_iae():
    steps = step_responses("exp(-s)/(2*s+1)", sh.Pid(0.6, 0.3), setpoint=Setpoint(0.5, 1.0, 4.0))
    assert steps.reference.iae == pytest.approx(1 / 0.3 + 0.5 * 2 + 3, rel=1e-5)


def test_the_weight_is_the_largest_that_holds_the_overshoot():
    # The output is (2b·s + 1)/(s + 1)², whose overshoot is (2b − 1)·exp(−2b/(2b − 1)).
    (setpoint,) = shape_setpoints("1/s", sh.Pid(2.0, 1.0), overshoot=0.05)
    weights = np.arange(51, 101) / 100
    overshoots = (2 * weights - 1) * np.exp(-2 * weights / (2 * weights - 1))
    assert (setpoint.weight, setpoint.lag) == (weights[overshoots <= 0.05].max(), 0)
    assert setpoint.overshoot == pytest.approx(overshoots[overshoots <= 0.05].max(), abs=1e-4)
    assert setpoint.unshaped_overshoot == pytest.approx(np.exp(-2), abs=1e-4)


@pytest.mark.parametrize("overshoot", [0.0, 0.1])
@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (LEVITATION, sh.Pid(3.0, 20.0, 0.07, 0.001)),
        (LEVITATION, "3 + 20/s + 0.07*s/(0.001*s + 1)"),
        ("exp(-1e4*s)/(1e3*s+1)", sh.Pid(0.1, 9e-5)),
        ("exp(-0.2*s)/(s-1)", "4"),
        ("exp(-s)", "0.5 + 0.8/s"),
    ],
)
def test_the_simulated_overshoot_is_the_stated_one(plant, controller, overshoot):
    (setpoint,) = shape_setpoints(plant, controller, overshoot=overshoot)
    shaped = step_responses(plant, controller, setpoint=setpoint).reference
    assert setpoint.unshaped_overshoot > 0.15
    assert shaped.overshoot == pytest.approx(setpoint.overshoot, abs=2e-4)
    assert overshoot - 0.03 < shaped.overshoot <= max(overshoot, 3e-4)
    assert Setpoint.from_json(setpoint.to_json()) == setpoint


def test_a_loop_that_does_not_overshoot_is_left_alone():
    assert shape_setpoints("1/s", "2")[0].is_plain
    assert shape_setpoints("1/(s+1)", sh.Pid(1.0, 1.0))[0].weight == 1
    assert shape_setpoints("s/(s+1)^2", "1") == (Setpoint(),)


def test_a_hold_counts_as_half_a_sample_of_delay():
    assert shape_setpoints("1/s", "1+1/s", sample_time=0.5) == shape_setpoints("1/s", "exp(-0.25*s)*(1+1/s)")


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: shape_setpoints("exp(-s)/s", 3), "unstable"),
        (lambda: shape_setpoints("1/s", 1, overshoot=-0.1), "0 or more"),
        (lambda: step_responses("1/s", "1+1/s", setpoint=Setpoint(0.5)), "gains"),
        (lambda: step_responses("1/s", 1, setpoint=0.5), "give a Setpoint"),
        (lambda: Setpoint(lead=1.0), "lead ≤ lag"),
    ],
)
def test_what_cannot_be_shaped_is_refused(call, said):
    with pytest.raises(sh.InputError, match=said):
        call()


def test_over_a_set_the_overshoot_holds_for_every_sampled_plant():
    problem, pi = sh.Problem("exp(-s)/(5*s+1)", uncertain={"gain": "30%", "delay": "30%"}), sh.Pid(2.0, 0.6)
    (setpoint,) = shape_setpoints(problem, pi)
    steps = step_responses(problem, pi, setpoint=setpoint)
    overshoots = [each.reference.overshoot for each in steps.cases.values()]
    assert max(overshoots) == pytest.approx(setpoint.overshoot, abs=2e-4)
    assert min(overshoots) < steps.reference.overshoot < max(overshoots) <= 0.05


def test_a_set_with_an_unstable_plant_is_simulated_but_not_shaped():
    problem = sh.Problem("exp(-h*s)/s", uncertain={"h": [0.2, 2]})
    steps = step_responses(problem, 1, times=[2.1])
    for case, each in steps.cases.items():
        h = case.parameters.get("h", 1.1)
        assert (each.load.final_value is None) == (h > np.pi / 2)
        assert h < 1.05 or each.load.output[0] == pytest.approx(2.1 - h)
    with pytest.raises(sh.InputError, match=r"unstable on .*h = 1\.77"):
        shape_setpoints(problem, 1)
