import numpy as np
import pytest

from stablehinf.errors import InputError
from stablehinf.models.rational import Rational
from stablehinf.models.realization import state_space


def with_conjugates(*roots):
    return [*roots, *(root.conjugate() for root in roots if root.imag)]


RESONANT = Rational(
    with_conjugates(*(0.3 + 14.5j * k for k in range(1, 9)), -2.0, 40.0, -700.0),
    with_conjugates(*(-0.2 + 14j * k for k in range(1, 10)), -0.001, -3000.0),
    -250.0,
)
SYSTEMS = {
    "constant": Rational(gain=-3.0),
    "zero": Rational([], [-1], 0.0),
    "integrator": Rational([], [0], 2.0),
    "double integrator with complex zeros": Rational([-1 + 2j, -1 - 2j], [0, 0], 2.0),
    "repeated poles": Rational([0, -3], [-1] * 6, 5.0),
    "undamped": Rational([-1], [3j, -3j, 3j, -3j], 1.0),
    "cancelled": Rational([-1], [-1, -2], 1.0),
    "order 20": RESONANT,
}


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_realization_has_the_response_of_its_zeros_and_poles(name, unit):
    system = SYSTEMS[name].scaled(1 / unit)
    a, b, c, d = state_space(system.zeros, system.poles, system.gain)
    points = 1j * unit * np.geomspace(1e-3, 1e3, 40)
    response = [(c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d).item() for s in points]
    assert a.shape == (system.order, system.order)
    np.testing.assert_allclose(response, system(points), rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_no_entry_is_far_larger_than_the_fastest_pole(unit):
    system = RESONANT.scaled(1 / unit)
    a, b, c, _ = state_space(system.zeros, system.poles, system.gain)
    assert abs(a).max() <= 10 * abs(system.poles).max()
    assert 0.01 < np.linalg.norm(b) / np.linalg.norm(c) < 100


def test_python_control_and_scipy_get_the_same_system():
    np.testing.assert_allclose(RESONANT.to_control()(5j), RESONANT(5j), rtol=1e-9)
    poles = np.linalg.eigvals(RESONANT.to_scipy().A)
    assert abs(poles[:, None] - RESONANT.poles).min(axis=0).max() < 1e-8


@pytest.mark.parametrize(
    ("system", "cause"), [(Rational([-1], []), "more zeros"), (Rational([], [1j]), "conjugate pairs")]
)
def test_what_has_no_real_realization_is_refused(system, cause):
    with pytest.raises(InputError, match=cause):
        system.to_scipy()
