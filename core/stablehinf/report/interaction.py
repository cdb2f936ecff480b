"""What is said only of several loops: the margins of each, and how the plant couples them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from stablehinf.errors import StableHinfError
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.problems.interaction import interaction_of
from stablehinf.problems.problem import Problem
from stablehinf.report.figures import MARGINS, disk
from stablehinf.report.html import Section, Table
from stablehinf.report.loops import Loop
from stablehinf.report.wording import UNKNOWN, figure

RGA_NOTE = (
    "An entry is the gain from an input to an output with the other loops open, over that with them held "
    "still. Near 1, the pair is a good one; a large or a negative one means strong interaction."
)


def interaction_sections(problem: Problem, loops: Sequence[Loop]) -> list[Section]:
    if problem.is_scalar:
        return []
    sections = [_margins(loops)]
    if 1 not in problem.shape:  # Otherwise there is nothing to pair.
        with suppress(StableHinfError):  # The plant's unstable poles are not known, which the verdict says.
            sections.append(_relative_gains(problem.matrix_plant))
    return sections


def _margins(loops: Sequence[Loop]) -> Section:
    tables, note = [], "Each loop is broken at its input to the plant, with the others closed."
    for loop in loops:
        if loop.verdict and loop.verdict.margins and (each := loop.verdict.loop_margins):
            header = [loop.label.capitalize(), *_inputs(len(each))]
            rows = [[name, *map(cell, each)] for name, cell in MARGINS.items()]
            rows = [row for row in rows if set(row[1:]) != {UNKNOWN}]
            tables.append(Table(header, rows, colours=[loop.colour] * len(each)))
            if loop.verdict.margins.disk:
                note += (
                    f" With all inputs changing at once, the disk margin of “{loop.label}” is "
                    f"{figure(loop.verdict.margins.disk, '.3g')}: {disk(loop.verdict.margins)}."
                )
    return Section("Margins, one loop at a time", [], note, tables=tables)


def _relative_gains(plant: MatrixPlant) -> Section:
    found = interaction_of(plant)
    tables, note = [], RGA_NOTE
    for coupling in (found.steady, found.crossover):
        header = [f"At ω = {figure(coupling.frequency, '.3g')}", *_inputs(plant.shape[1])]
        rows = [
            [f"output {i}", *(figure(round(x, 3), ".3g") for x in row)]
            for i, row in enumerate(coupling.rga, 1)
        ]
        tables.append(Table(header, rows))
    if found.pairing:
        pairs = ", and ".join(
            f"output {pair.output + 1} with input {pair.input + 1}" for pair in found.pairing
        )
        note += f" For separate loops, pair {pairs}."
    if condition := found.steady.scaled_condition_number:
        note += f" At rest, with its units balanced, the condition number is {figure(condition, '.3g')}."
    return Section("Relative gain array", [], note, tables=tables)


def _inputs(count: int) -> list[str]:
    return [f"input {number}" for number in range(1, count + 1)]
