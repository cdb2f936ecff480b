"""Linear algebra on many small matrices at once. At the smallest sizes, LAPACK's overhead would dominate."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

OVERFLOWN = 1e300


def adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def largest_square(matrices: ComplexArray) -> RealArray:
    """Of their singular values."""
    tall = matrices if matrices.shape[-2] >= matrices.shape[-1] else matrices.swapaxes(-1, -2)
    return squares(adjoint(tall) @ tall)[..., -1]


def squares(gram: ComplexArray) -> RealArray:
    """Its eigenvalues, rising."""
    if gram.shape[-1] == 1:
        return gram[..., 0].real
    if gram.shape[-1] > 2:
        return np.linalg.eigvalsh(np.where(np.isfinite(gram), gram, OVERFLOWN)).clip(0)
    first, second = gram[..., 0, 0].real / 2, gram[..., 1, 1].real / 2
    mean, gap = first + second, np.hypot(first - second, abs(gram[..., 0, 1]))
    return np.stack([np.maximum(mean - gap, 0), mean + gap], axis=-1)


def determinant(matrices: ComplexArray) -> ComplexArray:
    if matrices.shape[-1] != 2:
        return np.linalg.det(matrices)
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def inverted(matrices: ComplexArray) -> ComplexArray:
    if matrices.shape[-1] != 2:
        return np.linalg.inv(matrices)
    adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]])
    return np.multiply(adjugate, 1 / determinant(matrices)[..., None, None], order="C")
