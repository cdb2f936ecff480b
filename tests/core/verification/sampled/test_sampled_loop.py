import math

import numpy as np
import pytest
from support.exported import COLUMN, MATRIX_PID, column_radius
from support.loops import WEIGHTS, spectral_radius
from support.modes import BANDS, as_text, modes

import stablehinf as sh
from stablehinf.problems.cases import Case
from stablehinf.verification.sampled.check import judge_sampled, sampling_refutation
from stablehinf.verification.sampled.hold import HeldPlant

ANGLES = np.geomspace(1e-3, np.pi, 30)
Z = np.exp(1j * ANGLES)


def rational(text):
    return sh.as_transfer_function(text).to_rational()


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        ("1/s^2", (Z + 1) / (2 * (Z - 1) ** 2)),
        ("exp(-2.25*s)/s", (0.75 + 0.25 / Z) / (Z - 1) / Z**2),
        ("exp(-3*s)/(s-0.1)", 10 * math.expm1(0.1) / (Z - math.exp(0.1)) / Z**3),
        ("exp(-2*s)", Z**-3),
        ("exp(-0.5*s)/(1e-7*s+1)", 1 / Z),
        ("exp(-0.5*s)/(1+0.5*exp(-s))", 1 / (Z + 0.5)),
    ],
)
def test_the_held_plant_matches_its_z_transform(plant, expected):
    np.testing.assert_allclose(HeldPlant(sh.parse(plant))(ANGLES), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("time", [1e-6, 1e-3, 0.1])
def test_a_held_plant_with_many_modes_is_the_sum_of_their_z_transforms(band, time):
    parts, expected = modes(band, (0.5, 1.0, 1.5)), 0.0
    angles = np.append(time * np.linspace(0.9, 2.1, 40), ANGLES)
    for gain, delay, b, c in parts:
        for pole in np.roots([1, b, c]):
            step, turn = np.expm1(pole * time), np.expm1(1j * angles)
            expected += (
                gain * step / (2j * pole.imag * pole * (turn - step)) * np.exp(-1j * angles * delay / time)
            )
    np.testing.assert_allclose(HeldPlant(as_text(parts), time)(angles), expected, atol=1e-6)


@pytest.mark.parametrize(("gain", "stable"), [(1.999, True), (2.001, False), (-0.01, False)])
def test_a_sampled_integrator_is_stable_while_gain_times_sample_time_is_below_2(gain, stable):
    assert judge_sampled(sh.Problem("1/s"), rational(10 * gain), 0.1).stable is stable


@pytest.mark.parametrize(
    ("plant", "numerator", "denominator", "delay", "feedback", "controller"),
    [
        ("exp(-1.2*s)/(5*s+1)", [1], [5, 1], 1.2, None, "4.5+1/s"),
        ("exp(-0.6*s)/(s-0.5)", [1], [1, -0.5], 0.6, None, "1.2*(s+0.1)/(s+0.01)"),
        ("exp(-0.6*s)/(s*(s^2+0.2*s+9))", [1], [1, 0.2, 9, 0], 0.6, None, "60/(s+9)"),
        ("exp(-0.6*s)/(s+1-1.3*exp(-1.2*s))", [1], [1, 1], 0.6, (-1.3, 1.2), "20/(s+9)"),
    ],
)
def test_the_verdict_agrees_with_the_eigenvalues_of_the_sampled_loop(
    plant, numerator, denominator, delay, feedback, controller
):
    times = [0.1, 0.2, 0.5, 1.0, 1.5, 2.0, 3.0]
    controller = rational(controller)
    expected = [
        spectral_radius(numerator, denominator, delay, controller, time, feedback=feedback) < 1
        for time in times
    ]
    assert len(set(expected)) == 2
    assert [judge_sampled(sh.Problem(plant), controller, time).stable for time in times] == expected


def test_sampling_in_step_with_an_undamped_mode_hides_it_and_is_not_called_stable():
    assert not judge_sampled(sh.Problem("1/(s^2+1)"), rational("(s+0.1)/(s+5)"), 2 * math.pi).stable


STATES = {"A": [[-1, 1], [0, 0]], "B": {0.3: [[0], [1]]}, "C": {0: [[1, 0], [0, 0]], 1.45: [[0, 0], [0, 1]]}}
RECYCLE = {"A": {0: [[-1]], 1.2: [[1.3]]}, "B": {0.6: [[1]]}, "C": [[1], [2]], "D": {0.7: [[0], [1]]}}


@pytest.mark.parametrize(
    ("parts", "entries"),
    [
        (STATES, ["exp(-0.3*s)/(s*(s+1))", "exp(-1.75*s)/s"]),
        (RECYCLE, ["exp(-0.6*s)/(s+1-1.3*exp(-1.2*s))", "2*exp(-0.6*s)/(s+1-1.3*exp(-1.2*s)) + exp(-0.7*s)"]),
    ],
)
def test_a_held_state_space_is_its_held_entries(parts, entries):
    expected = np.transpose([HeldPlant(sh.parse(entry), 0.5)(ANGLES) for entry in entries])
    held = HeldPlant(sh.DelayStateSpace(*parts.values()), 0.5)
    np.testing.assert_allclose(held(ANGLES)[..., 0], expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("time", [1.99, 2.0, 3.0])
def test_a_loop_with_roots_on_the_unit_circle_is_not_called_stable(time):
    """Its characteristic polynomial is z² + (time − 2)·z + 1."""
    assert not judge_sampled(sh.Problem("exp(-s)/s"), rational(1), time).stable


def test_the_warped_response_is_the_w_transform():
    held, warped = HeldPlant(sh.parse("1/(s-2)"), 0.1), np.geomspace(1e-3, 1e6, 10)
    pole = 20 * math.tanh(0.1)
    expected = pole / 2 * (1 - 0.05j * warped) / (1j * warped - pole)
    np.testing.assert_allclose(held.response(warped), expected, rtol=1e-3)
    assert held.warp_poles(np.array([2.0])) == pytest.approx(pole)


def test_the_verdict_on_a_column_agrees_with_the_eigenvalues_of_its_loop():
    verdicts = []
    for gain in (1, 2, 3, 4, 6, -1):
        pid = sh.MatrixPid(
            gain * MATRIX_PID.kp, gain * MATRIX_PID.ki, gain * MATRIX_PID.kd, MATRIX_PID.filter
        )
        verdicts.append(judge_sampled(sh.Problem(COLUMN), pid, 1.0).stable)
        assert verdicts[-1] == (column_radius(pid.to_state_space(), 1.0) < 1)
    assert len(set(verdicts)) == 2


@pytest.mark.parametrize("gain", [0.3, 0.5, 3.0, 7.9, 8.1, 8.3])
def test_two_like_loops_have_the_verdict_and_the_figures_of_one(gain):
    plant, pi = "exp(-0.1*s)/(s-0.4)", sh.Pid(gain, 0.1)
    one = judge_sampled(sh.Problem(plant, WEIGHTS), pi.to_rational(), 0.18)
    both = sh.MatrixPid(pi.kp * np.eye(2), pi.ki * np.eye(2))
    two = judge_sampled(sh.Problem([[plant, 0], [0, plant]], WEIGHTS), both, 0.18)
    assert (two.stable, two.cost, two.peaks) == (
        one.stable,
        pytest.approx(one.cost, 1e-3),
        pytest.approx(one.peaks, 1e-3),
    )


def test_over_a_set_the_peak_is_the_worst_and_its_plant_is_named():
    """k/s at a sample time of 1 has S = (z − 1)/(z − 1 + k), which peaks at 2/(2 − k)."""
    loop = judge_sampled(
        sh.Problem("k/s", uncertain={"k": [0.5, 1.5]}, other_plants=["1.2/s"]), rational(1), 1.0
    )
    assert loop.peaks["S"] == pytest.approx(4, rel=1e-4) and loop.worst_case == Case(0, {"k": 1.5})


def test_a_worst_case_inside_a_range_is_found():
    loop = judge_sampled(sh.Problem("(1.5-(a-0.3)^2)/s", uncertain={"a": [0, 1]}), rational(1), 1.0)
    assert loop.peaks["S"] == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(
    ("others", "limit", "refuting", "warning"),
    [
        ([], 2.1, None, ""),
        ([], 1.9, Case(), "breaks the limit of 1.9 on S"),
        (["2.1/s"], 9, Case(1), "is unstable"),
    ],
)
def test_a_sample_time_in_the_problem_is_a_requirement(others, limit, refuting, warning):
    problem = sh.Problem("1/s", other_plants=others, limits={"S": limit}, controller={"sample_time": 1})
    assert sampling_refutation(problem, rational(1)) == refuting
    verdict = sh.verify(problem, 1)
    assert verdict.limits_met and warning in " ".join(verdict.warnings)
