"""The verdict on a set of plants, against closed forms and dense samples."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support.range_loops import drawn_loop, faults_of

import stablehinf as sh
from stablehinf.verification import set_proof
from stablehinf.verification.certify import certify
from stablehinf.verification.parametric import box_peaks

LOAD = {"PS": "1/s"}


def peak_of_s(loop_gain, low, high):
    found = minimize_scalar(lambda w: abs(1 + loop_gain(1j * w)), bounds=(low, high), options={"xatol": 1e-9})
    return 1 / found.fun


@pytest.mark.parametrize("seed", [1, 2, 3, 6, 19, 29, 48])
def test_dense_samples_and_closed_forms_agree_on_drawn_loops(seed):
    loop = drawn_loop(seed)
    verdict = sh.verify(loop.problem, loop.controller)

    assert verdict.loop_stable is not None
    assert not verdict.sampled
    assert faults_of(loop, verdict) == []


def test_the_margins_are_those_of_the_worst_plant():
    problem = sh.Problem("K*exp(-h*s)/s", uncertain={"K": [0.5, 1], "h": [0.25, 1]})
    verdict = sh.verify(problem, 1)
    margins, peak = verdict.margins, peak_of_s(lambda s: np.exp(-s) / s, 1, 2)

    assert (margins.gain_up, margins.delay) == pytest.approx((math.pi / 2, math.pi / 2 - 1))
    assert (margins.phase_deg, margins.delay_down) == pytest.approx((90 - math.degrees(1), 0.25))
    assert peak <= margins.peak_s <= 1.001 * peak
    s = 1j * np.linspace(1, 2, 2001)
    assert 0.999 <= margins.disk * abs(1 / (1 + np.exp(-s) / s) - 0.5).max() <= 1
    assert verdict.worst_case == sh.Case(0, {"K": 1, "h": 1})
    assert sh.Verification.from_json(verdict.to_json()) == verdict


@pytest.mark.parametrize("room", [1e-6, -1e-6])
def test_a_limit_is_decided_at_a_peak_inside_the_box(room):
    plant = "(1 - (p - 1.37)^2)*exp(-h*s)/s"
    limit = peak_of_s(lambda s: np.exp(-s) / s, 1, 2) * (1 + room)
    problem = sh.Problem(plant, {"T": 1}, uncertain={"p": [1, 2], "h": [0.5, 1]}, limits={"S": limit})
    controller = sh.Rational(gain=1)
    certificate, verdict = certify(problem, controller), sh.verify(problem, controller)

    assert verdict.limits_met is (room > 0)
    assert certificate.cost == (verdict.cost if room > 0 else None)
    assert certificate.worst_case.parameters == pytest.approx({"p": 1.37, "h": 1}, abs=0.02)
    assert sh.verify(problem.at(certificate.worst_case), 1).limits_met is (room > 0)


def test_an_unstable_verdict_names_the_plant_and_its_poles():
    problem = sh.Problem(
        "exp(-s)/s", other_plants=["exp(-s)/(s + 1)", "1.3*exp(-s)/s"], uncertain={"delay": "25%"}
    )
    verdict = sh.verify(problem, 1)

    assert verdict.worst_case == sh.Case(2, {"delay": 1.25})
    assert verdict.message.startswith(
        "On other_plants[1] with delay times 1.25, the loop is unstable: it has 2 poles"
    )
    assert verdict.unstable_margins.gain_up == pytest.approx(math.pi / 2 / 1.3 / 1.25)
    assert certify(problem, sh.Rational(gain=1)).cost is None


def test_the_cost_of_several_plants_is_the_highest():
    problem = sh.Problem(
        "1/(s + 1)", {"PS": 1}, other_plants=["K/(s + 1)", "2/(s + 1)"], uncertain={"K": [1, 3]}
    )
    verdict = sh.verify(problem, 1)

    assert 3 / 4 <= verdict.cost <= 1.001 * 3 / 4
    assert verdict.worst_case == sh.Case(1, {"K": 3})


@pytest.mark.parametrize(
    ("plant", "controller", "ends", "stable"),
    [
        ("1/(s + p)", 1.01, [-1, 1], True),  # The number of unstable poles changes.
        ("1/(s + p)", 0.999, [-1, 1], False),
        ("exp(-s)/(p*s + 1)", 0.9, [0, 1], True),  # The degree falls, and the loop turns neutral.
        ("exp(-s)/(p*s + 1)/(s + 1)", 0.9, [-1e-6, 1], False),  # A pole comes from infinity.
        ("exp(-p*s)*(s + 2)/(s + 1)", 0.45, [0, 1], True),
        ("exp(-p^2*s)/(s + 1)", 0.5, [-1, 2], True),
        ("(p*s + 2)/(s + 1)", 1, [-0.99, 9], True),
        ("(p*s + 2)/(s + 1)", 1, [-1.01, 9], False),
        ("exp(-s)/(s + 2 + p*s*exp(-s))", 0.5, [-0.9, 0.5], True),
        ("1/(s + 1 + 2*(1 - (p - 0.3)^2)*s*exp(-s))", 0.5, [-0.5, 1.1], False),  # Fragile inside only.
        ("1/(s^2 + p^2)", "(s + 1)/(0.01*s + 1)", [0.1, 2], True),  # Poles that move along the axis.
        ("(s + p)/(s + 1)^2/(s + p)", 1, [0.01, 1], True),
        ("1/(s - p) + 1/(s - 1)", 9, [0.5, 1.5], False),  # Stable just where the two poles are one.
    ],
)
def test_the_kind_of_plant_may_change_inside_the_box(plant, controller, ends, stable):
    problem = sh.Problem(plant, uncertain={"p": ends})
    verdict = sh.verify(problem, controller)

    assert verdict.loop_stable is stable
    assert stable or sh.verify(problem.at(verdict.worst_case), controller).loop_stable is False


def test_a_neutral_plant_is_proved_stable_close_to_where_it_turns_fragile():
    problem = sh.Problem("1/(s + 0.5 + p*s*exp(-s))", uncertain={"p": [0, 0.99999]})
    assert set_proof.proof_of(problem, sh.parse("0.3")).stability == (True, None)


def test_a_cost_that_is_finite_only_for_the_nominal_plant_is_not_given():
    problem = sh.Problem("1/(s + a)", {"S": "1/s"}, parameters={"a": 0}, uncertain={"a": [0, 1]})
    verdict = sh.verify(problem, 1)

    assert (verdict.loop_stable, verdict.cost) == (True, None)
    assert verdict.worst_case.parameters["a"] > 0
    assert "the cost is infinite" in verdict.warnings[0]


def test_an_integrator_inside_a_predictor_cancels_the_pole_of_the_weight():
    problem = sh.Problem("exp(-s)/(s + 1)", LOAD, uncertain={"gain": "10%", "delay": "10%"})
    # At ω = 0, PS/s is the derivative of the controller's denominator.
    assert 6 <= sh.verify(problem, "(s + 1)/(5*s + 1 - exp(-s))").cost <= 6 * 1.001


def test_the_nominal_plant_is_named_where_the_cost_is_the_same_for_all():
    verdict = sh.verify(sh.Problem("exp(-s)/(s + 1)", LOAD, uncertain={"delay": "20%"}), "0.2 + 0.1/s")

    assert 10 <= verdict.cost <= 10.01
    assert verdict.worst_case == sh.Case(0, {"delay": 1})


def test_the_controller_keeps_the_nominal_values():
    problem = sh.Problem("exp(-h*s)/s", parameters={"h": 1}, uncertain={"h": [0.5, 2]})
    assert sh.verify(problem, "1/h").loop_stable is False


def test_a_proof_that_is_cut_short_gives_what_the_samples_showed(monkeypatch):
    monkeypatch.setattr(set_proof, "STABILITY_EFFORTS", [1])
    problem = sh.Problem("exp(-s)/s", LOAD, uncertain={"delay": "50%"})
    verdict = sh.verify(problem, "1 + 0.01/s")

    assert (verdict.loop_stable, verdict.cost, verdict.sampled) == (None, None, True)
    assert "undecided" in verdict.message
    assert "the cost reaches 100" in verdict.message


def test_peaks_that_are_cut_short_are_loose_and_limits_undecided(monkeypatch):
    monkeypatch.setattr(box_peaks, "EFFORT", 1)
    peak = peak_of_s(lambda s: 0.5 * np.exp(-1.1 * s) / s, 0.5, 2)
    verdict = sh.verify(sh.Problem("exp(-s)/s", uncertain={"delay": "10%"}, limits={"S": 1.001 * peak}), 0.5)

    assert (verdict.loop_stable, verdict.limits_met) == (True, None)
    assert verdict.margins.peak_s is None or verdict.margins.peak_s > peak
    assert any("peak of S" in warning for warning in verdict.warnings)


def test_a_varied_parameter_of_a_set_moves_the_nominal_plant():
    problem = sh.Problem("exp(-s)/s", uncertain={"gain": "20%"})
    verdict = sh.verify(problem, 1, vary="delay=0:3")

    assert verdict.stable_intervals[0].high == pytest.approx(math.pi / 2)
    assert verdict.margins.gain_up == pytest.approx(math.pi / 2 / 1.2)
    assert "nominal plant" in verdict.warnings[-1]


def test_a_parameter_that_cannot_be_a_symbol_is_refused():
    with pytest.raises(sh.InputError, match="write that part in s"):
        sh.verify(sh.Problem("tf(1, conv([1 h], [1 1]))", uncertain={"h": [1, 2]}), 1)


def test_the_factor_on_delays_acts_on_one_whose_nominal_value_is_zero():
    ranges = {"h": [0, 1.4], "delay": [1, 1.5]}
    problem = sh.Problem("exp(-h*s)/s", parameters={"h": 0}, uncertain=ranges, other_plants=["exp(-0.1*s)/s"])
    verdict = sh.verify(problem, 1)

    assert verdict.loop_stable is False
    assert math.prod(verdict.worst_case.parameters.values()) > math.pi / 2


@pytest.mark.parametrize(
    ("plant", "worst"),
    [
        ("exp(-s/p)/(5*s + 1)", lambda s: np.exp(-4 * s) / (5 * s + 1)),
        ("exp(-2*s)/(3*s + sqrt(p))", lambda s: np.exp(-2 * s) / (3 * s + 0.5)),
        (
            "exp(-2*s)/(3*exp(-1/p)*s + 3*s + 1)",
            lambda s: np.exp(-2 * s) / (3 * math.exp(-4) * s + 3 * s + 1),
        ),
    ],
)
def test_a_function_of_a_parameter_with_a_wide_range_leaves_the_cost_tight(plant, worst):
    cost = certify(sh.Problem(plant, {"S": 1}, uncertain={"p": [0.25, 9]}), sh.Rational(gain=1.2)).cost
    assert 1 <= cost / peak_of_s(lambda s: 1.2 * worst(s), 0.2, 1.2) <= 1.001


@pytest.mark.parametrize("least", [1e-9, -1e-9])
def test_a_pole_that_the_gain_moves_along_the_axis_is_judged_by_its_damping(least):
    problem = sh.Problem(f"1/(s^2 + ((p - 1.37)^2 + {least})*s + 1)", uncertain={"p": [1, 2], "gain": "20%"})
    assert set_proof.proof_of(problem, sh.Rational(gain=2)).stability[0] is (least > 0)


def test_a_plant_that_breaks_two_limits_is_named_once():
    problem = sh.Problem("exp(-s)/s", limits={"S": 1.6, "T": 1.1}, uncertain={"delay": "20%"})
    message = sh.verify(problem, 0.8).message
    assert "With delay times 1.2, it breaks the limit of 1.6 on S" in message
    assert "On the same plant, it breaks the limit of 1.1 on T" in message
