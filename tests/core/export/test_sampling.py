import math
import re

import numpy as np
import pytest
from scipy import signal
from support.exported import TWO_MASS, TWO_MASS_CONTROLLER
from support.loops import LAG_PLANT, PI, RESONANT, WEIGHTS, spectral_radius

import stablehinf as sh
from stablehinf.errors import InputError
from stablehinf.export import discretize

ANGLES = np.geomspace(1e-3, np.pi, 30)


def offered(refusal):
    return float(re.search(r"(\S+) works", str(refusal.value))[1])


def rational(text):
    return sh.as_transfer_function(text).to_rational()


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
    assert discretize(problem, controller, offered(refusal)).degradation <= 0.2
    assert spectral_radius([2], [5, 1], 1.3, rational(PI), offered(refusal) / unit) < 1
    assert offered(refusal) / unit >= 0.5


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


def test_a_pole_beyond_the_nyquist_frequency_is_named_and_a_lucky_sample_time_is_not_trusted():
    with pytest.raises(InputError, match=r"not the hold's lag.*pole at 4.149e\+04.*works") as refusal:
        discretize(TWO_MASS, TWO_MASS_CONTROLLER, 1.25e-4)
    assert "too slow" not in str(refusal.value)
    assert discretize(TWO_MASS, TWO_MASS_CONTROLLER, offered(refusal)).hidden_peak_s is None
    lucky = discretize(TWO_MASS, TWO_MASS_CONTROLLER, 2e-4)
    # Half a sample later, the held 500/s is -500·h/2 at z = -1, where the controller's gain is 14.88.
    assert lucky.peak_s < 1.4 and lucky.hidden_peak_s == pytest.approx(1 / (1 - 0.05 * 14.88), rel=0.1)


@pytest.mark.parametrize(
    ("plant", "controller", "time", "cause"),
    [
        ("exp(-s)/(5*s+1) + 6*s/(s^2+s+3600)", "2 + 0.4/s", 0.08, "resonance at 60 .* aliased"),
        ("400/((s+1)*(s^2+0.2*s+400))", "(2+2/s)*(s^2+0.2*s+400)/(s+20)^2", 0.06, "Tustin's map moves"),
    ],
)
def test_aliasing_and_warping_are_told_from_lag(plant, controller, time, cause):
    with pytest.raises(InputError, match=f"not the hold's lag.*{cause}"):
        discretize(plant, controller, time)


def test_a_sample_time_is_refused_for_the_worst_plant_of_a_set():
    discretize("1/s", 1, 0.3)
    with pytest.raises(InputError, match=r"unstable.*worst case: gain times [6-7]"):
        discretize(sh.Problem("1/s", uncertain={"gain": [1, 7]}), 1, 0.3)


def test_what_a_design_has_allowed_for_is_not_refused():
    problem = sh.Problem("1/s", limits={"S": 2.1}, controller={"sample_time": 1})
    assert [discretize(problem, 1, time).peak_s for time in (1, 0.8)] == pytest.approx([2, 2 / 1.2], 1e-4)
    with pytest.raises(InputError, match="too slow"):
        discretize(problem, 1, 1.1)


def test_a_typed_controller_for_several_loops_is_sampled_and_checked():
    plant, lag = [[LAG_PLANT, 0], [0, "exp(-s)/s"]], discretize(LAG_PLANT, PI, 0.2)
    both = discretize(plant, [PI, "0.3"], 0.2)
    assert both.peak_s == pytest.approx(max(lag.peak_s, discretize("exp(-s)/s", 0.3, 0.2).peak_s), rel=1e-5)
    with pytest.raises(InputError, match=r"too slow.*works"):
        discretize(plant, [PI, "0.3"], 4.0)
