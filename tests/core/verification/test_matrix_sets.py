"""Sets of plants with several loops, against the single loops of a diagonal plant."""

import math

import pytest

import stablehinf as sh
from stablehinf.problems.cases import corners
from stablehinf.verification.certify import certify
from stablehinf.verification.matrix_sets import matrix_certificate, verify_matrix_set
from stablehinf.verification.multivariable.controllers import as_matrix_controller
from stablehinf.verification.worst_margins import worst_margins

PLANT = [["(1 - (p - 1.37)^2)*exp(-s)/s", 0], [0, "exp(-s)/(s + 1)"]]
UNIT_GAINS = sh.MatrixPid([[1, 0], [0, 1]], [[0, 0], [0, 0]])


@pytest.mark.parametrize("limit", [3.2, 3.1])
def test_the_worst_plant_inside_a_range_is_found_and_the_range_is_proved(limit):
    problem = sh.Problem(PLANT, {"S": 1}, uncertain={"p": [1, 2]}, limits={"S": limit})
    single = sh.verify(sh.Problem("exp(-s)/s", {"S": 1}), 1)
    verdict, certificate = (
        verify_matrix_set(problem, UNIT_GAINS.to_state_space().system),
        certify(problem, UNIT_GAINS),
    )

    assert 3.1 < single.cost < 3.2
    assert verdict.cost == pytest.approx(single.cost, rel=2e-3)
    assert verdict.loop_margins[0].gain_up == pytest.approx(math.pi / 2, rel=1e-3)
    assert (verdict.sampled, verdict.limits_met) == (False, limit == 3.2)
    assert min(verdict.cost, verdict.margins.peak_s) >= single.cost / 1.0001
    assert "every plant" in verdict.message
    assert ("breaks" in verdict.message) is (certificate.cost is None) is (limit == 3.1)
    assert certificate.worst_case.parameters["p"] == pytest.approx(1.37, abs=0.01)


def test_an_unstable_pocket_between_the_samples_is_found():
    plant = [["1.571*exp(-s)/s/(1 + 100*(p - 1.37)^2)", "0.1/(s + 1)"], [0, "1/(s + 1)"]]
    verdict = sh.verify(sh.Problem(plant, uncertain={"p": [1, 2]}), 1)

    assert (verdict.loop_stable, verdict.sampled) == (False, False)
    assert 1.571 / (1 + 100 * (verdict.worst_case.parameters["p"] - 1.37) ** 2) > math.pi / 2


STATES = {
    "A": [{"matrix": [[0, 1], ["-k", -1]]}, {"delay": "h", "matrix": [[0, 0], [-0.3, 0]]}],
    "B": [0, 1],
    "C": [[1, 0], [0, 1]],
    "input_delay": "h/3",
}
UNSTABLE = [["exp(-0.1*h*s)/(2*s - k)", "1/(s + sqrt(k))"], [0, "exp(-0.2*s)/s"]]


@pytest.mark.parametrize(
    ("plant", "weights", "controller", "ranges"),
    [
        (STATES, {"S": 1, "KS": 1}, [[0.5, 1]], {"k": "30%", "h": [0, 0.7], "speed": "5%"}),
        (UNSTABLE, {"S": "1/s"}, ["5 + 1/s", "1 + 0.1/s"], {"k": [0.1, 2]}),
        (UNSTABLE, {"PS": 1}, [5, 1], {"delay": "30%", "speed": "10%"}),
    ],
)
def test_the_cost_over_ranges_is_just_above_that_of_the_worst_corner(plant, weights, controller, ranges):
    problem = sh.Problem(plant, weights, parameters={"k": 2, "h": 0.5}, uncertain=ranges)
    system = as_matrix_controller(problem, controller)
    cost, _, is_sampled = matrix_certificate(problem, system)
    worst = max(certify(problem.at(case), system).cost for case in corners(problem))

    assert not is_sampled and worst / 1.0001 <= cost <= worst * 1.001


def test_a_pole_that_the_controller_hides_is_not_passed_over_ranges():
    problem = sh.Problem(PLANT, {"S": 1}, uncertain={"p": [1, 2]})
    assert matrix_certificate(problem, as_matrix_controller(problem, "(s - 2)/(s - 2)"))[0] is None


def test_a_verdict_that_rests_on_samples_says_so():
    # The plant's integrators make the cost finite, which the proof over ranges cannot use.
    problem = sh.Problem([["exp(-s)/s", 0], [0, "1/s"]], {"S": "1/s"}, uncertain={"gain": [0.9, 1.1]})
    verdict = sh.verify(problem, 0.1)

    assert verdict.sampled and "samples" in verdict.message
    assert verdict.cost == pytest.approx(1 / 0.09, rel=1e-3)


@pytest.mark.parametrize("gain", [1.5, 1.6])
def test_a_list_of_plants_is_proved(gain):
    other = [[f"{gain}*exp(-s)/s", 0], [0, "1/(s + 1)"]]
    verdict = sh.verify(sh.Problem(PLANT, parameters={"p": 1}, other_plants=[other]), 1)

    assert (verdict.loop_stable, verdict.sampled) == (gain < math.pi / 2, False)
    assert verdict.worst_case == sh.Case(1)


@pytest.mark.parametrize("controller", [1.2, "1.2 + 0.01/s"])
def test_a_controller_that_is_text_is_checked_at_the_sample_time_too(controller):
    problem = sh.Problem(PLANT, parameters={"p": 1.37}, controller={"sample_time": 3})
    assert (
        sh.verify(problem, controller)
        .warnings[-1]
        .startswith("Held and sampled every 3, the loop is unstable")
    )


def test_a_disk_margin_that_one_plant_lacks_is_not_claimed_for_the_set():
    assert worst_margins([sh.Margins(disk=0.5), sh.Margins()]).disk is None
