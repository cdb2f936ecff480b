"""Logs as people save them give the numbers of a clean one, or a message with the cause."""

import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from stablehinf import InputError, LimitError
from stablehinf.identify.logs import table
from stablehinf.identify.logs.experiment import Experiment
from stablehinf.identify.logs.roles import assign

T = np.arange(0.0, 120, 2)
U = np.where(T < 20, 990.5, 1250.0)
Y = np.round(-20 + 1500 * (1 - np.exp(-np.maximum(T - 25, 0) / 20)), 3)
HEADER = "Time (s),Valve (%),Température (°C)"
START = datetime(2024, 2, 1, 23, 59)


def text(header=HEADER, row="{t},{u},{y}", start=START):
    rows = (
        row.format(k=k, t=t, u=u, y=y, at=start + timedelta(seconds=t))
        for k, (t, u, y) in enumerate(zip(T, U, Y, strict=True))
    )
    return "\n".join([header, *rows] if header else rows) + "\n"


def changed(row, line):
    lines = text().split("\n")
    lines[row - 1] = line
    return "\n".join(lines)


def read(log, time=None, inputs=(), outputs=()):
    found = table.read_table(log.encode() if isinstance(log, str) else log)
    return Experiment.of(found, assign(found, time, inputs, outputs))


def workbook():
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Data")
    for row in [["Step test"], [], ["Stamp", "Valve", "Level"]]:
        sheet.append(row)
    for t, u, y in zip(T, U, Y, strict=True):
        sheet.append([START + timedelta(seconds=t), u, y])
    book.save(file := io.BytesIO())
    return file.getvalue()


COMMAS = str.maketrans(",.", ";,")
SAVED = {
    "clean": text(),
    "no header": text(""),
    "tabs": text().replace(",", "\t"),
    "spaces": text().replace(",", "   "),
    "decimal commas": text().translate(COMMAS),
    "quoted decimal commas": text(row='"{t}"|"{u}"|"{y}"').replace(".", ",").replace("|", ","),
    "thousands": text(row='{t},"{u:,}","{y:,}"'),
    "thousands points": text("t;u;y", "{t}|{u:,}|{y:,}").translate(str.maketrans(",.|", ".,;")),
    "thousands spaces": text("t\tu\ty", "{t}\t{u:,}\t{y:,}").replace(",", "\u00a0"),
    "cells padded with NUL": text(row="{t},{u},{y}\0"),
    "typographic minus": text().replace("-", "−"),
    "units in cells": text(row="{t} s,{u}%,{y} °C"),
    "a title and units": "Test 7, loop 12\nKp,2,Ti,30\n\n" + text("Time,Valve,Level\ns,%,m"),
    "old Mac line ends": text().replace("\n", "\r"),
    "empty rows": text().replace("\n", "\n,,\n\n"),
    "an index": text(",t,u,y", "{k},{t},{u},{y}"),
    "an index and no header": text("", "{k},{t},{u},{y}"),
    "a header of numbers": text("0,1,2"),
    "a setpoint and a comment": text("Time,SP,Flow,Valve,Note", "{t},{u},{y},{u},fine"),
    "names in place of steps": text("Time,TIC1.PV,TIC1.OP,Ambient", "{t},{y},{u},{y}"),
    "newest first": "\n".join([HEADER, *text("").split("\n")[::-1]]),
    "times of day past midnight": text(row="{at:%H:%M:%S},{u},{y}"),
    "a date beside the time": text("Date,Time,u,y", "{at:%d.%m.%Y},{at:%H:%M:%S},{u},{y}"),
    "minutes and seconds": text(row="{at:%M:%S}.0,{u},{y}"),
    "ISO": text(row="{at:%Y-%m-%dT%H:%M:%S}.000+01:00,{u},{y}"),
    "day first": text(row="{at:%d/%m/%Y %H:%M:%S},{u},{y}"),
    "month first": text(row="{at:%m/%d/%Y %I:%M:%S %p},{u},{y}"),
    "named months": text(row="{at:%d-%b-%y %H:%M:%S},{u},{y}", start=datetime(2024, 2, 29, 23, 59)),
    "Unix milliseconds": text("stamp,u,y", "1700000{t:03.0f}000,{u},{y}"),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "columns": {"t": T, "u": U, "y": list(Y)},
    "dates in memory": {"at": np.datetime64(START) + T.astype("m8[s]"), "u": U, "y": Y},
    "an array": np.column_stack([T, U, Y]),
}


@pytest.mark.parametrize("form", [*SAVED, "xlsx"])
def test_every_form_gives_the_same_numbers(form, monkeypatch):
    monkeypatch.setattr(table, "CHUNK_CELLS", 100)
    found = read(workbook() if form == "xlsx" else SAVED[form])
    assert np.array([found.times, *found.inputs, *found.outputs]) == approx(np.array([T, U, Y]), abs=1e-9)
    assert found.remarks == []


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1252", HEADER),
        ("cp1251", "Время,Положение клапана,Температура"),
        ("cp932", "時間,バルブ開度,温度"),
    ],
)
def test_names_are_read_in_a_code_page(encoding, header):
    assert [c.name for c in table.read_table(text(header).encode(encoding)).columns] == header.split(",")


def test_a_spreadsheets_days_become_seconds():
    found = read({"Stamp": 45352.4 + T / 86400, "u": U, "y": Y})
    assert found.times == approx(T) and found.unit == "seconds"


def test_rows_that_share_a_coarse_stamp_are_spaced_evenly():
    found = read({"t": (T + 6) // 10 * 10, "u": U, "y": Y})
    assert found.times == approx(T) and "spaced evenly" in found.remarks[0]


@pytest.mark.parametrize("cell", ["Bad", "", "#N/A", "inf", "-9999", "1_0"])
def test_a_bad_sample_is_left_out_and_its_row_is_named(cell):
    found = read(changed(32, f"60,{cell},{cell}"))
    assert found.inputs[0] == approx(U)
    assert found.outputs[0] == approx(np.where(T == 60, np.nan, Y), nan_ok=True)
    assert len(found.remarks) == 2 and all("row 32" in remark for remark in found.remarks)


def test_a_value_of_bad_quality_is_left_out():
    log = text("t,u,Quality,y,Quality", "{t},{u},Good,{y},Good").replace(f"{Y[30]},Good", "0,Bad")
    assert np.flatnonzero(np.isnan(read(log).outputs[0])).tolist() == [30]


def test_a_column_is_named_in_any_case_without_its_unit_or_by_number():
    roles = read(text(), "TIME", ["2"], ["température"]).roles
    assert [column.number for column in (roles.time, *roles.inputs, *roles.outputs)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("log", "columns", "cause"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "there are no data"),
        (np.random.default_rng(0).bytes(2000), {}, "not a text file"),
        (b"PK\x03\x04 and no more", {}, "not a workbook"),
        (b"\xd0\xcf\x11\xe0", {}, "old or encrypted"),
        (changed(30, "40,1250,7"), {}, "row 30: the time goes back by 14"),
        (changed(30, "56,1250,1161,6"), {}, "row 30 has 4 cells.*decimal commas"),
        (changed(30, '56,"1250,1161.6'), {}, "quotation mark.* row 30"),
        (text(row='{t:.0f},"{u:,.0f}",{y:.0f}'), {}, "row 12: the comma in '1,250'"),
        (text("t,a,b,c", "{t},{u},{y},{y}"), {}, "--input 2 --output-column 3 --output-column 4"),
        (text(row="{t},5,{y}"), {}, "Valve.* never moves"),
        (text(row="{t},{u},Bad"), {}, "no numbers in column 3"),
        (text(row="{t},{u},Bad"), {"outputs": [3]}, "has no numbers, but cells such as 'Bad'"),
        (text("a,b,c", "{u},{u},{y}"), {}, "which column is the time"),
        (text(), {"time": "Zeit"}, "no column 'Zeit'; the log has column 1"),
        (text(), {"time": 0}, "no column 0"),
        (text(), {"inputs": [2], "outputs": ["Valve"]}, "given twice"),
        (text("t,x,x"), {"inputs": ["x"]}, "give the column's number"),
        ("0,0,0\n1,1,0\n2,1,1\n3,1,2\n4,1,2.5\n", {"time": 1, "inputs": [2]}, "at least 12"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(log, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(log, **columns)


@pytest.mark.parametrize("limit", ["MAX_LOG_BYTES", "MAX_LOG_ROWS", "MAX_LOG_CELLS"])
def test_a_log_past_a_limit_is_refused(limit, monkeypatch):
    monkeypatch.setattr(table, limit, 50)
    with pytest.raises(LimitError, match="past the limit"):
        read(text())
