import json
import pickle

import numpy as np
import pytest

from stablehinf import Case, InputError, LimitError, Problem, ProblemTemplate, exp, parse, s, verify
from stablehinf.frontend import idle_names, overridden
from stablehinf.problems.cases import corners, grid, nominal_cases

LAG = "K*exp(-theta*s)/(tau*s+1)"
VALUES = {"K": 5.0, "theta": 100.0, "tau": 40.0}
POINTS = np.array([0.003j, 0.01 + 0.05j, 0.4j])


def lag(uncertain=None, **others):
    return Problem(LAG, {"S": "K/(s + 1/theta)"}, parameters=VALUES, uncertain=uncertain, **others)


@pytest.mark.parametrize(
    "written",
    [
        *["20%", "20 %", "±20%", "+-20%", "+/-20%", "± 20", "tau/2%", "±tau/2"],
        *["80:120", "80..120", "80 to 120", "80–120", "80 – 120", "[80, 120]", "[80 120]", "(80; 120)"],
        *["-20%:+20%", ["−20%", "20%"], ["80%", "120%"], ["0.8*theta", "theta + 20"]],
        *[[80, 120], (80.0, 120), np.array([80, 120]), {"low": 80, "high": 120}, {"from": 80, "to": 120}],
    ],
    ids=str,
)
def test_each_spelling_of_a_range_gives_the_same_ends(written):
    assert lag({"theta": written}).uncertain == {"theta": (80, 120)}


def test_a_percentage_of_a_negative_value_keeps_the_lower_end_first():
    problem = Problem("K/(s + a)", parameters={"K": -2, "a": -1}, uncertain={"K": "10%", "a": "-10%:+50%"})
    assert problem.uncertain == {"K": (-2.2, -1.8), "a": (-1.5, -0.9)}


def test_a_parameter_with_a_range_alone_takes_its_middle():
    assert Problem("exp(-θ*s)/s", uncertain={"theta": [1, 2]}).plant.delay == 1.5


@pytest.mark.parametrize(
    ("uncertain", "said"),
    [
        ({"thet": [80, 120]}, "no plant uses thet; did you mean theta"),
        ({"thet": "20%"}, "no parameter has this name"),
        ({"theta": [120, 80]}, "is empty"),
        ({"theta": "0%"}, "is empty"),
        ({"theta": 0.2}, "is no range"),
        ({"theta": "80-120"}, "is no range"),
        ({"theta": "+20%"}, "is no range"),
        ({"theta": "10-20%"}, "is no range"),
        ({"theta": [80, 100, 120]}, "is no range"),
        ({"theta": [80, "120%"]}, "both ends as percentages"),
        ({"theta": [80, np.inf]}, "finite"),
        ({"theta": [110, 120]}, "leaves out the nominal value 100"),
        ({"theta": "120%"}, "no plant at theta = -20.*predicts the future"),
        ({"K": [-1, 6]}, "no plant at K = 0: the plant is zero"),
        ({"delay": [80, 120]}, "must include 1"),
        ({"delay": "150%"}, "a delay negative"),
        ({"gain": "100%"}, "the plant zero"),
        ({"other_plants": ["1/s"]}, "top of the file"),
    ],
    ids=str,
)
def test_a_bad_range_is_refused_under_its_name(uncertain, said):
    with pytest.raises(InputError, match=said) as caught:
        lag(uncertain)
    assert caught.value.field == f"uncertain.{next(iter(uncertain))}"


@pytest.mark.parametrize(
    ("plant", "uncertain", "said"),
    [
        ("s/(a*s + 1)", {"a": [0, 2]}, "a = 0: not proper"),
        ("(a - 0.7)/(s + 1)", {"a": [0.5, 2]}, "a = 0.7: the plant is zero"),
        ("exp(-(a - b + 0.6)*s)/s", {"a": "50%", "b": "50%"}, "a = 0.5, b = 1.5.*predicts the future"),
        ("a/s", {"delay": "10%"}, "no delay to multiply"),
        ("a/s", {"b": "10%"}, "no plant uses b"),
        (1 / s, {"a": "10%"}, "takes only gain, delay and speed"),
        (parse("a/s", {"a": 1.05}), {"a": "10%"}, "another a"),
    ],
)
def test_a_range_must_give_plants_throughout(plant, uncertain, said):
    with pytest.raises(InputError, match=said):
        Problem(plant, parameters={"a": 1, "b": 1}, uncertain=uncertain)


def test_a_zero_may_pass_through_infinity():
    assert Problem("((a - 0.7)*s + 1)/(s + 1)^2", uncertain={"a": [0.5, 2]}).is_set


def test_too_many_ranges_or_plants_are_refused():
    with pytest.raises(LimitError, match="5 ranges are past the limit of 4"):
        lag(dict.fromkeys([*VALUES, "gain", "speed"], "5%"))
    with pytest.raises(LimitError, match="33 are past the limit of 32"):
        lag(other_plants=["1/s"] * 33)


def test_an_error_in_another_plant_names_it():
    with pytest.raises(InputError, match=r"other_plants\[1\]: not proper"):
        lag(other_plants=["1/s", "s"])


def test_a_case_has_its_own_plant_and_the_nominal_weights():
    problem = lag({"theta": "20%", "K": "10%"}, other_plants=["K/(s + 2)", 1 / s])
    first, second, third = (problem.at(Case(k, {"theta": 90, "K": 5.5})) for k in range(3))
    assert first.plant(POINTS) == pytest.approx(5.5 * np.exp(-90 * POINTS) / (40 * POINTS + 1))
    assert second.plant(POINTS) == pytest.approx(5.5 / (POINTS + 2))
    assert third.plant == 1 / s
    assert first.weights == problem.weights
    assert not first.is_set
    assert problem.nominal == lag()


def test_the_factors_act_on_a_model_without_text():
    plant = exp(-2 * s) * (s + 3) / (s**2 + s + exp(-s))
    problem = Problem(plant, uncertain=dict.fromkeys(["gain", "delay", "speed"], "50%"))
    z = POINTS / 0.7
    expected = 1.2 * np.exp(-2.6 * POINTS) * (z + 3) / (z**2 + z + np.exp(-1.3 * POINTS))
    case = Case(0, {"gain": 1.2, "delay": 1.3, "speed": 0.7})
    assert problem.at(case).plant(POINTS) == pytest.approx(expected)


def test_a_parameter_wins_over_the_factor_of_its_name():
    problem = Problem("exp(-delay*s)/s", parameters={"delay": 10}, uncertain={"delay": [8, 12]})
    assert problem.at(Case(0, {"delay": 8})).plant.delay == 8


def test_a_parsed_model_brings_its_parameters():
    problem = Problem(parse(LAG, VALUES), uncertain={"θ": "20%"})
    assert problem.at(corners(problem)[0]).plant.delay == 80


def test_cases_cover_each_model():
    problem = lag({"theta": "20%", "gain": "50%"}, other_plants=["1/s"])
    assert set(corners(problem)) == {
        Case(k, {"theta": theta, "gain": gain}) for k in (0, 1) for theta in (80, 120) for gain in (0.5, 1.5)
    }
    assert len(set(grid(problem, 3))) == 18
    assert set(grid(problem, 3)) > {*corners(problem), *nominal_cases(problem)}
    assert corners(lag()) == grid(lag(), 5) == [Case()]


@pytest.mark.parametrize(
    "copy",
    [
        lambda problem: Problem.from_json(json.loads(json.dumps(problem.to_json()))),
        lambda problem: pickle.loads(pickle.dumps(problem)),
        lambda problem: problem.replace(),
        overridden,
    ],
)
def test_a_copy_keeps_the_ranges_and_what_they_act_on(copy):
    other = parse(LAG, VALUES | {"K": 9})
    problem = lag({"theta": "20%", "speed": "10%"}, other_plants=[other, 1 / s])
    again = copy(problem)
    assert (again, hash(again), again.format_version) == (problem, hash(problem), 2)
    assert again.at(Case(1, {"theta": 85})).plant == parse("9*exp(-85*s)/(40*s + 1)")


def test_stored_text_must_agree_with_the_coefficients_beside_it():
    document = lag({"theta": "20%"}).to_json()
    document["plant"]["source"]["parameters"]["K"] = 6
    with pytest.raises(InputError, match="disagrees"):
        Problem.from_json(document)


def test_problems_differ_where_a_parameter_stands_elsewhere():
    first, second = (Problem(text, uncertain={"a": [0.5, 1.5]}) for text in ("a/(s + 1)", "1/(s + a)"))
    assert first.plant == second.plant
    assert first != second


def test_a_spread_follows_the_value_that_is_set():
    template = ProblemTemplate(LAG, {}, VALUES | {"w": 20}, uncertain={"theta": "w%", "K": [4, 6]})
    assert template.build({"theta": 50, "w": 10}).uncertain["theta"] == (45, 55)
    assert idle_names(template, ["w", "x"]) == ["x"]
    assert overridden(template, uncertain={"θ": "90:130", "K": None}).build().uncertain == {
        "theta": (90, 130)
    }


def test_problems_differ_where_one_parameter_stands_in_different_places():
    first, second = (
        Problem(
            {"A": a, "B": [[1, 0], [0, 2]], "C": [[1, 0], [0, 1]]},
            parameters={"a": -1},
            uncertain={"a": [-1, 1]},
        )
        for a in ([["a", 0], [0, -1]], [[-1, 0], [0, "a"]])
    )
    assert first.plant == second.plant and first != second


def test_a_range_that_a_large_table_could_not_follow_is_refused():
    a = [["a" if i == j == 0 else -(i + 1) * (i == j) for j in range(13)] for i in range(13)]
    table = {"A": a, "B": [[1]] * 13, "C": [[1] * 13]}
    problem = Problem("1/(s - a)", parameters={"a": -30}, other_plants=[table])
    with pytest.raises(LimitError, match=r"other_plants\[0\] is too large to keep a"):
        problem.replace(uncertain={"a": [-30, 2]})


def test_a_delay_that_is_nominally_zero_may_take_a_factor():
    problem = Problem("exp(-h*s)/s", parameters={"h": 0}, uncertain={"h": [0, 1], "delay": "20%"})
    assert problem.at(Case(0, {"h": 1, "delay": 1.2})).plant.delay == 1.2


def test_a_delay_may_be_zero_at_the_high_end_of_a_range():
    problem = Problem("exp(-(1 - a)*s)/s", parameters={"a": 1}, uncertain={"a": [0.5, 1], "delay": "20%"})
    assert problem.at(Case(0, {"a": 0.5, "delay": 1.2})).plant.delay == 0.6


def test_a_sweep_of_a_delay_with_a_factor_may_start_from_zero():
    problem = ProblemTemplate("exp(-h*s)/s", parameters={"h": 1}, uncertain={"delay": "20%"}).build({"h": 0})
    verdict = verify(problem, 1)
    assert verdict.loop_stable and verdict.margins.phase_deg == pytest.approx(90)


def test_a_unit_of_time_is_no_use_of_a_parameter():
    assert idle_names(ProblemTemplate("1/s", controller={"time_unit": "h"}), ["h"]) == ["h"]
