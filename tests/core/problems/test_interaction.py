import numpy as np
import pytest

import stablehinf as sh
from stablehinf.problems.interaction import distinct_poles, interaction_of
from stablehinf.problems.load_rejection import Trial
from stablehinf.problems.load_starter import load_file

COLUMN = [
    ["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"],
    ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4*exp(-3*s)/(14.4*s+1)"],
]
PENDULUM = {"A": [[0, 1], [4, 0]], "B": [{"delay": "h", "matrix": [[0], [1]]}], "C": np.eye(2)}


def lags(gains, below="(s + 1)"):
    return sh.as_system([[f"{gain}/{below}" for gain in row] for row in gains])


def pairs(plant):
    return [(pair.output, pair.input) for pair in interaction_of(plant).pairing]


def test_the_column_has_the_relative_gain_of_the_closed_form():
    found = interaction_of(sh.as_system(COLUMN))
    gain = 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4))
    assert np.array(found.steady.rga) == pytest.approx(np.array([[gain, 1 - gain], [1 - gain, gain]]))
    assert found.niederlinski == pytest.approx(1 / gain)
    assert found.steady.condition_number == pytest.approx(np.linalg.cond([[12.8, -18.9], [6.6, -19.4]]))
    # The least over all scalings, for two loops: Grosdidier, Morari and Holt's ‖Λ‖₁ + √(‖Λ‖₁² − 1).
    norm = 2 * gain - 1
    assert found.steady.scaled_condition_number == pytest.approx(norm + np.sqrt(norm**2 - 1), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("below", ["(s + 1)", "s"])
def test_the_pairing_finds_a_shuffled_diagonal_in_any_units(seed, below):
    rng = np.random.default_rng(seed)
    order, units = rng.permutation(4), 10 ** rng.uniform(-3, 3, (2, 4))
    gains = (np.eye(4)[order] + rng.uniform(-0.15, 0.15, (4, 4))) * np.outer(*units)
    assert pairs(lags(gains, below)) == list(enumerate(order))


def test_a_plant_that_is_not_square_leaves_its_spare_signals_unpaired():
    gains = np.array([[0, 1, 3], [2, 1, 0]])
    assert pairs(lags(gains)) == [(0, 2), (1, 0)]
    assert pairs(lags(gains.T)) == [(0, 1), (2, 0)]


def test_a_singular_plant_has_no_pairing():
    found = interaction_of(lags([[1, 2], [2, 4]]))
    assert (found.pairing, found.steady.condition_number) == ((), None)


def test_each_pole_is_listed_once():
    assert distinct_poles(sh.as_system("[1/s, 1/(2*s + 1); 1/(s + 0.5), 0]")) == (0, -0.5)
    assert distinct_poles(sh.as_system(PENDULUM, parameters={"h": 1})) == (2, -2)
    assert distinct_poles(sh.as_system("[1/(s + exp(-s)), 1/s]")) == ()


def test_the_starting_weights_follow_the_units_of_each_input():
    rescaled = [[row[0], f"1000*{row[1]}"] for row in COLUMN]
    plain, scaled = (sh.Problem.loads(sh.starter_file(plant)) for plant in (COLUMN, rescaled))
    assert plain.plant == sh.as_system(COLUMN)
    assert plain.weights["S"] == scaled.weights["S"]
    assert [
        b.gain / a.gain for a, b in zip(plain.weights["KS"], scaled.weights["KS"], strict=True)
    ] == pytest.approx([1, 1000])


def test_the_starting_bandwidth_stays_below_an_unstable_zero_of_the_matrix():
    # The determinant is (1 − s/0.2) times stable factors, though no entry has a zero.
    text = sh.starter_file("[1/(s + 1), 1/(s + 1); 1/(s + 1), 2/((s + 1)*(5*s + 1))]")
    assert "unstable zero at 0.2" in text.replace("\n# ", " ")
    assert sh.Problem.loads(text).parameters["bandwidth"] < 0.1


def test_a_starting_file_keeps_a_table_and_weights_no_more_outputs_than_there_are_inputs():
    problem = sh.Problem.loads(sh.starter_file(PENDULUM, {"h": 0.1}), {"h": 0.2})
    assert problem.plant == sh.as_system(PENDULUM, parameters={"h": 0.2})
    assert sum(not weight.is_zero for weight in problem.weights["S"]) == 1


def test_the_starting_file_for_a_load_weights_each_output_by_its_own_gain():
    problem = sh.Problem([["exp(-s)/(5*s + 1)", 0], [0, "100*exp(-s)/(5*s + 1)"]])
    loaded = sh.Problem.loads(load_file(problem, lambda problem: Trial(cost=1.0)))
    first, second = loaded.weights["PS"]
    assert first(1j) / second(1j) == pytest.approx(100)
    assert loaded.uncertain == {"delay": (0.8, 1.2), "gain": (0.8, 1.2)}


@pytest.mark.parametrize(
    ("borne", "expected"), [(0.15, {"gain": (0.9, 1.1), "speed": (0.95, 1.05)}), (0.0, {})]
)
def test_the_starting_ranges_narrow_to_what_a_trial_design_bears(borne, expected):
    def tried(problem):
        return Trial(cost=1.0 if problem.uncertain.get("gain", (1, 1))[1] <= 1 + borne else None)

    assert sh.Problem.loads(load_file(sh.Problem("1/(s^2 + 0.1*s + 1)"), tried)).uncertain == expected
