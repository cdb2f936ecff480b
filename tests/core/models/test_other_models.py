import subprocess
import sys

import control
import numpy as np
import pytest
from scipy import signal

from stablehinf import (
    Problem,
    TransferFunction,
    as_transfer_function,
    exp,
    from_coefficient_matrix,
    from_state_space,
    s,
)
from stablehinf.errors import InputError, LimitError

Z = np.array([0.3 + 0.1j, 0.2 + 1.7j, 0.1 + 9j])
TOP, BOTTOM = [2.0, -1.0], [1.0, 3.0, 7.0, 5.0]


def response(matrices, z):
    a, b, c, d = (sum(np.asarray(m) * np.exp(-h * z) for h, m in terms.items()) for terms in matrices)
    return c @ np.linalg.solve(z * np.eye(len(a)) - a, b) + d


@pytest.mark.parametrize(
    "system",
    [
        control.tf(TOP, BOTTOM),
        control.ss(control.tf(TOP, BOTTOM)),
        signal.lti(TOP, BOTTOM),
        signal.lti(TOP, BOTTOM).to_zpk(),
        signal.lti(TOP, BOTTOM).to_ss(),
    ],
    ids=lambda system: type(system).__name__,
)
def test_another_librarys_system_takes_a_delay_on_either_side_and_serves_as_a_weight(system):
    values = np.polyval(TOP, Z) / np.polyval(BOTTOM, Z)
    for plant in (system * exp(-2 * s), exp(-2 * s) * system):
        assert Problem(plant).plant(Z) == pytest.approx(values * np.exp(-2 * Z))
        assert plant.relative_degree == 2
    assert (system + exp(-s))(Z) == pytest.approx(values + np.exp(-Z))
    loop = exp(-s) * system
    assert (loop / (1 + loop)).denominator.degree == 3
    assert Problem(1 / s, {"S": system}).weights["S"](Z) == pytest.approx(values)


def test_a_static_gain_in_state_space_is_a_number():
    assert Problem(1 / s, {"KS": control.ss([], [], [], 2)}).weights["KS"] == TransferFunction(2)


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (control.tf(1, [1, 0.5], 0.1), "discrete"),
        (signal.dlti(1, [1, 0.5]), "discrete"),
        (control.ss(-np.eye(2), np.eye(2), np.eye(2), 0), "one input"),
        (signal.lti(-np.eye(2), np.eye(2), np.eye(2), np.eye(2)), "one input"),
        (signal.lti([[1], [2]], [1, 1]), "one input"),
        (control.frd([1, 2], [1, 2]), "no transfer function"),
    ],
    ids=range(6),
)
def test_a_system_of_another_kind_is_refused(system, words):
    with pytest.raises(InputError, match=f"^plant: .*{words}"):
        as_transfer_function(system)


def test_building_a_problem_imports_no_heavy_library():
    script = (
        "import sys, stablehinf as sh; sh.Problem(sh.exp(-sh.s) * sh.from_state_space(-1, 1, 1), {'S': 1});"
        "print({'control', 'scipy', 'lark'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_caller_states_the_order_of_powers():
    rows, delays = np.array([[3.0, 0.0, 1.0], [0.0, 2.0, 0.0]]), np.array([0.0, 1.5])
    assert from_coefficient_matrix(rows, delays, powers="ascending") == s**2 + 3 + 2 * s * exp(-1.5 * s)
    assert from_coefficient_matrix(rows, delays, powers="descending") == 3 * s**2 + 1 + 2 * s * exp(-1.5 * s)
    with pytest.raises(InputError, match="ascending"):
        from_coefficient_matrix(rows, delays, powers="qpmr")
    with pytest.raises(InputError, match="one row for each"):
        from_coefficient_matrix(rows.T, delays, powers="ascending")


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_state_space_with_delays_everywhere_has_the_response_of_its_matrices(order):
    draw = np.random.default_rng(order).normal
    matrices = (
        {h: draw(size=(order, order)) for h in (0, 0.1, 0.3)},
        {h: draw(size=order) for h in (0, 0.2)},
        {h: draw(size=order) for h in (0, 0.7)},
        {0.5: draw()},
    )
    model = from_state_space(*matrices, input_delay=1, output_delay=0.5)
    assert model(Z) == pytest.approx([response(matrices, z) * np.exp(-1.5 * z) for z in Z], rel=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_rounding_in_dense_matrices_adds_no_zero_or_delay_and_moves_no_integrator(seed):
    a, b, c, _ = signal.tf2ss([1], np.poly([0, -1, -2, -30]))
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]
    a, b, c = turn @ a @ turn.T, turn @ b, c @ turn.T
    plain, closed = from_state_space(a, b, c), from_state_space({0: a, 2: -b @ c}, b, c)
    assert plain.above == closed.above == ()
    assert plain.denominator(0.0) == 0
    assert closed.denominator.delays.tolist() == [0, 2]
    assert closed(Z) == pytest.approx(1 / (Z * (Z + 1) * (Z + 2) * (Z + 30) + np.exp(-2 * Z)))


def test_a_stiff_system_keeps_its_slow_pole():
    model = from_state_space([[-1e-7, 1], [0, -1e7]], [0, 1], [1, 0])
    assert sorted(model.to_rational().poles.real) == pytest.approx([-1e7, -1e-7], rel=1e-12, abs=0)


def test_a_hidden_unstable_state_is_refused():
    with pytest.raises(InputError, match="cancel"):
        Problem(from_state_space(np.diag([1, -2]), [0, 1], [1, 1]))


@pytest.mark.parametrize(
    ("a", "keywords", "error", "words"),
    [
        (np.ones((2, 3)), {}, InputError, "square"),
        ([[1, np.nan], [0, 1]], {}, InputError, "finite"),
        ({-1: np.eye(2)}, {}, InputError, "future"),
        (np.eye(2), {"input_delay": -1}, InputError, "future"),
        (np.eye(61), {}, LimitError, "degree"),
        ({k**0.5: np.eye(2) for k in range(20)}, {}, LimitError, "delay terms"),
    ],
)
def test_bad_matrices_are_refused(a, keywords, error, words):
    with pytest.raises(error, match=words):
        from_state_space(a, [1, 0], [1, 1], **keywords)


def test_a_state_space_too_large_to_expand_is_refused():
    with pytest.raises(LimitError, match="limit"):
        from_state_space({k**0.5: np.ones((60, 60)) for k in range(20)}, np.ones(60), np.ones(60))


def test_typed_matrices_are_taken_at_their_word():
    slow = from_state_space([[-1, 1], [1, -1.0000000000001]], [1, 0], [1, 0])
    assert slow.denominator(0.0) == pytest.approx(1e-13, rel=1e-2, abs=0)
    assert from_state_space([[-0.1, 0.3], [0.7, -2.1]], [1, 0], [1, 0]).denominator(0.0) == 0


def test_a_common_factor_is_refused_only_if_it_is_unstable():
    assert Problem("(s^2 + 1e-10*s + 1)/((s + 1)*(s^2 + 1e-10*s + 1))").plant.relative_degree == 1
    with pytest.raises(InputError, match="unstable factor"):
        Problem("(s^2 + 1)/((s + 1)*(s^2 + 1))")
