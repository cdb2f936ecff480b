import control
import numpy as np
import pytest
from scipy.integrate import simpson
from support.pages import COLUMN, TWO_PIS

import stablehinf as sh
from stablehinf.simulate import Setpoint, shape_setpoints, step_matrix, step_responses

GRIDS = ["reference_output", "reference_effort", "load_output", "load_effort"]


def signals(steps, name, figure="values"):
    return np.array([[getattr(each, figure) for each in row] for row in getattr(steps, name)])


def test_a_drawn_loop_without_delay_agrees_with_python_control():
    rng, t = np.random.default_rng(1), np.linspace(0, 8, 81)
    plant, controller = (
        control.ss(
            rng.normal(size=(n, n)) - 3 * np.eye(n),
            *(rng.normal(size=x) / 2 for x in [(n, m), (p, n), (p, m)]),
        )
        for n, p, m in [(5, 3, 2), (2, 2, 3)]
    )
    steps = step_matrix(plant, controller, times=t)
    systems = [
        control.feedback(plant * controller, np.eye(3)),
        control.feedback(controller, plant),
        control.feedback(plant, controller),
        -control.feedback(controller * plant, np.eye(2)),
    ]
    for name, system in zip(GRIDS, systems, strict=True):
        np.testing.assert_allclose(signals(steps, name), control.step_response(system, t).outputs, atol=1e-6)
        np.testing.assert_allclose(signals(steps, name, "final_value"), system.dcgain(), atol=1e-9)


@pytest.mark.parametrize(
    ("plant", "controller", "horizon"),
    [
        (COLUMN, TWO_PIS, 300),
        (
            {
                "A": {0: [[0, 1], [-2, -1]], 0.5: [[0, 0], [-0.5, 0]]},
                "B": {0.3: [[0], [1]]},
                "C": {0: [[1, 0], [0, 0]], 0.02: [[0, 0], [0, 1]]},
                "D": {0.7: [[0], [0.3]]},
            },
            sh.StateSpace([[-1]], [[0.3, 0]], [[1]], [[0.1, 0.5]]),
            20,
        ),
        ([["exp(-0.1*s)/(s-1)"], ["2*exp(-0.2*s)/(s-1)"]], sh.StateSpace([], [], [], [[1, 0.5]]), 60),
    ],
    ids=["transfer matrix", "delays everywhere", "shared unstable pole"],
)
def test_each_signal_has_the_loops_laplace_transform(plant, controller, horizon):
    problem, t, s = sh.Problem(plant), np.linspace(0, horizon, 20_001), (16 + 10j) / horizon
    steps = step_matrix(problem, controller, times=t)
    p, c = problem.plant(s), controller(s)
    sensitivity = np.linalg.inv(np.eye(len(p)) + p @ c)
    gains = [p @ c @ sensitivity, c @ sensitivity, sensitivity @ p, -c @ sensitivity @ p]
    for name, gain in zip(GRIDS, gains, strict=True):
        found = s * simpson(signals(steps, name) * np.exp(-s * t), x=t)
        np.testing.assert_allclose(found, gain, atol=1e-3 * abs(gain).max())  # Simpson's error, at the jumps.
        assert abs(signals(steps, name)).max() < 20


def test_a_diagonal_plant_gives_the_figures_of_its_single_loops():
    plants, pids = (
        ["exp(-s)/(3*s+1)", "0.5*exp(-0.4*s)/s"],
        [sh.Pid(1.5, 0.7, 0.3, 0.1), sh.Pid(2, 0.8, 0.2, 0.1)],
    )
    setpoints, t = [Setpoint(0.5), Setpoint(0.2, 0.0, 1.0)], np.linspace(0, 60, 301)
    matrix = sh.MatrixPid(
        *(np.diag([getattr(pid, gain) for pid in pids]) for gain in ("kp", "ki", "kd")), 0.1
    )
    form = {"sample_time": 0.1}
    problem = sh.Problem([[plants[0], 0], [0, plants[1]]], controller=form)
    steps = step_matrix(problem, matrix, times=t, setpoint=setpoints)
    for i in range(2):
        single = step_matrix(sh.Problem(plants[i], controller=form), pids[i], times=t, setpoint=setpoints[i])
        for name in ("reference_output", "load_output"):
            for figure in ("values", "iae", "peak", "settling_time"):
                expected = signals(single, name, figure)[0, 0]
                np.testing.assert_allclose(signals(steps, name, figure)[i, i], expected, rtol=1e-4, atol=1e-5)
            assert not signals(steps, name)[i, 1 - i].any() and signals(steps, name, "iae")[i, 1 - i] == 0


def test_integrators_that_entries_share_leave_the_iae_that_the_integral_gains_set():
    plant = [["exp(-0.1*s)/s", "0.3*exp(-0.3*s)/s"], ["0.2*exp(-0.2*s)/s", "exp(-0.15*s)/s"]]
    steps = step_matrix(plant, sh.MatrixPid(np.eye(2), np.diag([0.1, 0.05])))
    np.testing.assert_allclose(signals(steps, "reference_output", "final_value"), np.eye(2))
    np.testing.assert_allclose(signals(steps, "load_output", "iae").diagonal(), [10, 20], rtol=1e-4)


def test_each_setpoint_of_a_column_gets_a_weight_that_holds_its_overshoot():
    setpoints = shape_setpoints(COLUMN, TWO_PIS, overshoot=0.02)
    steps = step_matrix(COLUMN, TWO_PIS, setpoint=setpoints)
    assert setpoints[0].weight < 1 and setpoints[0].unshaped_overshoot > 0.1
    for j, setpoint in enumerate(setpoints):
        assert steps.reference_output[j][j].overshoot == pytest.approx(setpoint.overshoot, abs=2e-4)
        assert setpoint.overshoot <= 0.02


def test_what_does_not_fit_several_loops_is_refused():
    with pytest.raises(sh.InputError, match="must be 2 × 2"):
        step_matrix(COLUMN, sh.StateSpace([], [], [], [[1, 1]]))
    with pytest.raises(sh.InputError, match="ill-posed"):
        step_matrix([[1, 0], [0, "1/s"]], [[-1, 0], [0, 1]])
    with pytest.raises(sh.UnsupportedProblemError, match="step_matrix"):
        step_responses(COLUMN, TWO_PIS)
