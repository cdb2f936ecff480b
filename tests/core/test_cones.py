import clarabel
import numpy as np
import pytest

from stablehinf import cones

DISC = np.array([[[0, 5], [1, 0], [0, 3]]])
"""|(x, 3)| ≤ 5."""


def test_every_status_of_the_solver_has_a_meaning():
    assert {name for name in dir(clarabel.SolverStatus) if name[0].isupper()} <= cones.STATUS_MAP.keys()


def test_an_unfinished_solve_is_no_answer(monkeypatch):
    assert cones.maximise(np.ones(1), [DISC]) == pytest.approx([4])
    monkeypatch.setattr(cones, "MAX_ITERATIONS", 1)
    assert cones.maximise(np.ones(1), [DISC]) is None


@pytest.mark.parametrize("constraints", [[DISC, np.array([[[1, -6]]])], [np.array([[[1, 0]]])]])
def test_an_infeasible_or_unbounded_program_has_no_answer(constraints):
    assert cones.maximise(np.ones(1), constraints) is None
