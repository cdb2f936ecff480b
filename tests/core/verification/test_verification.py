"""The verifier against closed forms and published values."""

import math

import mpmath
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from support.dense import cost_curve, sampled_peak

from stablehinf import InputError, Problem, Rational, Verification, exp, parse, s, verify
from stablehinf.verification.certify import certified_cost

SMITH = "(2 + 2/s)/(1 + (2 + 2/s)*(1 - exp(-s))/(s + 1))"
"""A PI controller round the model exp(-s)/(s + 1). With that plant, T = 2·exp(-s)/(s + 2)."""


def assert_tight_bound(bound, true):
    assert true <= bound <= 1.001 * true


def warned(verdict, words):
    return any(words in warning for warning in verdict.warnings)


def test_a_loop_that_pade_calls_stable_is_found_unstable():
    assert verify("(100*s+90)*(1-s)/((1+s)*(s^2+110*s))", 1).loop_stable
    verdict = verify("(100*s+90)*exp(-2*s)/(s^2+110*s)", 1)
    assert verdict.loop_stable is False
    assert verdict.unstable_roots == pytest.approx([0.06621 + 1.26507j, 0.06621 - 1.26507j], abs=1e-5)
    assert verdict.slowest_pole == verdict.unstable_roots[0]
    assert verdict.cost is None and verdict.margins is None


@pytest.mark.parametrize(
    ("gain", "count"),
    [
        (1.570, 0),
        (1.572, 2),
        (math.pi / 2 - 1e-9, 0),
        (math.pi / 2 + 1e-9, 2),
        (7.85, 2),
        (7.86, 4),
        (100, 32),
    ],
)
def test_a_delayed_integrator_gains_two_unstable_roots_every_two_pi_of_gain(gain, count):
    verdict = verify("exp(-s)/s", gain)
    upper = [lambertw(-gain, branch) for branch in range(count // 2)]
    assert verdict.loop_stable is (count == 0)
    assert verdict.unstable_roots[::2] == pytest.approx(upper, abs=1e-10)
    assert verdict.unstable_roots[1::2] == pytest.approx(np.conj(upper), abs=1e-10)
    assert verdict.slowest_pole == pytest.approx(lambertw(-gain), abs=1e-10)


def test_of_very_many_unstable_roots_all_are_counted_and_some_listed():
    verdict = verify("exp(-s)/s", 1000)
    assert "318 poles" in verdict.message and warned(verdict, "Only 100 of the 318")
    assert verdict.slowest_pole == pytest.approx(lambertw(-1000))


def test_a_loop_with_too_many_unstable_roots_to_count_is_still_unstable():
    verdict = verify("exp(-1e9*s)/(s + 1)", 2)
    assert verdict.loop_stable is False
    assert verdict.slowest_pole * 1e9 == pytest.approx(math.log(2) + math.pi * 1j)


@pytest.mark.parametrize(
    ("plant", "controller", "pole"),
    [
        ("exp(-s)/s", 1, -0.3181 + 1.3372j),
        ("exp(-s)/s", math.exp(-1), -1),
        ("1/(s + 1)^3", 1, -0.5 + 0.8660j),
        ("exp(-s)", 0.5, -math.log(2) + math.pi * 1j),
        ("1/(s + 0.001)", "(s + 0.001)/s", -0.001),
    ],
    ids=["Lambert", "double", "rational", "chain", "cancelled"],
)
def test_the_slowest_pole_is_the_one_furthest_right(plant, controller, pole):
    verdict = verify(plant, controller)
    assert verdict.slowest_pole == pytest.approx(pole, rel=1e-4)
    assert verdict.warnings == ()


def test_the_papers_plant_has_its_published_poles_in_an_open_loop():
    poles = verify("((s+3) + 2*(s-1)*exp(-0.4*s))/(s^2 + s*exp(-0.2*s) + 5*exp(-0.5*s))", 0).unstable_roots
    assert poles == pytest.approx([0.467159 + 1.889064j, 0.467159 - 1.889064j], abs=1e-6)


ROOT_3 = math.sqrt(3)
CUBE_CROSSOVER = math.sqrt(2 ** (2 / 3) - 1)
CUBE_PHASE = math.pi - 3 * math.atan(CUBE_CROSSOVER)
LAG_PHASE = math.pi / 3 - 0.2 * ROOT_3
LAG_LIMIT = math.hypot(1, brentq(lambda w: math.atan(w) - 0.2 * w, 1, 10))


@pytest.mark.parametrize(
    ("plant", "controller", "up", "down", "phase", "delay"),
    [
        ("exp(-s)/s", 0.5, math.pi, None, math.pi / 2 - 0.5, math.pi - 1),
        ("1/(s + 1)^3", 2, 4, None, CUBE_PHASE, CUBE_PHASE / CUBE_CROSSOVER),
        ("1/(s - 1)", 2, None, 0.5, math.pi / 3, math.pi / 3 / ROOT_3),
        ("exp(-0.2*s)/(s - 1)", 2, LAG_LIMIT / 2, 0.5, LAG_PHASE, LAG_PHASE / ROOT_3),
        ("exp(-s)", 0.4, 2.5, None, None, None),
        ("1/(s + 1)", -0.25, 4, None, None, None),
        ("1/(s + 1)", 0.5, None, None, None, None),
        ("1/(s + 1)", 0, None, None, None, None),
        ("1/(1 + 0.5*exp(-s))", "0.1*exp(-sqrt(2)*s)", 5, None, None, None),
    ],
)
def test_margins_match_their_closed_forms(plant, controller, up, down, phase, delay):
    margins = verify(plant, controller).margins
    expected = (up, down, phase and math.degrees(phase), delay)
    assert (margins.gain_up, margins.gain_down, margins.phase_deg, margins.delay) == pytest.approx(expected)


def test_the_delay_margin_comes_from_whichever_crossover_is_worst():
    # The resonance lifts |L| above 1 again, where a far shorter delay turns it onto -1.
    plant = 100 / (s * (s**2 + 0.2 * s + 100)) * exp(-0.3 * s)
    crossovers = np.sqrt(np.roots([1, 0.04 - 200, 1e4, -(50**2)]).real)
    lags = np.angle(-0.5 * plant(1j * crossovers)) % (2 * np.pi)
    margins = verify(plant, 0.5).margins
    assert margins.delay == pytest.approx((lags / crossovers).min())
    assert margins.delay < lags[-1] / crossovers[-1] / 10


@pytest.mark.parametrize("damping", [0.3, 1e-3, 1e-7])
def test_a_resonant_peak_is_not_missed_however_sharp(damping):
    margins = verify(1 / (s * (s + 2 * damping)), 1).margins
    assert_tight_bound(margins.peak_t, 1 / (2 * damping * math.sqrt(1 - damping**2)))


@pytest.mark.parametrize("gain", [0.5, 0.999])
def test_the_cost_of_a_biproper_loop_takes_the_worst_phase_at_infinite_frequency(gain):
    problem = Problem("exp(-s)", {"S": "(s + 1)/(s + 100)", "KS": "2*s/(s + 30)"})
    assert_tight_bound(verify(problem, gain).cost, math.hypot(1, 2 * gain) / (1 - gain))


def test_delays_that_are_multiples_of_each_other_turn_together():
    # |1 + 0.4z + 0.4z²|² on the unit circle is 0.52 + 1.12c + 1.6c², with c = Re z.
    assert_tight_bound(verify("exp(-s) + exp(-2*s)", 0.4).margins.peak_s, 1 / math.sqrt(0.324))
    assert_tight_bound(verify("exp(-s) + exp(-sqrt(2)*s)", 0.4).margins.peak_s, 1 / 0.2)


def test_the_cost_is_tight_with_four_unrelated_delays():
    plant = "(0.3*exp(-s) + 0.2*exp(-sqrt(2)*s))/(1 + 0.1*exp(-sqrt(3)*s) + 0.2*exp(-sqrt(5)*s))"
    # S = t/(t + r/2), where |t| ≥ 0.7 and |r| ≤ 0.5.
    assert_tight_bound(verify(plant, 0.5).margins.peak_s, 0.7 / (0.7 - 0.25))


def test_a_matched_smith_predictor_has_the_poles_of_the_loop_without_its_delay():
    problem = Problem("exp(-s)/(s + 1)", {"T": 1})
    verdict = verify(problem, SMITH)
    assert (verdict.loop_stable, verdict.controller_stable, verdict.integrators) == (True, True, 1)
    assert verdict.slowest_pole == pytest.approx(-1)
    assert_tight_bound(verdict.cost, 1)
    assert_tight_bound(
        verdict.margins.peak_s, sampled_peak(lambda w: abs(1 - 2 * np.exp(-1j * w) / (1j * w + 2)))
    )


def test_a_smith_predictor_with_an_integrator_meets_a_weight_that_has_one():
    problem = Problem("exp(-1.2*s)/(s + 1)", {"S": "(s/2 + 0.3)/s"})
    assert_tight_bound(verify(problem, SMITH).cost, sampled_peak(cost_curve(problem, parse(SMITH))))


def test_a_badly_mismatched_smith_predictor_is_unstable():
    root = mpmath.findroot(lambda z: z + 2 - 2 * mpmath.exp(-z) + 2 * mpmath.exp(-3 * z), 0.6j)
    verdict = verify("exp(-3*s)/(s + 1)", SMITH)
    assert (verdict.loop_stable, verdict.controller_stable) == (False, True)
    assert verdict.unstable_roots == pytest.approx([complex(root), complex(root).conjugate()])


@pytest.mark.parametrize(
    ("plant", "controller", "pole"),
    [
        ("1/(s - 1)", "(s - 1)/(s + 1)", 1),
        ("(s - 2)/(s + 1)^2", "1/(s - 2)", 2),
        ("s/(s + 1)^2", "1/s", 0),
        ("1/(s^2 + 4)", "(s^2 + 4)/(s + 1)^2", 2j),
        ("exp(-s)/s", "2/(1 + 2*(1 - exp(-s))/s)", 0),
        ("exp(-s)/(s - 1)", "2/(1 + 2*(1 - exp(-s))/(s - 1))", 1),
    ],
)
def test_an_unstable_pole_that_a_zero_hides_is_found_and_explained(plant, controller, pole):
    verdict = verify(plant, controller)
    assert verdict.loop_stable is False
    assert verdict.unstable_roots[0] == pytest.approx(pole)
    assert warned(verdict, "cancels")


def test_an_unstable_controller_can_give_a_stable_loop():
    # (s + 2)(s − 1) + 4 = s² + s + 2.
    verdict = verify("1/(s + 2)", "4/(s - 1)")
    assert (verdict.loop_stable, verdict.controller_stable) == (True, False)
    assert verdict.controller_unstable_poles == pytest.approx([1])
    assert verdict.margins.gain_down == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("controller", "stable", "integrators"),
    [
        ("2 + 0.5/s", True, 1),
        ("(s + 1)^2/s^2", True, 2),
        ("1/(s^2 + 1)", False, 0),
        ("1/(s + exp(-s))", True, 0),
        ("1/(s + 2*exp(-s))", False, 0),
        ("1/(1 + 0.6*exp(-s))/(1 + 0.6*exp(-2.5*s))", True, 0),
        ("1/(1 + 2*exp(-s))", False, 0),
        ("1/(s + pi/2*exp(-s))", None, 0),
    ],
)
def test_the_controller_is_judged_by_itself_with_its_integrators_aside(controller, stable, integrators):
    verdict = verify("1/(s + 1)", controller)
    assert (verdict.controller_stable, verdict.integrators) == (stable, integrators)


@pytest.mark.parametrize(
    ("plant", "stable", "words"),
    [
        ("exp(-s)/(s + 1)^2", True, "is stable"),
        ("exp(-s)/(s + 1)", True, "is stable"),
        ("exp(-s)/(0.2*s + 1)", False, "fragile"),
        ("exp(-s)", False, "infinitely many"),
    ],
)
def test_an_ideal_pid_controller_is_judged_by_the_loop_gain_at_high_frequency(plant, stable, words):
    verdict = verify(plant, "0.5 + 0.2/s + 0.3*s")
    assert verdict.loop_stable is stable and words in verdict.message
    assert warned(verdict, "improper")


def test_a_neutral_loop_beyond_unit_gain_has_a_chain_of_unstable_roots():
    verdict = verify("exp(-s)", 2)
    chain = [math.log(2) + sign * k * math.pi * 1j for k in (1, 3, 5) for sign in (1, -1)]
    assert verdict.loop_stable is False
    assert verdict.unstable_roots[:6] == pytest.approx(chain)


@pytest.mark.parametrize(("plant", "gain"), [("exp(-s)", 1), ("exp(-s) + exp(-2*s)", 0.6)])
def test_a_loop_that_the_slightest_change_of_a_delay_destabilises_is_not_stable(plant, gain):
    verdict = verify(plant, gain)
    assert verdict.loop_stable is False and "slightest error" in verdict.message


def test_a_loop_whose_gain_stays_above_one_has_no_delay_margin():
    verdict = verify("(s + 2)/(s + 1)", 3)
    assert verdict.loop_stable and verdict.margins.delay == 0 and warned(verdict, "any extra delay")


def test_an_ill_posed_loop_is_named():
    verdict = verify("(s + 2)/(s + 1)", -1)
    assert verdict.loop_stable is False and "ill-posed" in verdict.message


@pytest.mark.parametrize(
    ("plant", "controller", "frequency"),
    [("exp(-s)/s", "pi/2", "1.5708"), ("1/(s + 1)^3", 8, "1.73205"), ("1/(s^2 + 1)", "1e-17*s", "1")],
)
def test_a_root_within_rounding_of_the_axis_gets_no_verdict(plant, controller, frequency):
    verdict = verify(Problem(plant, {"S": 1}), controller)
    assert verdict.loop_stable is None and verdict.cost is None and verdict.margins is None
    assert "cannot decide" in verdict.message and verdict.message.endswith(f"ω = {frequency}.")


def test_a_root_on_the_axis_does_not_hide_one_that_is_clearly_unstable():
    assert verify("exp(-s)/s", "5*pi/2").loop_stable is False


@pytest.mark.parametrize(
    ("weights", "controller", "words"),
    [
        ({"S": "1/s"}, 1, "pole at 0"),
        ({"S": "1/(s^2 + 4)"}, 1, "pole at ±2j"),
        ({"T": "s^2"}, 1, "grows without bound"),
        ({"KS": 1}, "1 + s/2", "grows without bound"),
    ],
)
def test_an_infinite_cost_is_absent_and_explained(weights, controller, words):
    problem = Problem("1/(s + 1)", weights)
    verdict = verify(problem, controller)
    assert verdict.loop_stable and verdict.cost is None and warned(verdict, words)
    assert certified_cost(problem, parse(str(controller)).to_rational()) is None


def test_a_pole_of_the_weight_on_the_axis_is_met_by_one_in_the_loop():
    assert_tight_bound(verify(Problem("1/(s + 1)", {"S": "1/s"}), "2 + 2/s").cost, 1 / 2)
    # W·S = 1/(s² + s + 1).
    assert_tight_bound(verify(Problem("1/(s^2 + 1)", {"S": "1/(s^2 + 1)"}), "s").cost, 2 / ROOT_3)


def test_a_cost_that_cannot_be_made_tight_is_still_a_bound_and_says_so():
    delayed = sum(0.03 * exp(-math.sqrt(k) * s) for k in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29))
    verdict = verify(Problem(exp(-s) / (1 + delayed), {"S": 1}), 0.2)
    assert verdict.cost >= 0.7 / (0.7 - 0.2)
    assert warned(verdict, "cost is a loose bound")


def test_models_at_the_limit_of_degree_are_judged():
    lags = math.prod((s + k) / (s + k + 0.5) for k in range(1, 61))
    problem = Problem(exp(-s) / (s / 20 + 1) ** 60, {"S": lags, "KS": lags, "T": 1 / lags})
    verdict = verify(problem, 0.5 * lags)
    assert_tight_bound(verdict.cost, sampled_peak(cost_curve(problem, 0.5 * lags), np.logspace(-3, 9, 9000)))


def test_models_at_the_limit_of_delay_terms_are_judged():
    rng = np.random.default_rng(0)
    r, t, n, d = (sum(0.005 * exp(-h * s) for h in rng.uniform(0.1, 5, 63)) for _ in range(4))
    problem, controller = Problem(r / (s + 1 + t), {"S": 1, "KS": 1}), (1 + n) / (s + 1 + d)
    assert_tight_bound(verify(problem, controller).cost, sampled_peak(cost_curve(problem, controller)))


def test_a_controller_may_be_text_with_the_problems_parameters_or_any_model():
    problem = Problem("K*exp(-s)/(s + 1)", {"S": 1}, parameters={"K": 2})
    costs = [verify(problem, c).cost for c in ("(s + 1)/(K*s)", (s + 1) / (2 * s), Rational([-1], [0], 0.5))]
    assert costs == pytest.approx([costs[0]] * 3)


@pytest.mark.parametrize("controller", ["exp(s)", "1/(s", "Kp + 1/s", [1, 2], Rational([], [1j])])
def test_a_bad_controller_is_an_error_in_that_field(controller):
    with pytest.raises(InputError) as caught:
        verify("1/s", controller)
    assert caught.value.field == "controller"


def test_a_verdict_survives_json_and_leaves_out_what_is_unknown():
    verdict = verify("exp(-s)/s", 1)
    document = verdict.to_json()
    assert Verification.from_json(document) == verdict
    assert "cost" not in document and "gain_down" not in document["margins"]


@pytest.mark.parametrize(
    ("plant", "weight", "gain", "cost"),
    [
        ("1/(s + 1)", "1/(s - 1)", 1.0, 0.5),  # |W·S| = 1/|s + 2|, and the weight's pole is not the loop's.
        ("1/(s - 1)", "1/(s + 1)", 0.5, None),
        ("1/(s - 1)", "1/(s + 1)", 0.0, None),
    ],
)
def test_a_certificate_judges_the_poles_of_the_loop_and_not_those_of_the_weights(plant, weight, gain, cost):
    found = certified_cost(Problem(plant, {"S": weight}), Rational(gain=gain))
    assert found == (cost and pytest.approx(cost, rel=1e-4))
