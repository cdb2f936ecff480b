"""Bounds and obstacles for several loops, against single loops, closed forms and drawn controllers."""

import math

import numpy as np
import pytest

import stablehinf as sh
from stablehinf import Problem
from stablehinf.bounds import multivariable
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.members import examined
from stablehinf.bounds.multivariable.plants import enclosed, far_gain, path_delays
from stablehinf.clock import Deadline
from stablehinf.problems.cases import Case

MIXED = {"S": "(s/2 + 0.3)/(s + 0.003)", "KS": 0.1}
LAG, FAST = "exp(-s)/(s + 1)", "exp(-0.1*s)/(s + 1)"
ROTATION = np.array([[0.6, 0.8], [-0.8, 0.6]])


def bound(problem):
    return multivariable.matrix_bound(examined(problem, ()), Deadline())


def mixed(left, loops, right):
    """left·diag(loops)·right, as text."""
    return [
        [
            " + ".join(f"({a * b:.12g})*({g})" for a, g, b in zip(row, loops, column, strict=True))
            for column in right.T
        ]
        for row in left
    ]


@pytest.mark.parametrize(
    ("plant", "weights"),
    [
        (LAG, {"S": "(s/2 + 0.3)/s", "KS": 0.1, "T": "(s + 1)/(s + 3)"}),
        ("exp(-s)/s", MIXED),
        ("(2 - s)*exp(-0.1*s)/((s + 2)*(s^2 - 0.2*s + 4))", MIXED),
    ],
)
def test_two_loops_seen_in_rotated_axes_cost_what_the_harder_does(plant, weights):
    found = bound(Problem(mixed(ROTATION, [plant, FAST], ROTATION), weights)).value
    assert 0.985 < found / sh.gamma_opt(Problem(plant, weights)) <= 1


@pytest.mark.parametrize(
    ("plant", "weights"),
    [
        ("exp(-s)/s", {"PS": "1/s"}),
        ("exp(-s)/(s - 1)", {"PS": "1/s"}),
        ("exp(-s)/(s - 1)", {"S": "(s/2 + 0.3)/s", "T": 0.5}),
    ],
)
def test_without_a_weight_on_control_a_diagonal_plant_costs_what_its_harder_loop_does(plant, weights):
    found = bound(Problem([[FAST, 0], [0, plant]], weights)).value
    assert 0.97 < found / sh.gamma_opt(Problem(plant, weights)) <= 1


@pytest.mark.parametrize(
    ("plant", "weights", "axes"),
    [
        ("(1 - s)/((s + 1)*(s + 2))", {"S": "(s/2 + 0.3)/s"}, np.eye(2)),
        ("(0.7 - s)*exp(-0.3*s)/((s + 1)*(s - 0.1))", {"PS": "1/s"}, np.eye(2)),
        ("(s^2 - s + 2)*exp(-0.1*s)/(s + 1)^3", {"PS": "1/s"}, ROTATION),
    ],
)
def test_an_unstable_zero_counts_also_where_nothing_bounds_the_control(plant, weights, axes):
    found = bound(Problem(mixed(axes, [plant, FAST], axes), weights)).value
    assert 0.96 < found / sh.gamma_opt(Problem(plant, weights)) <= 1


def test_two_inputs_that_act_alike_are_as_one_that_is_stronger():
    found = bound(Problem([[f"3*{LAG}", f"4*{LAG}"]], MIXED)).value
    assert 0.98 < found / sh.gamma_opt(Problem(f"5*{LAG}", MIXED)) <= 1


def test_a_second_output_without_a_second_input_costs_the_peak_of_its_weight():
    assert bound(Problem([[LAG], [FAST]], {"S": "2/(s + 1)"})).value == pytest.approx(2, rel=1e-6)


def test_limits_raise_it_nearly_as_they_do_for_one_loop():
    plant, limits = "2*exp(-s)/(5*s + 1)", {"S": 1.6, "T": 1.5, "KS": 5}
    one = sh.analyze(Problem(plant, {"PS": "1/s"}, limits=limits)).stable_lower_bound
    assert 0.93 < bound(Problem([[plant, 0], [0, FAST]], {"PS": "1/s"}, limits=limits)).value / one < 1.005


def test_a_set_is_bounded_by_its_hardest_plant():
    found = bound(Problem([[FAST, 0], [0, LAG]], MIXED, other_plants=[[[FAST, 0], [0, "exp(-2*s)/(s + 1)"]]]))
    assert (
        found.cases == (Case(1),)
        and 0.99 < found.value / sh.gamma_opt(Problem("exp(-2*s)/(s + 1)", MIXED)) <= 1
    )


def test_the_least_peak_of_t_round_an_unstable_pole_is_proved():
    problem = Problem([[FAST, 0], [0, "exp(-s)/(s - 1)"]], MIXED, limits={"T": 2})
    easing = multivariable.least_easing(examined(problem), problem.requirements[1:], (), Deadline())
    assert 0.98 < 2 * easing.value / math.e <= 1


def drawn_loop(seed):
    """Scalar loops that are stable, mixed by constant matrices; and the peaks of the whole, on samples."""
    rng = np.random.default_rng(seed)
    loops = []
    while len(loops) < 2:
        h, a, gain, reset = 10 ** rng.uniform(-1, 0, 4) * [1, rng.integers(-1, 2), 1, 1]
        control = sh.parse(f"{gain / h}*(1 + {reset / 2}/s)")
        loops += [(h, a, control)] * bool(sh.verify(f"exp(-{h}*s)/(s - {a})", control).loop_stable)
    (delays, poles, controls), (outputs, inputs) = (
        zip(*loops, strict=True),
        [(2, 2), (2, 3), (3, 2)][seed % 3],
    )
    left, right = rng.normal(size=(outputs, 2)), rng.normal(size=(2, inputs))
    plant = sh.DelayStateSpace(
        np.diag(poles), {h: right * row[:, None] for h, row in zip(delays, np.eye(2), strict=True)}, left
    )
    s = 1j * np.geomspace(1e-5, 1e4, 6000)
    p, k = (
        plant(s),
        np.linalg.pinv(right) * np.transpose([c(s) for c in controls])[:, None] @ np.linalg.pinv(left),
    )
    sensitivity = np.linalg.inv(np.eye(outputs) + p @ k)
    channels = {"S": sensitivity, "KS": k @ sensitivity, "T": p @ k @ sensitivity, "PS": sensitivity @ p}
    weights = [{"PS": "1/s"}, {"S": "(s/2 + 1)/(s + 0.5)", "KS": "0.3"}, {"S": "1/(s + 0.1)", "T": "0.5"}][
        rng.integers(3)
    ]

    def peak(weights):
        rows = [sh.parse(weight)(s)[:, None, None] * channels[name] for name, weight in weights.items()]
        return 1.001 * np.linalg.norm(np.concatenate(rows, axis=1), 2, axis=(1, 2)).max()

    limits = {name: peak({name: "1"}) for name in ("S", "T", "KS") if rng.random() < 0.6}
    return Problem(plant, weights, limits=limits), peak(weights)


@pytest.mark.parametrize("seed", range(3))
def test_no_controller_beats_the_bound_for_limits_at_its_own_peaks(seed):
    problem, cost = drawn_loop(seed)
    assert not multivariable.obstacle_among(examined(problem)) + multivariable.plainly_unreachable(problem)
    assert bound(problem).value <= cost


@pytest.mark.parametrize("width", [1e-3, 0.1])
@np.errstate(all="ignore")
def test_a_state_space_with_delays_lies_within_its_enclosure(width):
    rng = np.random.default_rng(0)
    shapes = [(4, 4), (4, 2), (3, 4), (3, 2)]
    plant = sh.DelayStateSpace(*({h: rng.normal(size=shape) for h in (0, rng.random())} for shape in shapes))
    low = np.geomspace(1e-3, 1e3, 300)
    found = enclosed(plant, Affine.axis(low, low * (1 + width)) + 0.01)
    assert np.isfinite(found.radius).mean() > 0.8 and np.nanmedian(found.radius) < 2 * width
    for share in np.linspace(0, 1, 7):
        values = plant.response(0.01 + 1j * low * (1 + share * width))
        assert not (abs(values - found.centre - found.slope * (2 * share - 1)) > found.radius).any()
        assert np.linalg.norm(values[low > 50], 2, axis=(1, 2)).max() < far_gain(plant, 50) < math.inf


def test_the_delay_of_a_path_adds_up_along_the_states():
    a = {0: -np.eye(2), 2: [[0, 0], [1, 0]]}
    plant = sh.DelayStateSpace(a, {1: [[1, 0], [0, 0]], 5: [[0, 0], [1, 1]]}, {0.5: np.eye(2)})
    assert path_delays(plant) == pytest.approx(np.array([[1.5, math.inf], [3.5, 5.5]]))


@pytest.mark.parametrize(
    ("plant", "weights", "said"),
    [
        (
            {"A": [[1, 0], [0, -1]], "B": [[0], [1]], "C": np.eye(2)},
            MIXED,
            "no input reaches its mode at s = 1",
        ),
        ({"A": [[0, 1], [1, 0]], "B": np.eye(2), "C": [[1, -1]]}, MIXED, "no output shows its mode at s = 1"),
        (
            {"A": [[0, 0], [0, 0]], "B": [[1], [3]], "C": np.eye(2)},
            MIXED,
            "no input reaches its mode at s = 0",
        ),
        ({"A": [[0, 1], [1, 0]], "B": np.eye(2), "C": [[1, 1]]}, MIXED, None),
        ({"A": np.diag([-1e-10, -1e4, -1]), "B": [0, 0, 1], "C": np.eye(3)}, MIXED, None),
        ({"A": [[0, 1, 0], [-1, -1e-13, 0], [0, 0, -1]], "B": [0, 0, 1], "C": np.eye(3)}, MIXED, None),
        ({"A": [[0, 1, 0], [-1, 0, 0], [0, 0, -1]], "B": [0, 0, 1], "C": np.eye(3)}, MIXED, "s = ±1j"),
    ],
)
def test_a_hidden_unstable_mode_is_named_just_where_there_is_one(plant, weights, said):
    reason = multivariable.obstacle_among(examined(Problem(plant, weights)))
    assert said in reason if said else not reason


@pytest.mark.parametrize("pole", [0, -1e-10])
def test_a_pole_just_left_of_the_axis_does_not_force_t_to_one(pole):
    plant = {"A": np.diag([pole, -1e4]), "B": np.eye(2), "C": np.eye(2)}
    assert bool(multivariable.plainly_unreachable(Problem(plant, MIXED, limits={"T": 0.5}))) is (pole == 0)


def test_integral_action_rules_out_a_static_gain_whose_determinant_changes_sign():
    plant = [[LAG, "k/(s + 1)"], [FAST, LAG]]
    wide, narrow = (Problem(plant, {"PS": "1/s"}, uncertain={"k": ends}) for ends in ([0, 1.1], [-2, 0.9]))
    assert "changes sign" in multivariable.obstacle_among(examined(wide))
    assert not multivariable.obstacle_among(examined(narrow))


@pytest.mark.parametrize(
    ("plant", "name", "least"),
    [
        ([["1"], ["(s + 2)/(s + 1)"]], "S", 1),
        ([[LAG, 0], [0, FAST]], "S", 1),
        ([["exp(-s)/(s - 1)", "exp(-2*s)/(s + 1)"]], "T", math.e),
        ([[LAG, 0], [0, "0.25/(s + 1)"]], "KS", 4),
    ],
)
def test_a_value_that_the_plant_forces_is_named_at_once(plant, name, least):
    weights = {"S": "1/s" if name == "KS" else 1}
    broken, met = (Problem(plant, weights, limits={name: k * least}) for k in (0.999, 1.001))
    assert f"limit {name} " in multivariable.plainly_unreachable(broken)
    assert not multivariable.plainly_unreachable(met)
