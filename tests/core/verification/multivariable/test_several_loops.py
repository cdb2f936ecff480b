"""The verifier for several loops, against closed forms, dense samples and the verifier for one loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

import stablehinf as sh
from stablehinf.verification.certify import certify
from stablehinf.verification.multivariable.verify import verify_matrix

COLUMN = [
    ["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"],
    ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4*exp(-3*s)/(14.4*s+1)"],
]
PI = sh.MatrixPid(np.diag([0.375, -0.075]), np.diag([0.045, -0.0032]))
POINTS = 1j * np.geomspace(1e-5, 100, 8_000)
SMITH = "(2 + 2/s)/(1 + (2 + 2/s)*(1 - exp(-s))/(s + 1))"


def verify(problem, controller):
    """Without the brittleness, which takes longer than the rest."""
    problem = problem if isinstance(problem, sh.Problem) else sh.Problem(problem)
    return (sh.verify if problem.is_scalar else verify_matrix)(problem, controller)


def largest(matrices):
    return np.linalg.norm(matrices, 2, axis=(1, 2)).max()


def twice(entry):
    return [[entry, 0], [0, entry]]


@pytest.mark.parametrize(
    ("plant", "controller", "weights"),
    [
        ("exp(-s)/(s + 1)", "1 + 0.5/s", {"PS": "1/s"}),
        ("exp(-s)/s", "0.3 + 0.03/s", {"S": "0.01/s^2", "T": "s + 1"}),
        ("exp(-0.2*s)/(s - 1)", 2.5, {"S": "(s/2 + 1)/(s + 0.1)", "KS": 0.2}),
        ("exp(-0.1*s)/(s^2 + 1)", "(2*s + 0.5)/(0.1*s + 1)", {"S": 1}),
        ("exp(-1.2*s)/(s + 1)", SMITH, {"S": "0.3/s"}),
        ("1e-9*exp(-1e4*s)/(1e5*s + 1)", "2e9 + 2e4/s", {"S": "1e-5/s"}),
        ("exp(-s)", "0.2 + 0.3/s", {"S": 1}),
        ("0.5*exp(-s) + 0.3*exp(-2*s)", "(s + 0.5)/(s + 5)", {"S": 1, "KS": 1}),
        ("exp(-s)/(s + 1)", 0, {"S": 1}),
        ("exp(-s)/(s + 1)", 1, {"S": "1/s"}),
        ("exp(-s)/s", 1.572, {"S": 1}),
        ("exp(-s)", 1.1, {"S": 1}),
        ("1/(s - 1)", "(s - 1)/(s + 1)", {"S": 1}),
        ("1/(s + 1)", "(s - 2)/(s - 2)", {"S": 1}),
        ("s/(s + 1)", "1/s", {"S": 1}),
        ("(s + 2)/(s + 1)", -1, {"S": 1}),
        ("exp(-s)/s", math.pi / 2, {"S": 1}),
    ],
)
def test_two_identical_loops_get_the_verdict_of_one(plant, controller, weights):
    one = verify(sh.Problem(plant, weights), controller)
    two = verify(sh.Problem(twice(plant), weights), controller)

    assert (two.loop_stable, two.controller_stable) == (one.loop_stable, one.controller_stable)
    assert two.integrators == 2 * one.integrators
    assert (two.cost or 0) == pytest.approx(one.cost or 0, rel=1e-3)
    if one.loop_stable:
        assert two.margins.to_json() == pytest.approx(one.margins.to_json(), rel=2e-3)
        assert two.slowest_pole == pytest.approx(one.slowest_pole, rel=1e-4)
    for root in two.unstable_roots:
        assert min(abs(root - other) for other in one.unstable_roots) < 1e-6


def test_each_loop_of_a_diagonal_plant_has_its_own_margins():
    loops = [("exp(-s)/s", 1), ("exp(-0.2*s)/(s - 1)", 2.5)]
    verdict = verify([[loops[0][0], 0], [0, loops[1][0]]], [gain for _, gain in loops])

    for found, loop in zip(verdict.loop_margins, loops, strict=True):
        alone = replace(verify(*loop).margins, peak_s=None, peak_t=None, peak_ks=None, disk=None)
        assert found.to_json() == pytest.approx(alone.to_json(), rel=1e-6)
    assert verdict.margins.gain_up == pytest.approx(
        math.pi / 2
    ) and verdict.margins.gain_down == pytest.approx(0.4)


def test_the_bounds_on_a_coupled_plant_lie_just_above_dense_samples():
    problem = sh.Problem(COLUMN, {"S": ["0.1/s", "0.5"], "KS": "1", "T": [0, 1]})
    plant, controller = problem.plant(POINTS), PI(POINTS)
    s = np.linalg.inv(np.eye(2) + plant @ controller)
    t = np.eye(2) - s
    stack = np.concatenate(
        [0.1 / POINTS[:, None, None] * s[:, :1], 0.5 * s[:, 1:], controller @ s, t[:, 1:]], 1
    )
    verdict = verify(problem, PI)

    bounds = verdict.cost, verdict.margins.peak_s, verdict.margins.peak_t, verdict.margins.peak_ks
    for bound, sampled in zip(bounds, map(largest, (stack, s, t, controller @ s)), strict=True):
        assert sampled <= bound <= 1.001 * sampled
    assert certify(problem, PI).cost == verdict.cost


@pytest.mark.parametrize(("factor", "is_met"), [(1 + 1e-5, True), (1 - 1e-5, False)])
def test_a_limit_is_decided_close_to_the_peak(factor, is_met):
    gain = sh.Problem(COLUMN).plant(POINTS) @ PI(POINTS)
    problem = sh.Problem(
        COLUMN, {"PS": "1/s"}, limits={"S": factor * largest(np.linalg.inv(np.eye(2) + gain))}
    )

    assert verify(problem, PI).limits_met is is_met
    assert (certify(problem, PI).cost is not None) is is_met


def test_the_gain_margin_of_one_loop_is_where_it_turns_unstable():
    up = verify(COLUMN, PI).loop_margins[1].gain_up
    for factor in (0.999, 1.001):
        gains = np.diag([1, factor * up])
        assert verify(COLUMN, sh.MatrixPid(gains @ PI.kp, gains @ PI.ki)).loop_stable is (factor < 1)


def test_the_disk_margin_sees_what_single_loops_miss():
    # Doyle's spinning satellite: each loop alone is 1/s, but gains of 1 ± 1/√101 destabilise the two.
    plant = {"A": [[0, 10], [-10, 0]], "B": np.eye(2), "C": [[1, 10], [-10, 1]]}
    verdict = verify(plant, 1)

    assert [loop.phase_deg for loop in verdict.loop_margins] == pytest.approx([90, 90])
    assert verdict.margins.disk == pytest.approx(0.0997, abs=2e-4)


@pytest.mark.parametrize("pole", ["(3*s - 1)", "s", "s^2"])
def test_a_pole_that_all_entries_share_is_one_pole(pole):
    plant = [[f"{k * g}*exp(-0.1*s)*(s + 1)/{pole}/(s + 2)" for g in (1, 3)] for k in (1, 2)]
    lead = "(2*s + 3)/(0.1*s + 1)"
    one = verify(plant[0][0], lead)
    verdict = verify(plant, [lead, 0])

    assert one.loop_stable and verdict.loop_stable
    assert verdict.slowest_pole == pytest.approx(one.slowest_pole)
    plant[1][1] += "*1.001"
    assert verify(plant, [lead, 0]).loop_stable is False


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize("pole", [0, 1])
def test_a_gain_that_differs_in_its_last_digit_is_not_taken_for_a_shared_pole(pole, as_text):
    # With any other last gain than 1 there is a second pole, which one loop does not move.
    def verdict(last):
        lag = [f"{k!r}/(s - {pole})" if as_text else k / (sh.s - pole) for k in (1.0, last)]
        return verify([[lag[0], lag[0]], lag], [3, 0]).loop_stable

    assert verdict(1.0) and not verdict(math.nextafter(1, 2))


def test_a_controller_whose_last_digit_makes_it_unstable_is_not_called_stable():
    a = [[-1, 1], [1, -math.nextafter(1, 0)]]  # The determinant is negative.
    assert not verify(COLUMN, sh.StateSpace(a, 0.01 * np.eye(2), np.eye(2))).controller_stable


@pytest.mark.parametrize("factors", [{}, {"gain": 1.15, "delay": math.pi / 3, "speed": 1 / 0.9}])
def test_partial_fractions_share_a_pole_as_their_text_does(factors):
    # The residue at 0.7 is (0.3, 1.1)ᵀ·(1.3, 0.9), and the delays are those of inputs and outputs.
    plant = [
        ["exp(-0.1*s)*(0.39/(s - 0.7) - 0.38/(s + 3))", "exp(-0.2*s)*(0.27/(s - 0.7) + 2.9/(s + 3))"],
        [
            "exp(-0.2*s)*(1.43/(s - 0.7) + 0.7/(s + 3))",
            "exp(-0.1*s)*exp(-0.2*s)*(0.99/(s - 0.7) - 1/(s + 3))",
        ],
    ]
    problem = sh.Problem(plant).at(sh.Case(0, factors))
    alone = verify(sh.Problem(plant[1][0]).at(sh.Case(0, factors)), 1)
    verdict = verify(problem, [[0, 1], [0, 0]])

    assert alone.loop_stable and verdict.loop_stable
    assert verdict.slowest_pole == pytest.approx(alone.slowest_pole)


def test_an_undamped_pole_that_a_column_shares_is_one_pole():
    plant = [["exp(-0.1*s)/(s^2 + 1)"], ["s*exp(-0.2*s)/(s^2 + 1)"]]
    assert verify(plant, [[0, 1]]).loop_stable


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ([["1/(s^2 + 1)"] * 2] * 2, "share an undamped pole"),
        (
            [["1/(s - 1)", f"{math.pi}/(s - 1)"], [f"{math.e}/(s - 1)", f"{math.pi * math.e}/(s - 1)"]],
            "rounding",
        ),
    ],
)
def test_what_cannot_be_decided_is_not_guessed(plant, words):
    verdict = verify(plant, ["(3*s + 2)/(0.1*s + 1)", 0])
    assert verdict.loop_stable is None and words in verdict.message


@pytest.mark.parametrize("mode", [0.5, 0.0])
@pytest.mark.parametrize("side", ["B", "C"])
def test_an_unstable_mode_that_is_hidden_makes_the_loop_unstable(mode, side):
    plant = {"A": np.diag([-1, -2, mode]), "B": np.eye(3, 2) + 1, "C": np.eye(2, 3) + 1}
    plant[side] = np.eye(*plant[side].shape)
    verdict = verify(plant, 1)

    assert verdict.loop_stable is False and verdict.unstable_roots == pytest.approx([mode])


def test_an_undamped_mode_that_no_output_shows_makes_the_loop_unstable():
    plant = {"A": [[-1, 0, 0], [1, 0, 2], [0, -2, 0]], "B": np.ones((3, 2)), "C": [[1, 0, 0]]}
    verdict = verify(plant, [[1], [0]])

    assert verdict.loop_stable is False and verdict.unstable_roots == pytest.approx([-2j, 2j])


def test_a_decoupler_is_judged_with_the_delay_that_its_paths_share():
    gains = np.array([[1, 0.9], [0.9, 1]])
    problem = sh.Problem([[f"{k}*exp(-s)" for k in row] for row in gains], {"S": 1, "T": 1})
    # Each loop gain is exp(−s)/2, so S and T peak together, at 2 and 1.
    assert verify(problem, np.linalg.inv(gains) / 2).cost == pytest.approx(math.sqrt(5), rel=1e-3)


@pytest.mark.parametrize("gain", [0.3, 1.5, 1.6, 9])
def test_the_poles_of_coupled_integrators_with_a_delay_are_lamberts(gain):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    plant = sh.DelayStateSpace(np.zeros((2, 2)), {1: turn}, turn.T)
    verdict, roots = verify(plant, gain), lambertw(-gain, np.arange(-5, 5))

    assert verdict.loop_stable == (gain < math.pi / 2)
    assert len(verdict.unstable_roots) == 2 * (roots.real > 0).sum()
    assert verdict.slowest_pole == pytest.approx(lambertw(-gain))


def test_more_integrators_than_inputs_leave_a_pole_at_zero():
    plant = [["1/(s + 1)"], ["2/(s + 2)"]]
    assert verify(plant, [["1/s", "1/s"]]).loop_stable
    assert verify(plant, sh.StateSpace(np.zeros((2, 2)), np.eye(2), [[1, 1]])).unstable_roots == (0,)


@pytest.mark.parametrize(
    ("a", "stable", "integrators"),
    [
        ([[-0.3, 0.1], [0.9, -0.3]], True, 1),
        ([[0, 1], [-4, 0]], False, 0),
        ([[-1, 0], [0, 1e-9]], False, 0),
        ([[-1, 0], [0, 1e-17]], None, 0),
    ],
)
def test_a_controller_is_stable_but_for_its_integrators(a, stable, integrators):
    verdict = verify(COLUMN, sh.StateSpace(a, 0.01 * np.eye(2), np.eye(2)))
    assert (verdict.controller_stable, verdict.integrators) == (stable, integrators)


def test_every_form_of_a_controller_gets_the_same_cost():
    control = pytest.importorskip("control")
    problem, system = sh.Problem(COLUMN, {"S": "1/s"}), PI.to_state_space()
    texts = ["0.375 + 0.045/s", "-0.075 - 0.0032/s"]
    ratios = control.tf([[[0.375, 0.045], [0]], [[0], [-0.075, -0.0032]]], [[[1, 0], [1]], [[1], [1, 0]]])
    forms = [system, system.to_control(), ratios, texts, [[texts[0], 0], [0, texts[1]]]]

    assert [verify(problem, form).cost for form in forms] == pytest.approx(
        [verify(problem, PI).cost] * 5, rel=1e-4
    )


@pytest.mark.parametrize(
    ("controller", "words"), [([[1, 2, 3]], "must be 2 × 2"), ([1, "1 + s"], "row 2, entry 2")]
)
def test_a_controller_that_does_not_fit_is_refused(controller, words):
    with pytest.raises(sh.InputError, match=words):
        verify(COLUMN, controller)


def test_a_flat_list_in_text_is_a_diagonal_controller():
    problem = sh.Problem(twice("exp(-s)/s"))
    assert [verify(problem, f"[1, {gain}]").loop_stable for gain in (1.5, 1.6)] == [True, False]


@pytest.mark.parametrize(
    ("plant", "radius"),
    [(twice("k*exp(-s)"), 0.99999), ([["2*k*exp(-s)", "k*exp(-s)"], ["-k*exp(-s)", 0]], 0.999)],
)
def test_a_double_chain_of_roots_is_fragile_only_right_of_the_axis(plant, radius):
    # The determinant is (1 + k·exp(−s))², so every root has the real part ln k.
    below, above = (verify(sh.Problem(plant, parameters={"k": k}), 1) for k in (radius, 1.05))
    assert (below.loop_stable is not False, above.loop_stable) == (True, False)


def test_each_output_of_a_tall_plant_may_have_its_own_weight():
    problem = sh.Problem([["1/(s + 1)"], ["1/(s + 1)"]], {"S": [0, 3]})
    # The second row of S is (−1/(s + 2), 1).
    assert verify(problem, [[1, 0]]).cost == pytest.approx(3 * math.hypot(0.5, 1), rel=1e-4)
