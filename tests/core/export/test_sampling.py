import math
import re

import numpy as np
import pytest
from scipy import signal
from support.loops import LAG_PLANT, PI, RESONANT, WEIGHTS, spectral_radius
from support.modes import BANDS, as_text, modes

import stablehinf as sh
from stablehinf.errors import InputError
from stablehinf.export import discretize
from stablehinf.verification.sampled.check import judge_sampled
from stablehinf.verification.sampled.hold import HeldPlant

ANGLES = np.geomspace(1e-3, np.pi, 30)
Z = np.exp(1j * ANGLES)


def rational(text):
    return sh.as_transfer_function(text).to_rational()


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        ("1/s^2", (Z + 1) / (2 * (Z - 1) ** 2)),
        ("exp(-2.25*s)/s", (0.75 + 0.25 / Z) / (Z - 1) / Z**2),
        ("exp(-3*s)/(s-0.1)", 10 * math.expm1(0.1) / (Z - math.exp(0.1)) / Z**3),
        ("exp(-2*s)", Z**-3),
        ("exp(-0.5*s)/(1e-7*s+1)", 1 / Z),
        ("exp(-0.5*s)/(1+0.5*exp(-s))", 1 / (Z + 0.5)),
    ],
)
def test_the_held_plant_matches_its_z_transform(plant, expected):
    np.testing.assert_allclose(HeldPlant(sh.parse(plant))(ANGLES), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("time", [1e-6, 1e-3, 0.1])
def test_a_held_plant_with_many_modes_is_the_sum_of_their_z_transforms(band, time):
    parts, expected = modes(band, (0.5, 1.0, 1.5)), 0.0
    angles = np.append(time * np.linspace(0.9, 2.1, 40), ANGLES)
    for gain, delay, b, c in parts:
        for pole in np.roots([1, b, c]):
            step, turn = np.expm1(pole * time), np.expm1(1j * angles)
            expected += (
                gain * step / (2j * pole.imag * pole * (turn - step)) * np.exp(-1j * angles * delay / time)
            )
    np.testing.assert_allclose(HeldPlant(as_text(parts), time)(angles), expected, atol=1e-6)


@pytest.mark.parametrize(("gain", "stable"), [(1.999, True), (2.001, False), (-0.01, False)])
def test_a_sampled_integrator_is_stable_while_gain_times_sample_time_is_below_2(gain, stable):
    assert judge_sampled(sh.Problem("1/s"), rational(10 * gain), 0.1).stable is stable


@pytest.mark.parametrize(
    ("plant", "numerator", "denominator", "delay", "feedback", "controller"),
    [
        ("exp(-1.2*s)/(5*s+1)", [1], [5, 1], 1.2, None, "4.5+1/s"),
        ("exp(-0.6*s)/(s-0.5)", [1], [1, -0.5], 0.6, None, "1.2*(s+0.1)/(s+0.01)"),
        ("exp(-0.6*s)/(s*(s^2+0.2*s+9))", [1], [1, 0.2, 9, 0], 0.6, None, "60/(s+9)"),
        ("exp(-0.6*s)/(s+1-1.3*exp(-1.2*s))", [1], [1, 1], 0.6, (-1.3, 1.2), "20/(s+9)"),
    ],
)
def test_the_verdict_agrees_with_the_eigenvalues_of_the_sampled_loop(
    plant, numerator, denominator, delay, feedback, controller
):
    times = [0.1, 0.2, 0.5, 1.0, 1.5, 2.0, 3.0]
    controller = rational(controller)
    expected = [
        spectral_radius(numerator, denominator, delay, controller, time, feedback=feedback) < 1
        for time in times
    ]
    assert len(set(expected)) == 2
    assert [judge_sampled(sh.Problem(plant), controller, time).stable for time in times] == expected


def test_sampling_in_step_with_an_undamped_mode_hides_it_and_is_not_called_stable():
    assert not judge_sampled(sh.Problem("1/(s^2+1)"), rational("(s+0.1)/(s+5)"), 2 * math.pi).stable


def test_the_sections_are_tustins_form_of_the_controller():
    controller = rational(RESONANT)
    discrete = discretize(sh.Problem(LAG_PLANT, WEIGHTS), controller, 0.05)
    _, response = signal.sosfreqz(discrete.sos, ANGLES[:-1])
    np.testing.assert_allclose(response, controller(40j * np.tan(ANGLES[:-1] / 2)), rtol=1e-9)


def test_fast_sampling_acts_as_half_a_sample_of_delay():
    discrete = discretize(sh.Problem(LAG_PLANT, WEIGHTS), rational(PI), 0.1)
    delayed = sh.verify(sh.Problem(f"{LAG_PLANT}*exp(-0.05*s)", WEIGHTS), PI)
    assert discrete.cost == pytest.approx(delayed.cost, rel=2e-3)
    assert discrete.peak_s == pytest.approx(delayed.margins.peak_s, rel=2e-3)
    assert 0.005 < discrete.degradation < 0.03


def test_the_peaks_are_those_of_the_discrete_loop_and_are_held_against_the_limits():
    z, decay = np.exp(1j * np.linspace(1e-6, np.pi, 400_001)), math.exp(-0.1 / 5)
    plant, controller = 2 * (1 - decay) / (z - decay) / z**13, 1.2 + 0.4 * 0.05 * (z + 1) / (z - 1)
    gains = {"S": 1, "KS": controller, "T": plant * controller}
    expected = {key: abs(gain / (1 + plant * controller)).max() for key, gain in gains.items()}
    limits = {"S": expected["S"] - 1e-5, "KS": expected["KS"] + 1e-5, "T": expected["T"] - 1e-5}
    discrete = discretize(sh.Problem(LAG_PLANT, limits=limits), "1.2 + 0.4/s", 0.1)
    assert discrete.peaks == pytest.approx(expected, rel=1e-6)
    assert discrete.broken_limits == {"S": limits["S"], "T": limits["T"]}


@pytest.mark.parametrize("plant", [LAG_PLANT, "exp(-s)/s", "exp(-s)*(1e5*s+2)/(s*(1e5*s+1))"])
def test_a_weight_on_ps_costs_what_half_a_sample_of_delay_does(plant):
    weights, controller = {"PS": "1/s"}, "0.4 + 0.04/s"
    delayed = sh.verify(sh.Problem(f"{plant}*exp(-0.01*s)", weights), controller)
    assert discretize(sh.Problem(plant, weights), controller, 0.02).cost == pytest.approx(
        delayed.cost, rel=2e-3
    )


def test_a_sample_time_that_raises_a_limited_peak_too_far_is_refused():
    assert discretize("exp(-s)/s", 0.7, 0.33).degradation < 0.2
    with pytest.raises(InputError, match=r"raises the peak of T.*works"):
        discretize(sh.Problem("exp(-s)/s", limits={"T": 2}), 0.7, 0.33)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(("time", "cause"), [(3.0, "raises the cost"), (9.5, "unstable"), (1e200, "Nyquist")])
def test_a_slow_sample_time_is_refused_with_one_that_works(time, cause, unit):
    problem = sh.Problem(sh.parse(LAG_PLANT).scaled(unit))
    controller = rational(PI).scaled(unit)
    with pytest.raises(InputError, match=f"too slow.*{cause}") as refusal:
        discretize(problem, controller, time * unit)
    offered = float(re.search(r"(\S+) works", str(refusal.value))[1])
    assert discretize(problem, controller, offered).degradation <= 0.2
    assert spectral_radius([2], [5, 1], 1.3, rational(PI), offered / unit) < 1
    assert offered / unit >= 0.5


def test_a_sample_time_that_doubles_cannot_resolve_is_refused():
    with pytest.raises(InputError, match=r"too fast.*works"):
        discretize(sh.Problem(LAG_PLANT), rational(RESONANT), 1e-9)


@pytest.mark.parametrize("time", [0, -1.0, math.nan, math.inf, "0.1", True])
def test_a_sample_time_must_be_a_positive_number(time):
    with pytest.raises(InputError, match="positive number"):
        discretize(sh.Problem(LAG_PLANT), rational(PI), time)


def test_a_loop_that_is_unstable_before_sampling_is_refused():
    with pytest.raises(InputError, match="before sampling"):
        discretize(sh.Problem(LAG_PLANT), rational("50"), 0.01)


def test_a_typed_pi_controller_is_sampled_by_the_trapezoidal_rule():
    (section,) = discretize(LAG_PLANT, "0.8 + 0.16/s", 0.1).sos
    np.testing.assert_allclose(section, [0.808, -0.792, 0, 1, -1, 0], atol=1e-12)


@pytest.mark.parametrize(("controller", "cause"), [("1 + 0.1*s", "improper"), ("exp(-s)", "has a delay")])
def test_a_controller_that_has_no_sections_is_refused(controller, cause):
    with pytest.raises(InputError, match=cause):
        discretize(LAG_PLANT, controller, 0.1)
