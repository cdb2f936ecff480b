"""Linear algebra on many small matrices, in the last two axes. Closed forms save LAPACK's cost for each."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

OVERFLOWN = 1e300
"""What LAPACK gets in place of an entry that is not finite."""
FEW = 70
"""For fewer 3 × 3 matrices, LAPACK is quicker than the closed forms."""
CYCLE = [0, 1, 2, 0, 1]
CANCELLED = 1e-5
"""A determinant this small beside the product of its rows' lengths needs pivoting, and is left to LAPACK."""
NEARLY_DOUBLE = 0.02
"""Of the span of a cubic's roots. Where the largest two lie nearer, its formula loses over two digits."""


def adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def determinant(matrices: ComplexArray) -> ComplexArray:
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0]
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    if not _are_many_cubics(matrices):
        return np.linalg.det(matrices)
    _, values, is_doubtful = _cofactors(matrices, rows=1)
    if is_doubtful.any():
        values[is_doubtful] = np.linalg.det(matrices[is_doubtful])
    return values


def inverted(matrices: ComplexArray) -> ComplexArray:
    """Up to 2 × 2, that of a singular matrix is not finite. A larger one raises `LinAlgError`."""
    if matrices.shape[-1] == 1:
        return 1 / matrices
    if matrices.shape[-1] == 2:
        adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]])
        return np.multiply(adjugate, 1 / determinant(matrices)[..., None, None], order="C")
    if not _are_many_cubics(matrices):
        return np.linalg.inv(matrices)
    cofactors, values, is_doubtful = _cofactors(matrices, rows=3)
    cofactors *= 1 / np.where(is_doubtful, 1.0, values)
    inverse = np.moveaxis(cofactors, (1, 0), (-2, -1)).copy()
    if is_doubtful.any():
        inverse[is_doubtful] = np.linalg.inv(matrices[is_doubtful])
    return inverse


def largest_singular_values(matrices: ComplexArray, roughly: bool = False) -> RealArray:
    """Each is right to 13 digits, or `roughly` to 8, unless its square overflows or underflows."""
    tall = matrices if matrices.shape[-2] >= matrices.shape[-1] else matrices.swapaxes(-1, -2)
    values = gram_values(gram := adjoint(tall) @ tall)
    if _are_many_cubics(gram) and not roughly:
        least, middle, largest = np.moveaxis(values, -1, 0)
        is_doubtful = ~(largest - middle >= NEARLY_DOUBLE * (largest - least))
        values[is_doubtful] = _by_lapack(gram[is_doubtful])
    return np.sqrt(values[..., -1])


def gram_values(gram: ComplexArray) -> RealArray:
    """The eigenvalues of Aᴴ·A, rising. Two that nearly meet may be wrong by 1e-8 of the largest."""
    size = gram.shape[-1]
    if size == 1:
        return gram[..., 0].real
    if size == 2:
        first, second = gram[..., 0, 0].real / 2, gram[..., 1, 1].real / 2
        mean, gap = first + second, np.hypot(first - second, abs(gram[..., 0, 1]))
        return np.stack([np.maximum(mean - gap, 0), mean + gap], axis=-1)
    if _are_many_cubics(gram):
        return _by_cubic(gram.reshape(-1, 3, 3)).reshape(gram.shape[:-1])
    return _by_lapack(gram)


def gram_vectors(gram: ComplexArray) -> ComplexArray:
    """The eigenvectors of Aᴴ·A as columns, in the order of `gram_values`."""
    if gram.shape[-1] == 1:
        return np.ones_like(gram)
    if gram.shape[-1] > 2:
        return np.linalg.eigh(gram).eigenvectors
    corner = gram[..., 1, 0]
    angle = np.arctan2(2 * abs(corner), (gram[..., 0, 0] - gram[..., 1, 1]).real) / 2  # Jacobi's rotation.
    cosine, sine = np.cos(angle), np.sin(angle) * phases(corner)
    return np.stack([-sine.conj(), cosine, cosine, sine], axis=-1).reshape(gram.shape)


def phases(values: ComplexArray) -> ComplexArray:
    """Each over its magnitude, and 1 for 0."""
    sizes = abs(values)
    return np.divide(values, sizes, out=np.ones_like(values), where=sizes > np.finfo(float).tiny)


def _are_many_cubics(matrices: ComplexArray) -> bool:
    return matrices.shape[-1] == 3 and matrices.size > 9 * FEW


@np.errstate(all="ignore")
def _cofactors(matrices: ComplexArray, rows: int) -> tuple[ComplexArray, ComplexArray, np.ndarray]:
    """Those of the first rows, by row and column; the determinants; and where those have lost digits."""
    entries = np.moveaxis(matrices, (-2, -1), (0, 1))[np.ix_(CYCLE, CYCLE)]
    second, third = entries[1 : rows + 1], entries[2 : rows + 2]
    cofactors = second[:, 1:4] * third[:, 2:] - second[:, 2:] * third[:, 1:4]
    values = (entries[0, :3] * cofactors[0]).sum(axis=0)
    hadamard = abs(entries[:3, :3]).sum(axis=1).prod(axis=0)
    return cofactors, values, ~(abs(values) > CANCELLED * hadamard)


def _by_lapack(gram: ComplexArray) -> RealArray:
    return np.linalg.eigvalsh(np.where(np.isfinite(gram), gram, OVERFLOWN)).clip(0)


@np.errstate(all="ignore")
def _by_cubic(gram: ComplexArray) -> RealArray:
    """Viète's roots of the characteristic polynomial, with the mean of the diagonal as the unit."""
    diagonal = np.einsum("sii->is", gram).real
    mean = (diagonal[0] + diagonal[1] + diagonal[2]) / 3
    scale = 1 / np.maximum(mean, np.finfo(float).tiny)
    a, b, c = (diagonal - mean) * scale
    x, y, z = corners = np.array([gram[:, 1, 2], gram[:, 2, 0], gram[:, 0, 1]]) * scale
    xx, yy, zz = corners.real**2 + corners.imag**2
    spread = np.sqrt((a * a + b * b + c * c) / 6 + (xx + yy + zz) / 3)
    cosine = ((a * b * c - a * xx - b * yy - c * zz) / 2 + (x * y * z).real) / (spread * spread * spread)
    cosine = np.fmax(np.fmin(cosine, 1), -1)  # Any will do where the roots are equal, and it is 0/0.
    angles = (np.arccos(cosine) + np.array([[2 * np.pi], [-2 * np.pi], [0]])) / 3
    return np.maximum(mean * (1 + 2 * spread * np.cos(angles)), 0).T
