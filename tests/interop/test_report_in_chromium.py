"""The report in headless Chromium, which can reach no network."""

import html
import re
import subprocess

import pytest
from support.reports import OUTCOMES, plots_of, result_of

from stablehinf.report import write_report

pytestmark = pytest.mark.interop

OFFLINE = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
DRAWN = re.compile(r'<path class="(?:js-line|point)"[^>]* d="M')


def opened(page):
    """The document once its scripts have run, and what they wrote to the console."""
    # CI may run as root, where Chromium does not start with its sandbox.
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--enable-logging=stderr",
    ]
    run = subprocess.run(
        [
            "chromium",
            *flags,
            *OFFLINE,
            f"--user-data-dir={page.parent / 'profile'}",
            "--dump-dom",
            page.as_uri(),
        ],
        capture_output=True,
        encoding="utf-8",
        timeout=180,
        check=True,
    )
    return run.stdout, [line for line in run.stderr.splitlines() if ":CONSOLE" in line]


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_every_plot_is_drawn_with_no_console_error(outcome, tmp_path):
    page = tmp_path / "report.html"
    write_report(result_of(outcome), page, compare="3+1/s" if outcome == "designed" else None)
    document, console = opened(page)
    assert console == []

    visible = document[document.index("<body>") : document.index("</footer>")]
    figures = re.findall(r'<figure>.*?class="plot js-plotly-plot" id="(.*?)"(.*?)</figure>', visible, re.S)
    assert [key for key, _ in figures] == plots_of(outcome)
    for key, figure in figures:
        assert len(DRAWN.findall(figure)) >= figure.count('<g class="trace scatter') > 0, key

    assert "<img" not in visible
    assert html.unescape(re.search("<h1>(.*?)</h1>", visible)[1]).startswith(
        "</title></script><script>console"
    )


@pytest.mark.parametrize("fault", ["<script>missing()</script>", "<script src='beside.js'></script>"])
def test_an_error_or_a_request_for_another_file_would_be_noticed(fault, tmp_path):
    page = tmp_path / "report.html"
    write_report(result_of("impossible"), page)
    page.write_text(page.read_text("utf-8").replace("<main>", f"<main>{fault}", 1), "utf-8")
    assert opened(page)[1]
