"""The stable intervals of a parameter, against closed forms and against the verdict at single values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import stablehinf as sh
from stablehinf.verification.parametric import intervals

PI = math.pi


def varied(plant, controller, name, low, high, nominal=1.0):
    parameters = {} if name in ("gain", "delay", "speed") else {name: nominal}
    return sh.verify(sh.Problem(plant, parameters=parameters), controller, vary={name: (low, high)})


def ends(verdict):
    assert verdict.varied.undecided == ()
    return [end for interval in verdict.stable_intervals for end in (interval.low, interval.high)]


def near(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(("a", "b"), [(-1, 3), (1e4, 3e4)])
def test_the_scalar_delay_equation_is_stable_up_to_its_critical_delay(a, b):
    frequency = math.sqrt(b * b - a * a)
    delay = math.acos(-a / b) / frequency
    verdict = varied(f"exp(-h*s)/(s + {a})", b, "h", 0, 50 * delay, delay / 2)

    (critical,) = verdict.varied.critical_values
    assert ends(verdict) == [0, critical.value]
    assert abs(critical.value - delay) <= critical.error < 1e-8 * delay
    assert critical.frequency == pytest.approx(frequency, rel=1e-7)


def test_its_gain_is_bounded_by_a_real_root_and_by_a_pair():
    frequency = brentq(lambda w: w + math.atan(w) - PI, 0, PI)
    verdict = varied("exp(-s)/(s + 1)", "b", "b", -5, 1e4)

    assert ends(verdict) == pytest.approx([-1, math.hypot(1, frequency)], rel=1e-7)
    assert [each.frequency for each in verdict.varied.critical_values] == pytest.approx([0, frequency])


def test_every_stability_switch_of_a_second_order_loop_is_found():
    damping, gain = 0.02, 0.05
    # Roots cross to the right at the higher of the two frequencies with |L| = 1, and back at the lower.
    slow, fast = np.sqrt(np.sort(np.roots([1, damping**2 - 2, 1 - gain**2])))
    back, out = ((PI - math.atan2(damping * w, 1 - w * w) + 2 * PI * np.arange(40)) / w for w in (slow, fast))
    expected = [end for a, b in zip([0, *back], out, strict=False) if a < b for end in (a, b)]

    assert len(expected) >= 6
    assert ends(varied(f"exp(-h*s)/(s^2 + {damping}*s + 1)", gain, "h", 0, 200)) == near(expected)


def test_a_narrow_pocket_is_found_whether_unstable_or_stable():
    width = 1e-5
    pocket = [1.37 - width, 1.37 + width]
    damping = f"((p - 1.37)^2 - {width}^2)"

    assert ends(varied(f"1/(s^2 + {damping}*s + 1)", 1, "p", 0, 10)) == near([0, *pocket, 10])
    assert ends(varied(f"1/(s^2 - {damping}*s + 1)", 1, "p", 0, 10)) == near(pocket)


def test_a_pole_that_only_touches_the_axis_splits_the_interval():
    assert ends(varied("1/(s^2 + (p - 2)^2*s + 1)", 1, "p", 0, 3)) == [0, 2, 2, 3]


@pytest.mark.parametrize(
    ("plant", "controller", "name", "expected", "frequencies"),
    [
        ("exp(-s)*(s + 1)/(s + 2)", 0.5, "gain", [-2, 2], [None, None]),  # Fragile beyond.
        ("(s + 2)/(s + 1)", "k", "k", [-3, -1, -0.5, 3], [None, 0]),  # Ill-posed at -1.
        ("exp(-s)/(tau*s + 1)", 0.5, "tau", [0, 3], [None]),  # The leading coefficient vanishes.
        ("exp(-s)/(s + 1)", "0.5 + 0.3/s + kd*s", "kd", [-1, 1], [None, None]),
        ("1/s^2", "k*(s + 1)", "k", [0, 3], [0]),  # A double root at 0.
    ],
)
def test_roots_enter_through_zero_and_through_infinity(plant, controller, name, expected, frequencies):
    verdict = varied(plant, controller, name, -3, 3)

    assert ends(verdict) == expected
    assert [each.frequency for each in verdict.varied.critical_values] == frequencies


@pytest.mark.parametrize(
    ("name", "plant", "expected"),
    [
        ("gain", "exp(-2*s)/s", [0.1, PI / 2]),
        ("delay", "exp(-s)/(s + 1.5*exp(-s))", [0.1, PI / 4]),
        ("speed", "exp(-s)/(s + 1.5*exp(-s))", [0.1, PI / 4]),
    ],
)
def test_a_factor_acts_on_a_plant_that_has_no_text(name, plant, expected):
    assert ends(varied(sh.parse(plant) * 1, 0.5, name, 0.1, 9)) == near(expected)


def test_crossings_that_crowd_towards_a_fragile_loop_do_not_hide_the_first():
    def gain(w):  # Of the zero, where |L(jω)| = 1.
        return math.sqrt((w * w + 0.4**2) / 0.6**2 - 1.3**2) / w

    frequency = brentq(lambda w: math.atan2(gain(w) * w, 1.3) - math.atan2(w, 0.4) - w + PI, 2, 4)
    assert ends(varied("exp(-s)*(p*s + 1.3)/(s + 0.4)", 0.6, "p", 0, 100)) == near([0, gain(frequency)])


def test_a_parameter_wins_over_the_factor_of_its_name():
    problem = sh.Problem("exp(-delay*s)/s", parameters={"delay": 0.5})
    assert ends(sh.verify(problem, 1, vary="delay=0:9")) == near([0, PI / 2])


def test_a_controller_that_uses_the_parameter_changes_with_it_and_a_warning_says_so():
    verdict = varied("exp(-θ*s)/s", "1/theta", "theta", 0.1, 9)

    assert ends(verdict) == [0.1, 9]
    assert "controller uses theta too" in verdict.warnings[-1]


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        ("e^{-p s}/s", 1),
        ("1/(s*exp(s*p))", 1),
        ("exp(-p/2*s)^2/s", 1),
        ("exp(-sqrt(p)*s)/s", "p^0.5"),
        ("exp(-s/p)/s", "p^2"),
        ("exp(p - s)/s", "p*exp(-p)"),
        ("2^p*delay(p)/s", "0.5^p"),
        (r"\frac{p}{s} e^{-s}", 1),
        ("tf(1, [1/p 0], 'InputDelay', 1)", 1),
        ("tf([2], [2 0], InputDelay=p)", 1),
        ("zpk([-p], [0 -p], p, 'IODelay', 1)", 1),
        ("exp(-s)", "pid(0, p)"),
        ("exp(-s)/(s + 1)", "pidstd(p, 1)"),
        ("feedback(exp(-s)/s, p/2)", "p/2"),
        ("exp(-s)*((p + 1)/(s*(s + p + 1)) + 1/(s + p + 1))", "p"),
    ],
)
def test_the_parameter_may_stand_in_any_notation(plant, controller):
    assert ends(varied(plant, controller, "p", 1.5, 1.6, 1.55)) == near([1.5, PI / 2])


def test_a_hidden_pole_is_never_cancelled():
    assert ends(varied("(s - p)/(s + 1)^2", "1/(s - p)", "p", -1, 1)) == [-1, 0]
    assert ends(varied("s/(s + p)", "1/s", "p", 1, 2)) == []


def test_a_pole_that_stays_on_the_axis_leaves_only_its_stretch_undecided(monkeypatch):
    monkeypatch.setattr(intervals, "SEARCH_EFFORT", 3e7)
    verdict = varied("1/s^2", "k", "k", -1, 3)

    (stretch,) = verdict.varied.undecided
    assert (stretch.low, stretch.high) == pytest.approx((0, 3), abs=0.1)
    assert verdict.stable_intervals == ()
    assert "undecided" in verdict.warnings[-1]


def test_a_search_that_is_cut_short_claims_only_what_it_proved(monkeypatch):
    monkeypatch.setattr(intervals, "SEARCH_EFFORT", 1e6)
    verdict = varied("exp(-h*s)/s", 1, "h", 0, 5)

    assert any(stretch.low < PI / 2 < stretch.high for stretch in verdict.varied.undecided)
    assert all(interval.high < PI / 2 for interval in verdict.stable_intervals)


def drawn_loop(seed):
    rng = np.random.default_rng(seed)
    a, b, c, k = rng.uniform(0.1, 1.5, 4).round(3)
    plants = [
        f"exp(-p*s)/(s^2 + {a / 5}*s + {b})",
        f"exp(-{a}*s)*p^2/(s^2 + {b / 5}*p*s + p^2)",
        f"exp(-{a}*s)/(s + {b} + {c}*exp(-p*s))",
        f"exp(-{a}*s)*(p*s + {b})/(s + {c})",
        f"exp(-{a}*p*s)/((p - {b})*s + 1)/({c}*s + 1)",
        f"(exp(-p*s) + {a}*exp(-{b}*s))/(s + p - {c / 3})",
        f"(s + 1)/(s + {b} + p/4*s*exp(-{a}*s))/(s + {c})",
        f"exp(-{a}*s)/(s + p) - {b}/(s + {c})",
    ]
    controllers = [f"{k}", f"{k / 2}*(1 + 0.3/s)", f"{k}*(s + p)/(s + 2)", f"{k}/(s + 1 - 0.5*exp(-s))"]
    return plants[seed % len(plants)], controllers[rng.integers(len(controllers))], rng


@pytest.mark.parametrize("seed", range(8))
def test_the_intervals_agree_with_the_verdict_at_single_values(seed):
    plant, controller, rng = drawn_loop(seed)
    verdict = varied(plant, controller, "p", 0.05, 6, nominal=0.0625)
    stable = ends(verdict)

    beside = [each.value * factor for each in verdict.varied.critical_values for factor in (0.9999, 1.0001)]
    for value in [*rng.uniform(0.05, 6, 3), *beside]:
        single = sh.verify(sh.Problem(plant, parameters={"p": value}), controller)
        assert single.loop_stable is bool(np.searchsorted(stable, value) % 2), value


@pytest.mark.parametrize(
    ("plant", "vary", "words"),
    [
        ("exp(-h*s)/s", {"h": (2, 1)}, "the lower first"),
        ("exp(-h*s)/s", {"h": (0, math.inf)}, "finite"),
        ("exp(-h*s)/s", {"h": 3}, "one name and two numbers"),
        ("exp(-h*s)/s", {"h": (0, 1), "gain": (0, 1)}, "one name and two numbers"),
        ("exp(-h*s)/s", "gian=0:1", "did you mean gain"),
        ("exp(-h*s)/s", "h=-1:1", "no model at h = -0.99"),
        ("exp(-h*s)/s", "h=-1e-9:1", "a delay is negative"),
        ("exp(-h*s)/s", "speed=-1:1", "factor around 1, and cannot be -0.99"),
        ("exp(-s)/s", "h=0:1", "neither the plant nor the controller"),
        ("1/s", "delay=0:1", "no delay to multiply"),
        ("tf(1, conv([1 h], [1 1]))", "h=0:1", "write that part in s"),
        ("exp(-2*h*s)/exp(-h*s)/s", "h=0:1", "a ratio of delays as one"),
    ],
)
def test_bad_input_names_the_fix(plant, vary, words):
    with pytest.raises(sh.InputError, match=words):
        sh.verify(sh.Problem(plant, parameters={"h": 1}), 1, vary=vary)


def test_a_verdict_with_intervals_survives_json():
    verdict = varied("exp(-s)/2", 1, "gain", 0, 3)
    assert sh.Verification.from_json(verdict.to_json()) == verdict
