"""One controller for a set of plants, judged on dense samples that the tuner has not seen."""

import numpy as np
import pytest

import stablehinf as sh
from stablehinf.plugins import Task, tune
from stablehinf.problems.cases import Case
from stablehinf.problems.standard_form import StandardForm

LOAD = {"PS": "1/s"}


def worst_peaks(plants, controller, s):
    """Of PS/s, S and KS. `plants` has a row of values for each."""
    sensitivity = 1 / (1 + plants * controller(s))
    return [abs(each * sensitivity).max() for each in (plants / s, 1, controller(s))]


def dead_time(s):
    return 5.6 * np.exp(-93.9 * np.linspace(0.8, 1.2, 41)[:, None] * s) / (40.2 * s + 1)


def two_mass(s):
    z = s / np.linspace(0.7, 1.3, 241)[:, None]
    return (
        np.exp(-0.0015 * s) * (z**2 + 4 * z + 200**2) / (0.002 * z * (z**2 + 2 * 0.0173 * 346 * z + 346**2))
    )


@pytest.mark.parametrize(
    ("text", "ranges", "plants", "pi", "omega"),
    [
        ("5.6*exp(-93.9*s)/(40.2*s+1)", {"delay": "20%"}, dead_time, "0.0382*(1+1/(40.2*s))", (1e-5, 1)),
        (
            "exp(-0.0015*s)*(s^2+4*s+200^2)/(0.002*s*(s^2+2*0.0173*346*s+346^2))",
            {"speed": "30%"},
            two_mass,
            "0.3*(1+1/(0.05*s))",
            (0.1, 1e4),
        ),
    ],
    ids=["dead time", "two masses"],
)
def test_a_design_rejects_loads_better_than_a_pi_that_is_as_robust(text, ranges, plants, pi, omega):
    s = 1j * np.geomspace(*omega, 4000)
    cost, peak_s, peak_ks = worst_peaks(plants(s), sh.parse(pi), s)
    result = sh.design(sh.Problem(text, LOAD, limits={"S": peak_s, "KS": peak_ks}, uncertain=ranges), order=2)
    ours = worst_peaks(plants(s), result.controller, s)
    assert ours[0] <= result.cost < 0.97 * cost and ours[1] <= peak_s and ours[2] <= peak_ks


def test_a_limit_holds_between_the_plants_that_tuning_began_with():
    plant = "exp(-0.5*s)*w^2/((s + 1)*(s^2 + 0.08*w*s + w^2))"
    form = {"structure": "pid", "filter": 0.1}
    problem = sh.Problem(plant, LOAD, limits={"S": 1.6}, uncertain={"w": [2, 9]}, controller=form)
    s, w = 1j * np.geomspace(0.01, 30, 3000), np.linspace(2, 9, 200)[:, None]
    plants = np.exp(-0.5 * s) * w**2 / ((s + 1) * (s**2 + 0.08 * w * s + w**2))
    *_, last = tune(Task(problem, 2))
    assert 1.59 < worst_peaks(plants, last.controller, s)[1] <= 1.6


def test_an_order_is_tuned_again_for_a_plant_that_refuted_it():
    problem = sh.Problem(
        "exp(-s)/(s + 1)", LOAD, limits={"S": 1.5}, uncertain={"gain": "1%"}, controller="pi"
    )
    task, s = Task(problem, 1), 1j * np.geomspace(0.01, 30, 3000)
    proposals, plant = tune(task), 4 * np.exp(-s) / (s + 1)
    assert not sh.verify("4*exp(-s)/(s + 1)", next(proposals).controller).loop_stable
    task.cases.append(Case(0, {"gain": 4}))
    assert worst_peaks(plant, next(proposals).controller, s)[1] == pytest.approx(1.5, rel=2e-3)


def test_a_pole_may_cross_the_axis_within_the_range():
    weights = {"S": "(s/2 + 0.1)/s", "KS": 0.2}
    problem = sh.Problem("exp(-0.3*s)/(s + a)", weights, parameters={"a": 0}, uncertain={"a": [-0.5, 0.5]})
    assert StandardForm.of(problem.nominal).integrators == 0
    controller = sh.design(problem, order=1).controller
    assert controller.poles.tolist() == [0]
    assert all(sh.verify(f"exp(-0.3*s)/(s + {a})", controller).loop_stable for a in (-0.5, -0.01, 0, 0.5))


def test_a_refusal_names_the_plant_that_causes_it():
    problem = sh.Problem("1/(s + 1)", {"S": "1/s"}, other_plants=["s/(s + 1)^2"])
    with pytest.raises(sh.UnsupportedProblemError, match=r"other_plants\[0\].*has a zero"):
        StandardForm.of(problem)


def test_a_design_for_a_sample_time_keeps_its_limit_in_the_sampled_loop():
    form = {"structure": "pi", "sample_time": 1}
    pid = sh.design(sh.Problem("exp(-s)/(5*s + 1)", LOAD, limits={"S": 1.6}, controller=form)).pid
    z, decay = np.exp(1j * np.linspace(0.01, np.pi, 3000)), np.exp(-1 / 5)
    loop = (1 - decay) / (z - decay) / z * (pid.kp + pid.ki / 2 * (z + 1) / (z - 1))
    assert 1.595 < abs(1 / (1 + loop)).max() <= 1.6
