"""Times, and tables as docs/benchmarks.md shows them."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from stablehinf.problems.structure import PlantStructure


def timed(
    *jobs: Callable[[], object], repeats: int = 9, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The median seconds of each, run by turns after one run to warm up."""
    seconds = np.zeros((repeats + 1, len(jobs)))
    for row, (column, job) in ((row, each) for row in seconds for each in enumerate(jobs)):
        PlantStructure.of.cache_clear()  # Or a plant's roots would be found in the first run alone.
        began = clock()
        job()
        row[column] = clock() - began
    return np.median(seconds[1:], axis=0).tolist()


def span(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 0.1 else f"{1e3 * seconds:.1f} ms"


def print_table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (heads, ["---"] * len(heads), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)
