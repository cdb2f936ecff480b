from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.loops import result_with
from support.pages import (
    TWO_PIS,
    card,
    column_result,
    curves_in,
    figures_in,
    judged,
    read,
    set_result,
    text_in,
)

import stablehinf as sh
from stablehinf.report import render_report


@cache
def page_of(result):
    return render_report(result())


def chart(page):
    """The two parameters at each sample, and whether it is drawn as unstable."""
    region = next(x for x in figures_in(page)["chart"]["data"] if x["name"] == "unstable")
    return *np.meshgrid(region["x"], region["y"]), np.array(region["z"], float) > 0


def test_the_band_spans_the_set_and_the_worst_plant_is_named():
    curves, text = curves_in(page_of(set_result)), text_in(page_of(set_result))
    omega, highest = curves["S"]["sampled plants"]
    s = 1j * omega
    gains = [
        abs(s / (s + k * np.exp(-h * s))) for k in np.linspace(0.6, 1, 8) for h in np.linspace(0.5, 1, 8)
    ]
    np.testing.assert_allclose(highest, np.max(gains, axis=0), rtol=1e-2)
    np.testing.assert_allclose(curves["S"]["worst plant"][1], gains[-1], rtol=1e-3)
    assert "Worst: K = 1, h = 1." in text
    assert curves["load-output"]["sampled plants"][1].max() == pytest.approx(1.5, rel=1e-3)  # At K·h = 1.


def test_the_page_says_what_is_proved_and_which_plants_decide_the_bound():
    text = text_in(page_of(set_result))
    assert "The loop is stable for every plant in the set." in text and "0.5 ≤ h ≤ 1" in text
    assert "Proved: 1.1. The plants that decide it: K = 1, h = 1; K = 0.6, h = 0.5." in text
    sampled = card(replace(set_result(), sampled=True))
    assert "stable on every plant that was sampled" in sampled and "Proved" not in sampled


def test_the_chart_over_two_ranges_has_the_boundary_of_the_closed_form():
    gain, delay, unstable = chart(page_of(set_result))
    assert unstable.any() and (unstable == (gain * delay > np.pi / 2)).all()


def test_the_chart_of_an_unstable_plant_has_both_ends_of_the_gain():
    delay, gain, unstable = chart(render_report(result_with("2", "exp(-0.3*s)/(s-1)", {"T": 1})))
    crossover = np.sqrt((2 * gain) ** 2 - 1 + 0j).real
    stable = (2 * gain > 1) & (0.3 * delay * crossover < np.arctan(crossover))
    clear = abs(2 * gain - 1) > 0.01
    assert (unstable != stable)[clear].all() and unstable[0].all() and unstable[-1, -1]


def test_several_loops_are_drawn_by_their_singular_values():
    curves, plant = curves_in(page_of(column_result)), column_result().problem.plant
    omega, largest = curves["S"]["this design"]
    s = 1j * omega
    sensitivity = np.linalg.inv(np.eye(2) + plant(s) @ TWO_PIS(s))
    singular = np.linalg.svd(sensitivity, compute_uv=False).T
    np.testing.assert_allclose([largest, curves["S"]["lesser values"][1]], singular, rtol=1e-3)
    assert curves["cost"]["this design"][1].max() == pytest.approx(column_result().cost, rel=5e-3)


def test_several_loops_have_a_grid_of_steps_their_margins_and_the_relative_gains():
    curves, text = curves_in(page_of(column_result)), text_in(page_of(column_result))
    time, output = curves["load-output-2-1"]["this design"]
    np.testing.assert_allclose(output[time < 7], 0, atol=1e-6)
    assert output.max() > 1 and sum(key.startswith(("reference", "load")) for key in curves) == 16
    relative = 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4))
    assert f"output 1 {relative:.3g} −{relative - 1:.3g}" in text
    phases = " ".join(f"{each.phase_deg:.3g}°" for each in column_result().loop_margins)
    assert f"Phase margin {phases}" in text and "With all inputs changing at once" in text


def test_the_chart_of_two_like_loops_is_that_of_one():
    problem = sh.Problem([["exp(-s)/s", 0], [0, "0.5*exp(-s)/s"]], {"S": 1})
    page = render_report(judged(problem, sh.StateSpace([], [], [], np.eye(2))), compare="[0.5, 0; 0, 1]")
    delay, gain, unstable = chart(page)
    assert (unstable == (gain * delay > np.pi / 2)).all()
    assert "compared" in curves_in(page)["reference-output-1-1"]


def test_the_card_has_the_gains_or_the_matrices():
    assert "A decentralized PI holds" in card(column_result())
    assert "Kp = 0.375 0 0 -0.075" in card(column_result())
    assert "with 2 states" in card(replace(column_result(), matrix_pid=None))
    assert "D = 0.375 0 0 −0.075" in card(replace(column_result(), matrix_pid=None))


def test_several_loops_without_a_controller_show_the_plant_and_its_relative_gains():
    text, curves = read(sh.Result(outcome=sh.Outcome.NOT_FOUND, problem=column_result().problem))
    assert list(curves) == ["plant", "bounds"] and "pair output 1 with input 1" in text
