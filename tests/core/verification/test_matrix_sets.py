"""Sets of plants with several loops, against the single loops of a diagonal plant."""

import math

import pytest

import stablehinf as sh
from stablehinf.verification.certify import certify

PLANT = [["(1 - (p - 1.37)^2)*exp(-s)/s", 0], [0, "exp(-s)/(s + 1)"]]
UNIT_GAINS = sh.MatrixPid([[1, 0], [0, 1]], [[0, 0], [0, 0]])


@pytest.mark.parametrize("limit", [3.2, 3.1])
def test_the_worst_plant_inside_a_range_is_found_and_the_verdict_says_that_it_sampled(limit):
    problem = sh.Problem(PLANT, {"S": 1}, uncertain={"p": [1, 2]}, limits={"S": limit})
    single = sh.verify(sh.Problem("exp(-s)/s", {"S": 1}), 1)
    verdict, certificate = sh.verify(problem, 1), certify(problem, UNIT_GAINS)

    assert 3.1 < single.cost < 3.2
    assert verdict.cost == pytest.approx(single.cost, rel=2e-3)
    assert verdict.loop_margins[0].gain_up == pytest.approx(math.pi / 2, rel=1e-3)
    assert (verdict.sampled, certificate.sampled, verdict.limits_met) == (True, True, limit == 3.2)
    assert "samples" in verdict.message
    assert ("breaks" in verdict.message) is (certificate.cost is None) is (limit == 3.1)
    assert certificate.worst_case.parameters["p"] == pytest.approx(1.37, abs=0.01)


@pytest.mark.parametrize("gain", [1.5, 1.6])
def test_a_list_of_plants_is_proved(gain):
    other = [[f"{gain}*exp(-s)/s", 0], [0, "1/(s + 1)"]]
    verdict = sh.verify(sh.Problem(PLANT, parameters={"p": 1}, other_plants=[other]), 1)

    assert (verdict.loop_stable, verdict.sampled) == (gain < math.pi / 2, False)
    assert verdict.worst_case == sh.Case(1)


@pytest.mark.parametrize("controller", [1, "1 + 0.01/s"])
def test_a_controller_that_is_text_is_checked_at_the_sample_time_too(controller):
    problem = sh.Problem(PLANT, parameters={"p": 1.37}, controller={"sample_time": 3})
    assert (
        sh.verify(problem, controller)
        .warnings[-1]
        .startswith("Held and sampled every 3, the loop is unstable")
    )
