import numpy as np
import pytest
from scipy.special import lambertw

from stablehinf import exp, s
from stablehinf.errors import NumericalError
from stablehinf.models.multivariable import DelayStateSpace, TransferMatrix
from stablehinf.models.multivariable.realization import realization
from stablehinf.spectrum.matrix_poles import unstable_poles

LAG, Z = 1 / (3 * s - 1), exp(-0.1 * s)
LOOP = 1 / (s - Z)
LOOP_POLE = 10 * lambertw(0.1).real
SHARED = [
    ([[LAG, 3 * LAG], [2 * LAG, 6 * LAG]], [1 / 3]),
    ([[LAG, 3 * LAG], [2 * LAG, 6.000001 * LAG]], [1 / 3] * 2),
    ([[LAG * Z, LAG * Z**2], [LAG * Z**2, LAG * exp(-0.3 * s)]], [1 / 3]),
    ([[LAG, LAG], [LAG, LAG * Z]], [1 / 3] * 2),
    ([[LAG, 2 / (9 * s**2 - 1)], [LAG, LAG]], [1 / 3]),
    ([[LAG**2, LAG], [LAG, 1]], [1 / 3] * 2),
    ([[LAG, LAG**2], [0, LAG]], [1 / 3] * 2),
    ([[1 / s, Z / s], [1 / s, 1 / s]], [0]),
    ([[1 / s**2, Z / s**2], [1 / s**2, 1 / s**2]], [0] * 3),
    ([[1 / (s**2 + 4)], [Z * s / (s**2 + 4)]], [2j, -2j]),
    ([[LOOP, s * LOOP], [LOOP, Z * LOOP]], [LOOP_POLE]),
    ([[LOOP, 0], [0, LOOP]], [LOOP_POLE] * 2),
    ([[(1 - Z) / s, 1 / (s + 1)]], [0]),
]


@pytest.mark.parametrize(("rows", "poles"), SHARED)
def test_a_shared_pole_counts_by_its_mcmillan_degree(rows, poles):
    assert unstable_poles(TransferMatrix(rows)) == pytest.approx(poles)


@pytest.mark.parametrize("pole", [LAG, 1 / s])
def test_a_rank_that_rests_on_the_last_digits_is_undecided(pole):
    with pytest.raises(NumericalError, match="within rounding"):
        unstable_poles(TransferMatrix([[pole, np.pi * pole], [np.e * pole, np.pi * np.e * pole]]))


def test_identical_delayed_modes_are_found_with_their_multiplicity():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    a = turn @ np.diag([-2, -2, 1, -0.5, 0]) @ turn.T  # s = a·exp(−s) has the roots W(a).
    pair = complex(lambertw(-2))
    expected = [lambertw(1), pair, pair, pair.conjugate(), pair.conjugate(), 0]
    poles = unstable_poles(DelayStateSpace({1: a}, np.eye(5), np.eye(5)))
    assert np.poly(poles) == pytest.approx(np.poly(expected), abs=1e-8) and poles[-1] == 0


def test_a_double_integrator_in_any_basis_has_its_poles_at_zero():
    plant = DelayStateSpace([[0.3, -0.1], [0.9, -0.3]], np.eye(2), np.eye(2))
    assert unstable_poles(plant).tolist() == [0, 0]


@pytest.mark.parametrize("rows", [rows for rows, _ in SHARED] + [[[Z, (s + Z) / (s + 2 + Z)]]])
def test_a_realization_has_the_response_of_its_matrix(rows):
    points = np.array([0.3j, 1 + 2j, 7j])
    assert np.allclose(realization(TransferMatrix(rows))(points), TransferMatrix(rows)(points))


@pytest.mark.parametrize(("rows", "poles"), SHARED[:7])
def test_a_realization_hides_no_unstable_state(rows, poles):
    assert (np.linalg.eigvals(realization(TransferMatrix(rows)).a.matrices[0]).real > 0).sum() == len(poles)
