"""An enclosure holds every value of its function."""

import numpy as np
import pytest

from stablehinf.verification.parametric.affine import Affine

FUNCTIONS = {
    "product": (lambda x, y: (x * 1j + y) * (x * y + -2.0), lambda x, y: (x * 1j + y) * (x * y - 2)),
    "inverse": (lambda x, y: (x * y * 1j + x).inverse(), lambda x, y: 1 / (x * y * 1j + x)),
    "exp": (lambda x, y: (x * y * (1 - 2j)).exp(), lambda x, y: np.exp(x * y * (1 - 2j))),
    "log": (lambda x, y: (x * y + x).log(), lambda x, y: np.log(x * y + x)),
    "delay": (lambda x, y: (x * y * -9j).exp().on_unit_circle() + y, lambda x, y: np.exp(-9j * x * y) + y),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@np.errstate(all="ignore")
def test_the_values_lie_within_the_enclosure_and_between_its_bounds(name):
    enclose, evaluate = FUNCTIONS[name]
    rng = np.random.default_rng(0)
    low = rng.uniform(0.1, 2, (2, 500))
    high = low + 10 ** rng.uniform(-12, 0, (2, 500))
    enclosure = enclose(*Affine.coordinates(low, high))
    assert np.isfinite(enclosure.radius).mean() > 0.95

    for place in rng.uniform(-2, 2, (40, 2, 1)).clip(-1, 1):
        value = evaluate(*((low + high) / 2 + place * (high - low) / 2))
        assert (
            abs(value - enclosure.centre - (enclosure.slopes * place).sum(axis=0)) <= enclosure.radius
        ).all()
        assert ((enclosure.clearance <= abs(value)) & (abs(value) <= enclosure.size)).all()
