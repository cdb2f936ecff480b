import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support.loops import HOSTILE_NAME, LAG_PLANT, PI, WEIGHTS, pid_result, result_with
from support.modes import as_text, modes, value
from support.pages import card, read
from support.reports import OVER_FREQUENCY, STEPS, plots_of, result_of

import stablehinf as sh
from stablehinf.report import render_report, wording, write_report
from stablehinf.report.loops import closed_loop_poles


@pytest.mark.parametrize(
    ("outcome", "verdict"),
    [
        ("designed", "The loop is stable. A stable controller of order 4 holds the cost to"),
        ("exact", "An exact stable controller was designed."),
        ("impossible", "No stable controller can do what was asked."),
        ("not found", "No stable controller was found."),
        ("pid", "The loop is stable. A PID holds the cost to"),
        ("unreachable", "No stable controller can meet the limits."),
    ],
)
def test_each_outcome_has_its_verdict_first_and_then_its_plots(outcome, verdict):
    text, curves = read(result_of(outcome))
    assert text.index(verdict) < text.index("Problem")
    assert list(curves) == plots_of(outcome)
    assert verdict in result_of(outcome)._repr_html_()


def test_the_curves_are_those_of_the_loop():
    result = result_with("0.5", plant="exp(-s)/s", weights={"S": "1/(s+1)", "KS": "0.2"})
    _, curves = read(result)
    omega, gain = curves["S"]["this design"]
    sensitivity = 1 / abs(1 + 0.5 * np.exp(-1j * omega) / (1j * omega))
    np.testing.assert_allclose(gain, sensitivity, rtol=1e-4)
    np.testing.assert_allclose(curves["S"]["bound"][1], result.cost * np.hypot(1, omega), rtol=1e-4)
    cost = sensitivity * np.hypot(1 / np.hypot(1, omega), 0.1)
    np.testing.assert_allclose(curves["cost"]["this design"][1], cost, rtol=1e-4)
    assert curves["nyquist"]["this design: gain ×3.14"].ravel() == pytest.approx([-1 / np.pi, 0], abs=1e-4)
    assert curves["nyquist"]["this design: phase 61.4°"].ravel() == pytest.approx(
        [-np.sin(0.5), -np.cos(0.5)], abs=1e-4
    )
    time, output = curves["reference-output"]["this design"]
    np.testing.assert_allclose(output[time < 2], 0.5 * (time[time < 2] - 1).clip(0), atol=1e-5)


def test_the_margins_are_given_in_decibels_with_their_crossovers_and_the_delay_both_ways():
    text, _ = read(result_with("0.5", plant="exp(-s)/s", weights={"S": "1/(s+1)", "KS": "0.2"}))
    assert f"−∞ to {20 * np.log10(np.pi):.3g} dB; crossover at ω = {np.pi / 2:.3g}" in text
    assert f"−1 to +{np.pi - 1:.3g}" in text and "Disk margin" in text


def test_the_poles_of_the_papers_optimal_controller_stand_beside_the_designs():
    page = render_report(result_of("designed"))
    assert '"0.67535+14.089j"' in page
    assert '"0.11052+28.326j"' in page
    assert "Re s = 0.991" in render_report(result_of("exact"))


@pytest.mark.parametrize("delays", [(0.0,), (0.5, 1.0, 1.7)])
def test_the_poles_of_a_loop_with_many_modes_are_roots_of_its_equation(delays):
    parts = modes("20 close", delays)
    poles = closed_loop_poles(as_text(parts), sh.parse("0.002/s"), 0.0)
    assert len(poles) == 41
    assert max(abs(1 + 0.002 / pole * value(parts, pole)) for pole in poles) < 1e-9


@pytest.mark.parametrize(
    ("compare", "label", "said"),
    [
        ("0.3+0.1/s", "compared", "stabilises the plant and costs"),
        ("0.3+0.1/s+0.1*s", "compared", "has no finite cost"),
        ("0.5*(5*s+1)/(s+1-exp(-1.3*s))", "compared", "stabilises the plant"),
        ("0", "compared", "stabilises the plant and costs 100"),
        ("20", "compared (unstable)", "it would stabilise it"),
        ("1/(s^2+1)", "compared (unstable)", "does not stabilise"),
        ("s^2", "compared (unstable)", "does not stabilise"),
    ],
)
def test_any_controller_can_be_compared(compare, label, said):
    text, curves = read(result_with(PI), compare=compare)
    assert said in text
    assert all(label in curves[key] for key in OVER_FREQUENCY)
    assert all(label in curves[key] for key in STEPS) or "no step response" in text


def test_another_result_can_be_compared_if_it_has_a_controller():
    other = result_with("0.3+0.1/s")
    assert f"costs {wording.rounded_up(other.cost)}," in read(result_with(PI), compare=other)[0]
    with pytest.raises(sh.InputError, match="no rational controller"):
        render_report(other, compare=result_of("impossible"))


def test_a_controller_can_be_compared_where_the_design_found_none():
    _, curves = read(result_of("not found"), compare="2")
    assert list(curves["reference-output"]) == ["compared", "reference"]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_time_only_scales_the_plots(unit):
    weights = {key: sh.parse(weight).scaled(unit) for key, weight in WEIGHTS.items()}
    _, scaled = read(result_with(sh.parse(PI).scaled(unit), sh.parse(LAG_PLANT).scaled(unit), weights))
    _, plain = read(result_with(PI))
    for key, factor in (("cost", 1 / unit), ("load-output", unit)):
        x, y = plain[key]["this design"]
        np.testing.assert_allclose(np.interp(x * factor, *scaled[key]["this design"]), y, atol=2e-3)


def test_a_name_and_a_message_stay_text():
    hostile = replace(result_of("impossible"), message=HOSTILE_NAME, strategy=HOSTILE_NAME)
    for page in (render_report(hostile), hostile._repr_html_()):
        assert "<script>console.error" not in page
        assert "<img src=x>" not in page
        assert "&lt;img src=x&gt; {{ 7*7 }}" in page


def test_the_notebooks_card_needs_no_script_and_stays_small():
    card = result_of("designed")._repr_html_()
    assert "<script" not in card
    assert len(card) < 10_000


def test_the_controller_on_the_page_reads_back_as_the_design():
    result = result_of("designed")
    text = re.search('<pre id="controller">(.*)</pre>', render_report(result))[1]
    assert sh.parse(text)(2j) == pytest.approx(result.controller(2j), rel=1e-12)


def test_a_bound_is_never_rounded_down():
    assert [wording.rounded_up(cost) for cost in (0.59001, 0.59, 12341.0)] == ["0.5901", "0.59", "12350"]


def test_a_refused_report_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(sh.InputError, match="compare"):
        write_report(result_with(PI), path, compare="1/(")
    assert path.read_text() == "old"


def test_a_load_that_rings_does_not_squeeze_the_reference_step():
    # The controller cancels the resonance, so T = 1/(0.05*s + 1)^2, while a load decays as exp(-0.2*t).
    result = result_with("(s^2 + 0.4*s + 400)/(s*(0.0025*s + 0.1))", "1/(s^2 + 0.4*s + 400)", {"S": 1})
    figures = json.loads(re.search(r"const figures = (.*);\n", render_report(result))[1])
    reference, load = (
        figures[f"{step}-output"]["layout"]["xaxis"]["range"][1] for step in ("reference", "load")
    )
    assert 0.3 < reference < 1.5 and load > np.log(50) / 0.2


def test_a_file_name_is_not_a_result():
    with pytest.raises(sh.InputError, match=r"Result\.load"):
        render_report("result.json")


def test_a_pid_shows_every_digit_of_its_gains_in_both_forms_and_its_peaks_against_the_limits():
    result = pid_result(sh.Pid(0.81234567, 0.2, 0.5, 0.25), S=2, KS=3)
    standard = sh.StandardPid(0.812346, 4.06173, 0.615502, 2.46201)
    text = card(replace(result, standard_pid=standard))
    assert "kp = 0.81234567 ki = 0.2 kd = 0.5 Tf = 0.25" in text
    assert "K = 0.812346 Ti = 4.06173 Td = 0.615502 N = 2.46201" in text
    s = 1j * np.geomspace(0.01, 100, 100_000)
    controller = 0.81234567 + 0.2 / s + 0.5 * s / (0.25 * s + 1)
    peak = abs(controller / (1 + controller * 2 * np.exp(-1.3 * s) / (5 * s + 1))).max()
    assert float(re.search(r"Peak of KS(\S+) limit 3, proved", text)[1]) == pytest.approx(peak, rel=2e-3)
    assert re.search(r"Peak of T\S+ no limit", text)


def test_an_integral_controller_has_no_standard_form():
    text = card(pid_result(sh.Pid(0.0, 0.05)))
    assert "A PI holds" in text and "kp = 0 ki = 0.05" in text and "Standard" not in text


@pytest.mark.parametrize(
    ("bounds", "said", "unsaid"),
    [
        ((0.99101, 0.6001), "No PI within the limits does more than 0.9% better", "costs less"),
        ((0.99101, 0.6001), "any form could lower the cost by at most 40%", "Optimum"),
        ((0.6001, 0.6001), "at most 40%", "No PI"),
        ((0.12349, None), "No PI within the limits costs less than 0.1234.", "any form"),
        ((0.0, None), "Verified", "Lower bound"),
    ],
)
def test_the_verdict_says_what_the_lower_bounds_prove_and_no_more(bounds, said, unsaid):
    result = replace(pid_result(sh.Pid(0.8, 0.16), S=2), cost=1.0)
    text = card(replace(result, stable_lower_bound=bounds[0], free_form_lower_bound=bounds[1]))
    assert said in text and unsaid not in text


def test_a_design_for_a_load_is_drawn_with_its_limits_and_beside_the_simc_pi():
    text, curves = read(pid_result(sh.Pid(10.0, 0.25), "exp(-2*s)/(100*s+1)", S=1.6))
    # Neither load response changes its sign, so each IAE is 1/ki.
    assert "SIMC PI (K = 25, Ti = 16) breaks a limit. It has a load IAE of 0.64" in text
    assert "IAE 4 (this design), 0.64 (SIMC PI)" in text and "Limits met yes NO" in text
    assert list(curves["S"]["limit 1.6"][1]) == [1.6, 1.6]
    omega, gain = curves["PS"]["SIMC PI"]
    s = 1j * omega
    np.testing.assert_allclose(gain, 1 / abs((100 * s + 1) * np.exp(2 * s) + 25 + 25 / 16 / s), rtol=1e-3)


def test_beside_other_designs_the_simc_pi_is_only_in_the_table():
    text, curves = read(result_with(PI))
    assert "this design SIMC PI" in text and "textbook" not in text
    assert not any("SIMC PI" in plot for plot in curves.values())
    assert "SIMC" not in read(result_of("designed"))[0]


@pytest.mark.parametrize("keys", [("PS",), ("T",), ("KS", "T"), ("S", "PS", "KS", "T")])
def test_the_cost_is_drawn_from_any_weights(keys):
    _, curves = read(result_with("2", "1/(s-1)", dict.fromkeys(keys, 1)))
    omega, cost = curves["cost"]["this design"]
    above = {"S": omega**2 + 1, "PS": 1, "KS": 4 * (omega**2 + 1), "T": 4}
    np.testing.assert_allclose(cost**2, sum(above[key] for key in keys) / (omega**2 + 1), rtol=1e-4)
    assert {key for key in above if "bound" in curves[key]} == set(keys)


def test_limits_that_were_not_met_are_shown_with_their_eased_values():
    result = replace(result_of("unreachable"), outcome=sh.Outcome.NOT_FOUND, eased_limits={"S": 4.5})
    text, curves = read(result)
    assert "No stable controller was found within the limits." in text
    assert "Limit on S 1.4 ease it to 4.5" in text
    assert list(curves["bounds"]) == ["on PS", "limit on S", "limit on KS"]
