import pickle

import numpy as np
import pytest
from scipy import signal

from stablehinf import InputError, exp, s
from stablehinf.errors import LimitError
from stablehinf.models.multivariable import DelayStateSpace, MatrixPid, StateSpace, TransferMatrix
from stablehinf.models.multivariable.foreign import matrix_of_system

POINTS = np.array([0.3j, 1 + 2j, 7j])
SPRING = DelayStateSpace({0: [[0, 1], [-2, -1]], 0.5: [[0, 0], [-1, 0]]}, {0.2: [0, 1]}, np.eye(2))
SPRING_BY_HAND = TransferMatrix([[exp(-0.2 * s) * top / (s**2 + s + 2 + exp(-0.5 * s))] for top in (1, s)])
PID = MatrixPid([[1, 2, 3], [4, 5, 6]], [[1, 0, 1], [0, 2, 0]], [[0, 1, 0], [0, 3, 0]], 0.1)


def test_a_state_space_with_delays_has_the_response_of_its_transfer_functions():
    assert np.allclose(SPRING(POINTS), SPRING_BY_HAND(POINTS))
    assert np.allclose(SPRING(POINTS, 2 * POINTS[:, None]), SPRING_BY_HAND(POINTS, 2 * POINTS[:, None]))
    assert SPRING(1j).shape == (2, 1) and SPRING(POINTS[:0]).shape == (0, 2, 1)


@pytest.mark.parametrize("plant", [SPRING, SPRING_BY_HAND])
def test_delays_are_added_to_inputs_and_outputs(plant):
    expected = plant(POINTS) * np.exp(-POINTS[:, None, None] * np.array([[1.5], [2.5]]))
    assert np.allclose(plant.delayed(0.5, [1, 2])(POINTS), expected)


def test_gain_delay_and_speed_scale_a_state_space():
    assert np.allclose(SPRING.scaled(2, 3, 5)(POINTS), 2 * SPRING_BY_HAND(POINTS / 5, 3 * POINTS))


def test_the_response_at_a_pole_is_not_a_number():
    values = StateSpace(0, 1, 1)([0, 2])
    assert np.isnan(values[0]).all() and values[1] == 0.5


def test_a_pid_is_realised_with_the_fewest_states():
    assert PID.to_state_space().order == 3
    assert np.allclose(PID.to_state_space()(POINTS), PID(POINTS))


@pytest.mark.parametrize("model", [SPRING, PID, PID.to_state_space(), StateSpace([], [], [], [[1, 2]])])
def test_models_survive_json_and_pickle(model):
    assert type(model).from_json(model.to_json()) == model == pickle.loads(pickle.dumps(model))


def test_scipy_systems_keep_their_response():
    system = signal.TransferFunction([[1, 0], [0, 2]], [1, 3, 2])
    expected = np.stack([POINTS, 2 + 0 * POINTS], axis=1) / ((POINTS + 1) * (POINTS + 2))[:, None]
    for given in (system, system.to_ss()):
        assert np.allclose(matrix_of_system(given)(POINTS)[..., 0], expected)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: TransferMatrix([[1, 2], [3]]), "row 2 has 1 entry"),
        (lambda: TransferMatrix([[1, None]]), "row 1, column 2"),
        (lambda: DelayStateSpace(np.eye(2), np.ones((3, 2)), np.eye(2)), "B is 3 × 2, but must be 2 × 2"),
        (lambda: DelayStateSpace({-1: 1}, 1, 1), "predicts the future"),
        (lambda: MatrixPid(np.eye(2), np.eye(2), np.eye(2)), "needs a filter"),
    ],
)
def test_bad_matrices_are_refused_by_place(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(LimitError, match="101 states"):
        DelayStateSpace(np.eye(101), np.ones(101), np.ones(101))
    with pytest.raises(LimitError, match="9 inputs"):
        TransferMatrix([[1] * 9])
