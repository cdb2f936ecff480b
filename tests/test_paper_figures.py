"""examples/paper_figures.py, against the paper's §6 and independent recomputations of it."""

import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).parent.parent / "examples" / "paper_figures.py"


@pytest.fixture(scope="module")
def curves():
    return {trace.name: (trace.x, trace.y) for trace in runpy.run_path(SCRIPT)["figures"]().data}


def test_the_first_figure_covers_the_admissible_interval_and_crosses_at_the_papers_choice(curves):
    (u_inf, omega_max), (_, eta_max) = curves["ω<sub>max</sub>"], curves["η<sub>max</sub>"]
    assert [u_inf[0], u_inf[-1]] == pytest.approx([0.0941, 0.4655], abs=1e-3)
    assert u_inf[np.maximum(omega_max, eta_max).argmin()] == pytest.approx(0.3465, abs=1e-3)
    assert [np.interp(0.35, u_inf, y) for y in (omega_max, eta_max)] == pytest.approx(
        [6.138, 6.319], abs=5e-3
    )


def test_the_second_figure_stays_within_the_unit_bound_and_vanishes_at_infinity(curves):
    _, gain = curves["|U(jω)|"]
    assert 0.5 < gain.max() <= 1
    assert gain[-1] < 0.05


def test_the_third_figure_narrows_as_mu_grows(curves):
    (mus, lowest), (_, highest) = curves["lowest Q"], curves["highest Q"]
    q = np.array([np.interp(100, mus, highest), np.interp(100, mus, lowest)])
    assert (1 - q) / (1 + q) == pytest.approx([4.0615, 5.0418], abs=1e-3)  # G(∞)
    assert (np.diff((highest - lowest)[mus > 20]) < 0).all()


def test_the_script_writes_its_page(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(SCRIPT), str(tmp_path / "figures.html")])
    runpy.run_path(SCRIPT, run_name="__main__")
    assert "highest Q" in (tmp_path / "figures.html").read_text("utf-8")
