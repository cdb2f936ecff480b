import numpy as np
import pytest

from stablehinf.models.multivariable.batches import (
    adjoint,
    determinant,
    gram_values,
    gram_vectors,
    inverted,
    largest_singular_values,
)


def drawn(size):
    """Matrices with known singular values, of which the largest two or the smallest two may nearly meet."""
    rng = np.random.default_rng(size)
    left, right = np.linalg.qr(rng.normal(size=(2, 600, size, size, 2)) @ [1, 1j]).Q
    gaps = 10.0 ** rng.uniform(-17, 0, (600, size)) * (rng.random((600, size)) < 0.9)
    values = np.cumprod(1 - gaps ** rng.choice([1, 0.01], (600, size)), axis=1)[:, ::-1] + 1e-30
    values *= 10.0 ** rng.uniform(-100, 100, (600, 1))
    return left * values[:, None] @ right, values


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_the_largest_singular_value_is_right_to_13_digits(size):
    matrices, values = drawn(size)
    assert abs(largest_singular_values(matrices) / values[:, -1] - 1).max() < 1e-13
    assert not largest_singular_values(np.zeros((80, size, size + 1))).any()
    assert largest_singular_values(np.tile(np.eye(size), (80, 1, 1))) == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@pytest.mark.parametrize("gain", [1, 1e8])
def test_a_high_gain_in_one_direction_costs_no_more_digits_than_its_condition(size, gain):
    u, v = np.random.default_rng(0).normal(size=(2, 2, 40, size, 1, 2)) @ [1, 1j]
    matrices, exact = np.eye(size) + gain * u @ v.mT, 1 + gain * v.mT @ u  # By Sherman and Morrison.
    assert abs(determinant(matrices) / exact[..., 0, 0] - 1).max() < 1e-13 * gain
    assert abs(inverted(matrices) - np.eye(size) + gain * u @ v.mT / exact).max() < 1e-12 * gain


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_gram_matrix_is_made_of_its_eigenvalues_and_eigenvectors(size):
    matrices, values = drawn(size)
    gram = adjoint(matrices) @ matrices / values[:, -1:, None] ** 2
    vectors = gram_vectors(gram)
    assert abs(vectors * gram_values(gram)[:, None] @ adjoint(vectors) - gram).max() < 1e-7
