"""Designs for a set of plants, judged on dense samples that share no code with the product."""

import numpy as np
import pytest

import stablehinf as sh
from stablehinf.api.acceptance import Acceptance
from stablehinf.api.settings import Settings
from stablehinf.plugins import Proposal, Task
from stablehinf.problems.matrix_form import form_of

S = 1j * np.geomspace(1e-6, 1, 4000)
DELAYS = np.linspace(0.8, 1.2, 41)[:, None] * 93.9
PLANTS = 5.6 * np.exp(-DELAYS * S) / (40.2 * S + 1)
PROBLEM = sh.Problem("5.6*exp(-93.9*s)/(40.2*s+1)", {"PS": "1/s"}, uncertain={"delay": "20%"})


def peaks(controller):
    sensitivity = 1 / (1 + PLANTS * controller)
    channels = {"cost": PLANTS * sensitivity / S, "S": sensitivity, "KS": controller * sensitivity}
    return {name: abs(values).max() for name, values in channels.items()}


@pytest.mark.parametrize(("form", "keywords"), [("pid", {}), ("free", {"order": 3})])
def test_within_the_simc_pis_own_worst_peaks_a_design_beats_its_worst_cost(form, keywords):
    simc = peaks(0.0382 * (1 + 1 / (40.2 * S)))
    result = sh.design(
        PROBLEM.replace(limits={"S": simc["S"], "KS": simc["KS"]}, controller=form), **keywords
    )
    ours = peaks(result.controller(S))
    assert ours["S"] <= simc["S"] and ours["KS"] <= simc["KS"] and result.limits_met and not result.sampled
    assert result.stable_lower_bound <= ours["cost"] <= result.cost < min(1.005 * ours["cost"], simc["cost"])
    assert result.deciding_cases and "every plant of the set" in result.message
    assert sh.Result.from_json(result.to_json()) == result


def test_the_plant_that_refutes_a_proposal_is_handed_to_the_method():
    problem = sh.Problem("exp(-s)/s", {"S": 1}, uncertain={"delay": (0.5, 2)})
    acceptance = Acceptance(task := Task(problem, 0), Settings(), form_of(problem))
    assert acceptance.enter(Proposal(sh.Rational(gain=1.0))) is None
    (case,) = task.cases
    assert case.parameters["delay"] >= np.pi / 2
    assert acceptance.enter(Proposal(sh.Rational(gain=0.5))) and task.cases == [case]


def test_gamma_opt_of_a_set_is_only_a_bound_and_no_less_than_that_of_any_corner():
    problem = sh.Problem("exp(-s)/(s - 0.5)", {"S": "1/(s + 1)", "T": 0.2}, uncertain={"delay": "20%"})
    longest = sh.Case(0, {"delay": 1.2})
    assert sh.gamma_opt(problem) >= sh.gamma_opt(problem.at(longest)) > sh.gamma_opt(problem.nominal)
    assert sh.analyze(problem).gamma_opt_is_bound


def test_the_exact_design_refuses_a_set():
    with pytest.raises(sh.InputError, match=r"exact_only.*one plant"):
        sh.design(PROBLEM, exact_only=True)
