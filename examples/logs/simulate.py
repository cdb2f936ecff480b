"""Write the logs in this folder. They are simulated: none was measured on a real plant.

python examples/logs/simulate.py [FOLDER]
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy import signal

FINE = 10
"""Steps of the simulation for each sample, so that a delay need not be whole samples."""


def response(numerator, denominator, delay, inputs, period):
    """To inputs that are held between samples, from rest at the first."""
    step = period / FINE
    held = np.concatenate([np.zeros(round(delay / step)), np.repeat(inputs - inputs[0], FINE)])
    top, bottom, _ = signal.cont2discrete((numerator, denominator), step)
    return signal.lfilter(top[0], bottom, held)[: FINE * len(inputs) : FINE]


def noise(random, count, size, memory):
    """Each value keeps the share `memory` of the last."""
    return size * signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))


def steps(times, first, *moves):
    """From a first level, through pairs of a time and a new level."""
    return np.select([times >= time for time, _ in moves[::-1]], [level for _, level in moves[::-1]], first)


def step_test(random):
    """A heat exchanger, 0.8·exp(−12.5s)/(45s + 1), stepped up and back."""
    t = np.arange(480.0)
    valve = steps(t, 40, (20, 50), (250, 40))
    temperature = 62 + response([0.8], [45, 1], 12.5, valve, 1) + noise(random, len(t), 0.08, 0.7)
    rows = (f"{a:.0f},{b},{c:.2f}" for a, b, c in zip(t, valve, temperature, strict=True))
    return ["Time (s),Valve (%),Temperature (°C)", *rows]


def level_test(random):
    """A tank, −0.004·exp(−9s)/s, as a historian in Germany would export it."""
    t = np.arange(0.0, 900, 5)
    pump = steps(t, 55, (60, 65), (240, 55), (420, 45), (600, 55))
    level = 48 + response([-0.004], [1, 0], 9, pump, 5) + noise(random, len(t), 0.04, 0.5)
    cells = [f"{value:.2f}".replace(".", ",") for value in level]
    cells[70] = cells[71] = "Bad"
    stamps = (datetime(2025, 3, 14, 9, 30) + timedelta(seconds=seconds) for seconds in t)
    rows = (f"{a:%d.%m.%Y %H:%M:%S};{b};{c}" for a, b, c in zip(stamps, pump, cells, strict=True))
    return ["Simulated test of LIC-204", "", "Timestamp;LIC204.OP;LIC204.PV", *rows]


def two_zones(random):
    """Two zones of an oven, each of which warms the other."""
    t = np.arange(0.0, 1600, 4)
    heaters = steps(t, 30, (40, 45), (800, 30)), steps(t, 30, (400, 45), (1200, 30))
    paths = [[(1.2, 70, 10), (0.4, 110, 26)], [(0.5, 120, 30), (1.0, 60, 14)]]
    zones = [
        180
        + noise(random, len(t), 0.1, 0.6)
        + sum(response([k], [lag, 1], delay, u, 4) for (k, lag, delay), u in zip(row, heaters, strict=True))
        for row in paths
    ]
    rows = ("{:.0f}\t{}\t{}\t{:.2f}\t{:.2f}".format(*row) for row in zip(t, *heaters, *zones, strict=True))
    return ["Time (s)\tHeater 1\tHeater 2\tZone 1\tZone 2", *rows]


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for name, test in {"test.csv": step_test, "level.csv": level_test, "two-zones.tsv": two_zones}.items():
        (folder / name).write_text("\n".join(test(np.random.default_rng(1))) + "\n", "utf-8", newline="\n")
