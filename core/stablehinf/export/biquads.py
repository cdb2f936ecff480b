"""Second-order sections in z: rows b0 b1 b2 1 a1 a2, as `scipy.signal.sosfilt` takes them."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.realization import StateSpace, in_series, sections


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


def section_order(row: RealArray) -> int:
    return 2 if row[2] or row[5] else 1 if row[1] or row[4] else 0


def direct_form(biquads: RealArray) -> StateSpace:
    """The state space whose states are those of the sections in transposed direct form II."""
    parts = []
    for row in biquads:
        order = section_order(row)
        b, a, first = row[1 : 1 + order, None], row[4 : 4 + order, None], np.eye(1, order)
        parts.append(StateSpace(np.eye(order, k=1) - a @ first, b - a * row[0], first, row[None, :1]))
    return in_series(parts)
