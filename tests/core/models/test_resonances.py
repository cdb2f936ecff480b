"""Plants with many lightly damped modes, whose coefficients keep none of their digits."""

import json
import pickle

import mpmath
import numpy as np
import pytest
from support.modes import BANDS, as_state_space, as_text, by_operators, modes, value

import stablehinf as sh
from stablehinf import s
from stablehinf.spectrum.half_plane import unstable_roots

FULL_ACCURACY = 1e-10


def error(model, parts, truth=lambda p, z: p):
    """The largest relative error, on each resonance, between them and far from them."""
    peaks = np.sqrt([c for *_, c in parts])
    points = 1j * np.concatenate([peaks, (peaks[1:] + peaks[:-1]) / 2, [0, 0.1, 100]])
    with mpmath.workdps(40):
        expected = np.array([complex(truth(value(parts, z), z)) for z in map(mpmath.mpc, points)])
    return abs(model(points) / expected - 1).max()


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("build", [as_text, by_operators, as_state_space])
@pytest.mark.parametrize("delays", [(1.0,), (0.5, 1.0, 1.7)], ids=["one delay", "three delays"])
def test_a_sum_of_modes_is_read_and_stored_to_full_accuracy(band, build, delays):
    problem = sh.Problem(build(parts := modes(band, delays)))
    assert error(problem.plant, parts) < FULL_ACCURACY
    assert error(sh.parse(str(problem.plant)), parts) < FULL_ACCURACY
    assert sh.Problem.from_json(json.loads(json.dumps(problem.to_json()))) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_each_mode_may_have_its_own_delay():
    parts = modes("15 close", np.linspace(0.5, 2, 15).tolist())
    assert error(by_operators(parts), parts) < FULL_ACCURACY


def test_rounding_in_dense_matrices_adds_no_zero_and_moves_no_mode():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 20)))[0]
    model = as_state_space(parts := modes("10 very close"), turn)
    assert model.relative_degree == 2
    assert error(model, parts) < FULL_ACCURACY


def test_a_loop_round_many_modes_keeps_their_accuracy():
    plant = as_text(parts := modes("20 close"))
    assert error(plant / (1 + 0.1 * plant), parts, lambda p, z: p / (1 + 0.1 * p)) < FULL_ACCURACY


def test_rationals_add_up_to_full_accuracy():
    parts = modes("20 close", (0.0,))
    assert error(sum(as_text([part]).to_rational() for part in parts), parts) < FULL_ACCURACY


def test_a_factored_quasi_polynomial_is_scaled_shifted_mirrored_and_differentiated():
    (q,) = as_text(modes("15 close", (0.5, 1.0, 1.7))).above
    z = 0.01 + 1j * np.linspace(1, 2, 7)
    assert q.is_factored
    assert q.scaled(3.0)(z / 3) == pytest.approx(q(z), rel=1e-11, abs=0)
    assert q.shifted(0.25)(z - 0.25) == pytest.approx(q(z), rel=1e-11, abs=0)
    assert q.conjugate()(z) == pytest.approx(q(-z) * np.exp(-1.2 * z), rel=1e-11, abs=0)
    assert q.derivative()(z) == pytest.approx((q(z + 1e-6) - q(z - 1e-6)) / 2e-6, rel=1e-7, abs=0)
    assert sh.QuasiPolynomial.from_json(q.to_json()) == q


def test_the_unstable_poles_of_a_delayed_loop_round_many_modes_are_found():
    parts = modes("20 close")
    (characteristic,) = (1 + 0.5 * as_text(parts)).above
    found = unstable_roots(characteristic)
    # By the Nyquist criterion, on the sum of the modes.
    z = 1j * np.linspace(0, 20, 200_001)
    loop = 1 + 0.5 * sum(g * np.exp(-h * z) / (z * z + b * z + c) for g, h, b, c in parts)
    assert len(found) == round(-np.unwrap(np.angle(loop))[-1] / np.pi) > 0
    assert max(abs(1 + 0.5 * value(parts, root)) for root in found) < 1e-10


def loop_gain(parts, controller, z):
    return controller(z) * sum(g * np.exp(-h * z) / (z * z + b * z + c) for g, h, b, c in parts)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("delays", [(1.0,), (0.5, 1.0, 1.7)], ids=["one delay", "three delays"])
def test_a_loop_with_many_modes_gets_the_verdict_and_the_cost_of_their_sum(band, delays):
    problem = sh.Problem(as_state_space(parts := modes(band, delays)), {"S": 1})
    z, slow = 1j * np.append(np.linspace(1e-6, 2.5, 50_000), np.linspace(2.5, 40, 20_000)), 0.01 / (s + 0.01)
    assert sh.verify(problem, 0).loop_stable
    assert sh.verify(problem, slow).cost == pytest.approx(
        1 / abs(1 + loop_gain(parts, slow, z)).min(), rel=1e-3
    )
    assert abs(np.unwrap(np.angle(1 + loop_gain(parts, 200 * slow, z)))[-1]) > np.pi
    assert sh.verify(problem, 200 * slow).loop_stable is False


@pytest.mark.parametrize("delays", [(1.0,), (0.5, 1.0, 1.7)], ids=["one delay", "three delays"])
def test_a_plant_with_close_modes_is_designed(delays):
    weight = (s / 2 + 0.02) / (s + 0.0002)
    problem = sh.Problem(as_state_space(parts := modes("10 very close", delays)), {"S": weight, "KS": 0.2})
    result = sh.design(problem, order=2)
    z = 1j * np.append(np.geomspace(1e-6, 1e3, 5000), np.linspace(0.9, 1.3, 50_000))
    costs = np.hypot(abs(weight(z)), 0.2 * abs(result.controller(z))) / abs(
        1 + loop_gain(parts, result.controller, z)
    )
    assert result.gamma_opt <= costs.max() <= result.cost < min(1, 1.001 * costs.max())
    assert sh.Result.from_json(result.to_json()) == result


@pytest.mark.parametrize(
    ("coefficients", "roots", "words"),
    [
        ([1], [{"im": 1.0}], "conjugate"),
        ([1, 2], [{"re": 1.0}], "one coefficient"),
        ([1], [{"re": float("nan")}], "finite"),
        ([1], [{"re": 1e200}] * 2, "too large"),
        ([1], [{"re": 1.0}] * 61, "limit"),
        ([1], [1.0], "not a valid"),
        ([1], 1.0, "not a valid"),
    ],
)
def test_bad_stored_roots_are_refused(coefficients, roots, words):
    term = {"coefficients": coefficients, "monic": {"roots": roots}}
    with pytest.raises(sh.InputError, match=words):
        sh.TransferFunction.from_json({"factors": {"gain": 1.0, "below": [{"terms": [term]}]}})


def test_the_limit_on_work_lets_thirty_modes_have_fifteen_delays():
    parts = modes("30 spread", np.linspace(0.5, 2, 15).tolist())
    assert error(as_text(parts), parts) < FULL_ACCURACY
