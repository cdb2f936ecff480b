"""The page of a fit in headless Chromium."""

import pytest
from support.browser import chromium

from stablehinf import identify

pytestmark = pytest.mark.interop

NAME = "<img src=x onerror=console.log(1)>" + "long" * 10
LINES = '[...document.querySelectorAll(".plot")].map(plot => plot.querySelectorAll(".trace .js-line").length)'


def test_data_model_and_residuals_are_drawn_on_a_phone_and_a_name_stays_text(pytestconfig, tmp_path):
    log = (pytestconfig.rootpath / "examples/logs/test.csv").read_bytes().replace(b"Valve (%)", NAME.encode())
    identify.write_fit_report(identify.fit(log, model="first-order", problem=False), tmp_path / "fit.html")
    with chromium(tmp_path / "profile") as tab:
        tab.open(tmp_path / "fit.html", width=360)
        assert tab.console == [] and tab.run(LINES) == [2, 1, 1]
        assert NAME in tab.texts("figcaption b")
        assert tab.run("document.documentElement.scrollWidth") <= 360
