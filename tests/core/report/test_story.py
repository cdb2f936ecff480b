"""What a page says first, and what it says of the things that it cannot draw."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.loops import PI, pid_result, result_with
from support.pages import card, curves_in, read, text_in
from support.reports import EXAMPLES, result_of

import stablehinf as sh
from stablehinf.report import render_report
from stablehinf.results.result import OrderCost


def test_a_page_without_a_name_is_called_after_its_plant():
    result = result_with("0.5", "exp(-s)/s")
    assert "<h1>Controller for exp(−s)/s</h1>" in render_report(result)
    assert "<title>tank: Controller for exp(−s)/s</title>" in render_report(result, name="tank")


def test_a_result_that_was_edited_is_not_called_stable():
    text, _ = read(replace(result_with("0.5", "exp(-s)/s"), controller=sh.Rational(gain=3.0)))
    assert "The loop is unstable." in text and "The loop is stable" not in text


def test_a_fragile_plant_has_one_story_and_what_to_try_next():
    text, curves = read(sh.design(sh.Problem.load(EXAMPLES / "neutral.toml")))
    assert "What to try next. Look at the plant's inner loops." in text
    assert "optimal controller is stable" not in text and "plant's stable poles" in curves["poles"]


def test_the_zeros_that_a_refusal_rests_on_are_drawn():
    page = render_report(result_of("impossible"))
    assert "Measure or drive the plant somewhere else" in text_in(page)
    assert "Neither axis is linear" in page and '"text":["1"]' in page
    assert {"plant's unstable zeros", "plant's unstable poles"} <= curves_in(page)["poles"].keys()


def test_a_compared_controller_is_in_every_plot_with_its_own_margins_and_what_is_cut_off():
    result = result_with("0.3", "exp(-s)/s", {"S": 1})
    text, curves = read(result, compare="1.4")
    s = 1j * np.linspace(0.1, 3, 100_000)
    peak_s, peak_t = (abs(above / (s + 1.4 * np.exp(-s))).max() for above in (s, 1.4))
    assert all(any("compared" in name for name in plot) for key, plot in curves.items() if key != "chart")
    assert f"This design: gain ×{np.pi / 0.6:.3g}, " in text
    assert re.search(
        f"Compared: gain ×{np.pi / 2.8:.3g}, phase .*?°, peak of S .*?, peak of T {peak_t:.2f}"[:-1], text
    )
    assert f"“compared” goes off the top, to {peak_s:.3g}." in text
    assert f"Off the top: “compared” (▲) at {peak_s:.3g}" in text


def test_the_shaped_setpoint_is_drawn_for_the_overshoot_that_is_asked_for():
    text, curves = read(pid_result(sh.Pid(2.0, 1.0), "1/s"), overshoot=0.0)
    assert re.search(r"has a weight of 0\.5\d* .* at most 0.0%, against 13.5%", text)
    assert curves["reference-output"]["shaped"][1].max() < 1.0003
    with pytest.raises(sh.InputError, match="overshoot"):
        render_report(result_with(PI), overshoot=-1)


def test_each_order_says_how_brittle_it_is():
    holds, fails = (
        sh.Brittleness(sh.FactorMargin(None, 3.0, 1.7), sh.FactorMargin(down, 1.5, peak))
        for down, peak in [(None, 1.9), (0.95, None)]
    )
    orders = (OrderCost(0, 4.0, holds), OrderCost(1, 3.0, fails))
    result = replace(result_with(PI), cost=3.0, orders=orders, brittleness=fails)
    text, curves = read(result)
    assert "0 4 <0.1 to 3 <0.1 to 1.5 1.9 1 (delivered) 3 <0.1 to 3 0.95 to 1.5 unstable" in text
    assert curves["brittleness"]["with a 10% error"][1, 0] == 1.9 and curves["brittleness"]["unstable"][
        0
    ] == [1]
    assert "Peak of S at ±10%unstable" in card(result)
