"""Second-order sections in z: rows b0 b1 b2 1 a1 a2, as `scipy.signal.sosfilt` takes them."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.matrices import from_state_space
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.realization import sections


def bilinear(controller: Rational, sample_time: float) -> RealArray:
    """Tustin's map, a section at a time and the slowest last. Stability and integrators carry over."""
    frequency = typical_size(controller.roots)
    gain = controller.gain
    rows = []
    for section in sections(controller.zeros, controller.poles):
        order, size = len(section.poles), section.size_at(frequency)
        above, below = (_image(roots, order, 2 / sample_time) for roots in section)
        rows.append(np.append(above / size, below) / below[0])
        gain *= size
    biquads = np.array(rows or [[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])
    biquads[0, :3] *= gain
    return biquads + 0.0


def _image(roots: ComplexArray, order: int, rate: float) -> RealArray:
    """(1 + q)^order·∏(s − root) at s = rate·(1 − q)/(1 + q), in rising powers of q = 1/z."""
    product = np.ones(1, complex)
    for factor in [[rate - root, -rate - root] for root in roots] + [[1, 1]] * (order - len(roots)):
        product = np.convolve(product, factor)
    return np.pad(product.real, (0, 2 - order))


def rounding_error(controller: Rational, sample_time: float) -> float:
    """About how far, relatively, rounding the coefficients to doubles changes the response."""
    closeness = [
        np.minimum(abs(roots[roots != 0]) * sample_time, 1.0).prod()
        for section in sections(controller.zeros, controller.poles)
        for roots in section
    ]
    return float(np.finfo(float).eps / max(min(closeness, default=1.0), np.finfo(float).tiny))


def entries(controller: StateSpace) -> list[list[Rational]]:
    """Each path from an input to an output, without the states that lie on no chain between the two."""
    a, b, c, d = controller.parts
    links = np.linalg.matrix_power((a != 0) | np.eye(len(a), dtype=bool), len(a))

    def entry(row: int, column: int) -> Rational:
        kept = (links @ (b[:, column] != 0)) & ((c[row] != 0) @ links)
        if not kept.any():
            return Rational(gain=d[row, column])
        return from_state_space(a[kept][:, kept], b[kept, column], c[row, kept], d[row, column]).to_rational()

    return [[entry(row, column) for column in range(d.shape[1])] for row in range(len(d))]
