import numpy as np
import pytest
from scipy.linalg import block_diag

import stablehinf as sh
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.equations import equations_of
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import TERMS

STATES = {"A": {0: [[0, 1], [-2, -1]], 0.5: [[0, 0], [-1, 0]]}, "B": {0.3: np.eye(2)}, "C": [[1, 2], [0, 1]]}
ENTRIES = [["exp(-s)/s", "1/s/(s + 2)"], ["2*exp(-0.3*s)/s", "(s + exp(-s))/s/(s^2 + s + 3)"]]
CONTROLLER = [["0.2 + 0.01/s", "exp(-0.2*s)/(s + 4)"], ["0.1", "0.3/(s - 0.01)"]]
MODES = sh.StateSpace(
    block_diag(-0.4, [[-1, 2], [-3, -0.5]], 0.0, [[-2, 1], [0, -3]], [[-1, 2], [3, -1]]),
    np.arange(16).reshape(8, 2) % 3 - 0.8,
    np.arange(16).reshape(2, 8) % 5 / 40,
    0.1 * np.eye(2),
)


def value_at(model, t, p=()):
    return np.tensordot(np.append(t ** np.arange(TERMS), p), model.coefficients, 1)


@pytest.mark.parametrize("feedback", [CONTROLLER, MODES])
@pytest.mark.parametrize("given", [STATES, ENTRIES])
@np.errstate(all="ignore")
def test_the_closed_loop_lies_within_its_models_on_every_cell(given, feedback):
    plant, controller = sh.as_system(given), sh.as_system(feedback)
    loop = Loop.of(plant, controller)
    cells = Cells.covering(loop.corners)
    signals = loop.signals(loop.solved(Sampler(cells)))

    assert np.median(signals.error) < 1e-4
    for t in (-1.0, -0.4):
        s = 1j * cells.frequencies(t)
        s[0] *= -1
        sensitivity = np.linalg.inv(np.eye(2) + plant(s) @ controller(s))
        error = np.concatenate([sensitivity, -sensitivity @ plant(s)], axis=2)
        exact = np.concatenate([error, controller(s) @ error], axis=1)
        assert (abs(exact - value_at(signals, t)) <= signals.error + 1e-11).all()


def test_only_modes_that_are_surely_stable_leave_the_equations():
    # The integrator stays, and so does the last block, whose determinant is −5.
    assert equations_of(MODES.system).states == 3


@np.errstate(all="ignore")
def test_functions_of_parameters_lie_within_their_models():
    cells = Cells.between(np.array([1.0, 1.3]), [(1.0, 1.4), (2.0, 2.5)])
    sampler = Sampler(cells)
    a, b = sampler.parameter(0), sampler.parameter(1)
    model = sampler.turn(a) * (sampler.top * b + a.log()).inverse() + (a * b).exp().scaled(0.01)

    for t, p, q in np.random.default_rng(0).choice([-1, -0.3, 1], (30, 3)):
        s, x, y = 1j * (1.15 + 0.15 * t), 1.2 + 0.2 * p, 2.25 + 0.25 * q
        exact = np.exp(-x * s) / (s * y + np.log(x)) + np.exp(x * y) / 100
        assert abs(exact - value_at(model, t, (p, q))) <= model.error < 0.3
