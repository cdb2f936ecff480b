"""The problem file of a fit. Trial designs are stood in for, but in tests/cli/test_fit_command.py."""

import math

import numpy as np
import pytest
from pytest import approx
from support.logs import fitted, levels, noise, response

from stablehinf import identify
from stablehinf.identify import problem_file
from stablehinf.problems.load_rejection import Choice

DOUBLET = levels((0, 15), (1, 70), (-1, 70), (0, 45))
OUTPUT = response([2], [12, 1], 4.5, DOUBLET) + noise(200, 0.05, 0.7)


@pytest.fixture(autouse=True)
def costs(monkeypatch):
    """Of the trials to come. After them, each succeeds."""
    waiting = []

    def requirements(problem, structures):
        return ["[weights]", 'PS = "1/s"'], Choice("pid", {}, waiting.pop() if waiting else 1.0)

    monkeypatch.setattr(problem_file, "load_requirements", requirements)
    return waiting


def test_the_file_has_the_model_and_the_ranges():
    found = fitted(DOUBLET, OUTPUT, problem=True)
    assert found.problem.uncertain == found.uncertain == found.ranges
    assert found.problem.plant(0.1j) == approx(2 * np.exp(-0.45j) / (1 + 1.2j), rel=0.03)


def test_a_fifth_parameter_goes_to_other_plants():
    output = response([-16, 2], [56, 18, 1], 4.5, DOUBLET) + noise(200, 0.01)
    found = fitted(DOUBLET, output, "second-order", problem=True)
    assert set(found.problem.uncertain) == {"K", "tau1", "tau2", "theta"}
    for plant, lead in zip(found.problem.other_plants, found.ranges["lead"], strict=True):
        assert abs(plant(1 / -lead + 0j)) < 1e-9


def test_several_paths_get_other_plants_that_are_worse_in_each_respect():
    inputs = [levels((0, 10), (1, 120), (0, 110)), levels((0, 70), (1, 120), (0, 50))]
    outputs = [
        sum(response([gain], [10, 1], 3.5, u) for gain, u in zip(row, inputs, strict=True))
        + noise(240, 0.03, 0.5, i)
        for i, row in enumerate([[2, 1.5], [1, 2]])
    ]
    problem = fitted(inputs, outputs, problem=True).problem
    nominal, louder, later, weaker = (plant.response(np.array([0, 0.25j])) for plant in problem.plants)
    assert (abs(louder[1]) > abs(nominal[1])).all() and (np.angle(later[1] / nominal[1]) < 0).all()
    assert 0 < np.linalg.det(weaker[0].real) < np.linalg.det(nominal[0].real)


def test_ranges_that_no_design_bears_are_narrowed_and_that_is_said(costs):
    costs.append(math.inf)
    found = fitted(DOUBLET, OUTPUT, problem=True)
    assert np.ptp(found.problem.uncertain["theta"]) == approx(np.ptp(found.ranges["theta"]) / 2, rel=0.01)
    assert "only 50% of their width" in found.warnings[-1] and "# The data allow" in found.problem_file


def test_a_plant_with_no_design_keeps_its_ranges(costs):
    costs += [math.inf] * 4
    found = fitted(DOUBLET, OUTPUT, problem=True)
    assert "No trial design" in found.warnings[-1] and found.problem.uncertain == found.ranges


def test_column_names_stay_text_in_the_file_and_on_the_page():
    name = '</script><b>"\n[limits]\nS = 9 \x1b\ud800'
    log = {"t": np.arange(200), name: DOUBLET, name + "y": np.where(np.arange(200) == 9, np.nan, OUTPUT)}
    found = identify.fit(log, inputs=2, outputs=3, model="first-order")
    assert found.problem.limits == {} and found.problem_file.encode()
    page = identify.render_fit_report(found)
    assert "&lt;/script&gt;&lt;b&gt;" in page and "</script><b>" not in page and page.encode()
