import re
from dataclasses import replace

import pytest
from support.exported import MATRIX_PID, column_result
from support.loops import PI, RESONANT, pid_result, result_with

from stablehinf import Pid, Result
from stablehinf.errors import InputError
from stablehinf.export import export_controller


def table(result, **options):
    """By the start of each row's label: the parallel, standard and series forms."""
    text = export_controller(result, "pid", **options).text
    rows = (
        re.split(r"\s{2,}", line.strip()) for line in text.splitlines() if re.search(r"\s\s[-\d.e]+$", line)
    )
    return {label.split(",")[0]: [None if x == "-" else float(x) for x in cells] for label, *cells in rows}


def test_the_three_forms_are_one_controller():
    pid, s = Pid(1.2, 0.35, 0.6, 0.2), 0.7j
    rows = table(pid_result(pid))
    k, ti, td, b = (
        rows[x] for x in ("Gain K", "Integral time Ti", "Derivative time Td", "Setpoint weight b")
    )
    standard = k[1] * (1 + 1 / (ti[1] * s) + td[1] * s / (td[1] * s / rows["Filter ratio N = Td/Tf"][1] + 1))
    series = k[2] * (1 + 1 / (ti[2] * s)) * (td[2] * s + 1) / (0.2 * s + 1)
    assert [standard, series] == pytest.approx([1.2 + 0.35 / s + 0.6 * s / (0.2 * s + 1)] * 2, 1e-5)
    assert b[0] < 1 and k[2] * b[2] == pytest.approx(k[0] * b[0], 1e-5)


@pytest.mark.parametrize(("unit", "repeats"), [("s", 12), ("min", 0.2), ("h", 1 / 300)])
def test_a_controller_that_happens_to_be_a_pi_has_a_band_and_repeats(unit, repeats):
    rows = table(result_with(PI), time_unit=unit)
    assert rows["Proportional band"][1:] == [125, 125]
    assert rows["Repeats per minute"][1:] == pytest.approx([repeats] * 2, 1e-5)


def test_the_unit_of_time_is_the_problems_unless_another_is_given():
    plain = result_with(PI)
    result = replace(plain, problem=plain.problem.replace(controller={"time_unit": "min"}))
    assert table(result)["Repeats per minute"][1] == pytest.approx(0.2)
    assert table(result, time_unit="s")["Repeats per minute"][1] == pytest.approx(12)
    assert "Times are in minutes." in export_controller(result, "st", sample_time=0.05).text
    assert result.problem.is_two_block and Result.from_json(result.to_json()).problem == result.problem


def test_a_lead_is_a_pd_controller():
    rows = table(result_with("0.5*(2*s+1)/(0.5*s+1)"))
    assert rows["Derivative time Td"] == [None, 1.5, 2] and "Integral time Ti" not in rows


def test_complex_zeros_have_no_series_form_and_a_negative_gain_is_direct_acting():
    text = export_controller(pid_result(Pid(-0.5, -0.2, -0.9, 0.5), "-2*exp(-s)/(5*s+1)"), "pid").text
    assert "no series form" in text and "Direct acting" in text


def test_several_loops_have_a_table_for_each_path():
    text = export_controller(column_result(MATRIX_PID), "pid").text
    assert re.search(r"measurement 1 to output 2\n.*\n  Gain K +0\.02 ", text) and text.count("Gain K") == 4


def test_a_controller_that_is_no_pid_is_refused():
    with pytest.raises(InputError, match="--structure pid"):
        export_controller(result_with(RESONANT), "pid")
