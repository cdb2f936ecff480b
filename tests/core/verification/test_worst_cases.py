"""The search by samples, on figures whose peaks are known."""

import pytest

import stablehinf as sh
from stablehinf.verification.worst_cases import worst_cases

PROBLEM = sh.Problem("b/(s + a)", uncertain={"a": [1, 2], "b": [1, 3]}, other_plants=["1/(s + a + b)"])


def test_each_figure_is_followed_to_its_own_peak_and_no_case_is_measured_twice():
    asked = []

    def measure(case):
        asked.append(case)
        a, b = case.parameters.values()
        return {"inside": case.plant - (a - 1.37) ** 2 - (b - 2.71) ** 2, "corner": a - b - case.plant}

    found = worst_cases(PROBLEM, measure)

    assert found.case("inside").plant == 1
    assert found.case("inside").parameters == pytest.approx({"a": 1.37, "b": 2.71}, abs=0.01)
    assert (found.case("corner"), found.highest["corner"]) == (sh.Case(0, {"a": 2, "b": 1}), 1)
    assert found.unstable is None
    assert len(asked) == len(set(asked))


def test_a_rising_peak_leads_to_a_pocket_between_the_samples():
    def measure(case):
        distance = abs(case.parameters["a"] - 1.37) - 0.01
        return {"peak": 1 / distance} if distance > 0 else None

    assert worst_cases(PROBLEM, measure).unstable.parameters["a"] == pytest.approx(1.37, abs=0.01)
