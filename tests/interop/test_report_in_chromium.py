"""The report in headless Chromium: on a desk, on a phone, and on paper."""

import re
import shutil
import subprocess
from functools import cache

import pytest
from support.browser import TWO_FRAMES, chromium
from support.pages import column_result, figures_in, set_result
from support.reports import EXAMPLES, result_of

import stablehinf as sh
from stablehinf.report import write_report

pytestmark = pytest.mark.interop

OTHERS = {
    "set": set_result,
    "several loops": column_result,
    "neutral": lambda: sh.design(sh.Problem.load(EXAMPLES / "neutral.toml")),
}
PHONE = {"width": 360, "height": 640, "touch": True}
UNDRAWN = """[...document.querySelectorAll(".plot")].filter(plot => {
    const drawn = [...plot.querySelectorAll(".js-line, .point")].filter(path => path.getAttribute("d"));
    return !drawn.length || drawn.length < plot.querySelectorAll(".trace.scatter .js-line").length;
}).map(plot => plot.id)"""
CLASHES = """[...document.querySelectorAll(".plot")].flatMap(plot => {
    const frame = plot.getBoundingClientRect();
    const texts = [...plot.querySelectorAll(".xtick text, .ytick text, .legendtext, .xtitle, .ytitle")];
    const boxes = texts.map(text => text.getBoundingClientRect());
    const meet = (a, b) =>
        a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2;
    const isOut = a => a.left < frame.left - 1 || a.right > frame.right + 1 || a.bottom > frame.bottom + 1;
    return texts.filter((_, i) => isOut(boxes[i]) || boxes.slice(0, i).some(box => meet(box, boxes[i])))
        .map(text => `${plot.id}: ${text.textContent}`);
})"""
TOO_WIDE = """[...document.querySelectorAll("html, .sh-formula, .sh-tiles div, .scrolls")]
    .filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    @cache
    def written(name):
        path = tmp_path_factory.mktemp("page") / "report.html"
        result = OTHERS[name]() if name in OTHERS else result_of(name)
        write_report(result, path, compare="3+1/s" if name == "designed" else None)
        return path

    return written


def ticks(tab, selector):
    return [float(text.replace("−", "-")) for text in tab.texts(f"{selector} text")]


@pytest.mark.parametrize("name", ["designed", "exact", "not found", *OTHERS])
def test_on_a_phone_every_plot_is_drawn_and_nothing_overlaps_or_overflows(name, tab, page):
    tab.open(page(name), **PHONE)
    assert tab.console == []
    drawn = tab.run("[...document.querySelectorAll('.js-plotly-plot')].map(plot => plot.id)")
    assert drawn == list(figures_in(page(name).read_text("utf-8")))
    assert (tab.run(UNDRAWN), tab.run(CLASHES), tab.run(TOO_WIDE)) == ([], [], [])
    assert tab.run("innerWidth") == 360 and tab.texts("body img") == []
    assert name == "neutral" or tab.texts("h1")[0].startswith("</title></script><script>console")


def test_the_verdict_is_on_the_first_screen_and_a_swipe_on_a_plot_scrolls(tab, page):
    tab.open(page("pid"), **PHONE)
    assert (tab.console, tab.run(CLASHES), tab.run(TOO_WIDE)) == ([], [], [])
    assert tab.texts(".sh-verdict strong")[0].startswith("The loop is stable.")
    assert tab.run("document.querySelector('.sh-verdict strong').getBoundingClientRect().bottom") < 640
    point, view = tab.point("#S .nsewdrag", y=0.9), "[scrollY, S.layout.xaxis.range, S.layout.yaxis.range]"
    scrolled, *ranges = tab.run(view)
    tab.swipe_up(point)
    assert tab.run(view)[0] > scrolled + 50 and tab.run(view)[1:] == ranges


def test_a_plot_can_be_zoomed_and_read(tab, page):
    tab.open(page("designed"))
    assert tab.run(CLASHES) == []
    tab.hover(tab.point("#S .nsewdrag"))
    labels = " ".join(tab.texts("#S .hoverlayer text"))
    assert "this design" in labels and "compared" in labels

    whole, button = tab.texts("#S .xtick text"), "#S + button"
    tab.drag(tab.point("#S .nsewdrag", 0.55, 0.2), tab.point("#S .nsewdrag", 0.65, 0.32))
    for name in "xy":
        found = ticks(tab, f"#S .{name}tick")
        assert len(found) >= 3 and max(found) < 10 * min(found)
    assert tab.run(f"document.querySelector('{button}').checkVisibility()")
    tab.drag(*[tab.point(button)] * 2)
    assert tab.texts("#S .xtick text") == whole
    assert not tab.run(f"document.querySelector('{button}').checkVisibility()")

    tab.hover(tab.point("#poles .trace:nth-child(4) .point"))
    assert re.fullmatch(
        r"optimal controller, unstable[\d.]+[+-][\d.]+j", tab.texts("#poles .hovertext text")[0]
    )
    assert tab.console == []


def test_on_paper_each_plot_is_whole_and_the_controller_has_every_digit(tab, page, tmp_path):
    tab.open(page("designed"))
    tab.run("dispatchEvent(new Event('beforeprint'))")
    tab.send("Emulation.setEmulatedMedia", media="print")
    tab.resize(700, 700)
    sizes = tab.run("""[...document.querySelectorAll(".plot")].map(plot => {
        const [own, drawing] = [plot, plot.querySelector(".main-svg")].map(x => x.getBoundingClientRect());
        return [own.height, drawing.width - own.width, drawing.height - own.height];
    })""")
    assert all(height > 120 and abs(wider) < 1 and abs(taller) < 1 for height, wider, taller in sizes)
    assert (tab.run(UNDRAWN), tab.run(CLASHES)) == ([], [])
    tab.send("Emulation.setEmulatedMedia", media="")
    tab.run(f"dispatchEvent(new Event('afterprint')); {TWO_FRAMES}")
    assert tab.run("S.layout.width === S.clientWidth && !S.querySelector('.main-svg[viewBox]')")

    if not shutil.which("pdftotext"):
        pytest.skip("reading the PDF needs poppler's pdftotext")
    tab.run("document.querySelector('details').open = false")
    (pdf := tmp_path / "report.pdf").write_bytes(tab.pdf(landscape=True))
    text = subprocess.run(
        ["pdftotext", "-raw", pdf, "-"], capture_output=True, encoding="utf-8", check=True
    ).stdout
    assert "".join(tab.texts("#controller")[0].split()) in "".join(text.split())
    for sheet in text.split("\f")[:-1]:
        assert sheet.splitlines()[-1] not in tab.texts("h2, figcaption b")


@pytest.mark.parametrize("fault", ["<script>missing()</script>", "<script src='beside.js'></script>"])
def test_an_error_or_a_request_for_another_file_would_be_noticed(fault, tab, page, tmp_path):
    faulty = tmp_path / "report.html"
    faulty.write_text(page("impossible").read_text("utf-8").replace("<main>", f"<main>{fault}", 1), "utf-8")
    tab.open(faulty)
    assert tab.console
