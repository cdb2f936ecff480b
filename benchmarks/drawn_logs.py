"""`fit` on drawn tests with coloured noise, and on a million rows.

python benchmarks/drawn_logs.py [--count 60] [--seed 0] [ranges] [million]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measures import print_table
from scipy import signal

from stablehinf.identify import fit

FINE = 10
"""Steps of the simulation for each sample."""
KINDS = ("first-order", "two lags", "oscillatory", "with a zero", "integrating")
NOISES = ("white", "AR(1), 0.8", "AR(1), 0.97", "AR(2)", "white + slow")


@dataclass(frozen=True)
class Plant:
    model: str
    numerator: list[float]
    denominator: list[float]
    truth: dict[str, float]
    """Under every name that a fit may use."""
    settling: float


def drawn_plant(kind, random):
    gain = random.choice([-1, 1]) * 10 ** random.uniform(-1, 1)
    lag = random.uniform(10, 40)
    delay = round(lag * 10 ** random.uniform(-1, 0.2), 1)
    truth = {"K": gain, "theta": delay, "tau": lag, "slope": gain / lag}
    if kind == "first-order":
        return Plant(kind, [gain], [lag, 1], truth, delay + 4 * lag)
    if kind == "integrating":
        return Plant(kind, [gain], [1, 0], truth, delay + 2 * lag)
    if kind == "oscillatory":
        damping, lag = random.uniform(0.15, 0.7), lag / 3
        truth |= {"tau": lag, "zeta": damping}
        return Plant("second-order", [gain], [lag**2, 2 * damping * lag, 1], truth, delay + 4 * lag / damping)
    fast = lag * random.uniform(0.25, 0.8)
    lead = lag * random.choice([random.uniform(-1.5, -0.5), random.uniform(2, 3)]) * (kind == "with a zero")
    mean = np.sqrt(lag * fast)
    truth |= {"tau1": lag, "tau2": fast, "tau": mean, "zeta": (lag + fast) / 2 / mean, "lead": lead}
    model, numerator = ("second-order with a zero", [gain * lead, gain]) if lead else ("second-order", [gain])
    return Plant(model, numerator, [lag * fast, lag + fast, 1], truth, delay + 4 * (lag + fast))


def drawn_input(settling, random):
    """One step, a pulse, a doublet or a random sequence, after a rest."""
    hold, rest = int(settling * random.uniform(1, 1.5)), np.zeros(int(settling * random.uniform(0.2, 0.5)))
    if (kind := random.integers(4)) == 3:
        return np.concatenate([rest, np.repeat([1, *random.choice([-1, 1], 23)], max(hold // 6, 1))])
    return np.concatenate([rest, np.repeat([[1, 1], [1, 0], [1, -1, 0]][kind], hold)])


def simulated(plant, inputs):
    """At a sample time of 1, by a filter on a finer grid, which shares no code with the fit."""
    held = np.concatenate([np.zeros(round(plant.truth["theta"] * FINE)), np.repeat(inputs, FINE)])
    top, bottom, _ = signal.cont2discrete((plant.numerator, plant.denominator), 1 / FINE)
    return signal.lfilter(top[0], bottom, held)[: FINE * len(inputs) : FINE]


def drawn_noise(kind, count, random):
    """Stationary, with a variance of 1."""

    def filtered(*poles):
        long = signal.lfilter([1], np.real(np.poly(poles)), random.standard_normal(count + 5000))
        return long[-count:] / long.std()

    if kind == "white + slow":
        return 0.8 * filtered(0) + 0.6 * filtered(0.98)
    return filtered(
        *{"white": [0], "AR(1), 0.8": [0.8], "AR(1), 0.97": [0.97], "AR(2)": [0.85 + 0.15j, 0.85 - 0.15j]}[
            kind
        ]
    )


def trial(kind, noise, random):
    plant = drawn_plant(kind, random)
    inputs = drawn_input(plant.settling, random)
    output = simulated(plant, inputs)
    output += np.ptp(output) * 10 ** random.uniform(-2.3, -1.4) * drawn_noise(noise, len(inputs), random)
    test = {"time": np.arange(len(inputs)), "inputs": 40 + inputs, "outputs": 20 + output, "problem": False}
    began = time.process_time()
    found = fit(**test)
    seconds = time.process_time() - began
    is_right, warns = found.elements[0].model == plant.model, bool(found.warnings)
    if not is_right:
        found = fit(**test, model=plant.model.split()[0])
    # A parameter that the true plant lacks is 0, and so is one that the fit lacks.
    ranges = {"lead": (0, 0), **found.ranges}
    covers = all(low <= plant.truth.get(name, 0) <= high for name, (low, high) in ranges.items())
    covers &= not (kind == "integrating" and "tau" in ranges)
    widths = {name: (high - low) / 2 for name, (low, high) in ranges.items()}
    gain = "K" if "K" in widths else "slope"
    relative = widths[gain] / abs(plant.truth[gain]), widths["theta"] / plant.truth["theta"]
    return covers, is_right, warns, *relative, seconds


def ranges(count, seed):
    cases = [(kind, NOISES[k % len(NOISES)], k) for kind in KINDS for k in range(count)]
    trials = np.array(
        [trial(kind, noise, np.random.default_rng([seed, KINDS.index(kind), k])) for kind, noise, k in cases]
    )
    rows = []
    for label in (*KINDS, *NOISES, "all"):
        own = trials[[label in (kind, noise, "all") for kind, noise, _ in cases]]
        shares, (gain, delay, seconds) = own[:, :3].mean(axis=0), np.median(own[:, 3:], axis=0)
        rows.append(
            [
                label,
                str(len(own)),
                *(f"{share:.0%}" for share in shares),
                f"±{gain:.1%}",
                f"±{delay:.0%}",
                f"{seconds:.2f} s",
            ]
        )
    print_table(
        ["Plant, or noise", "Tests", "Inside the ranges", "`auto` is right", "Warns", "Gain", "Delay", "CPU"],
        rows,
    )


def million():
    """The whole command, with its trial design, as a process of its own."""
    random, count, rows = np.random.default_rng(0), 1_000_000, []
    times = np.arange(count)
    stamps = np.char.replace(np.datetime_as_string(np.datetime64("2025-03-01T00:00:00") + times), "T", " ")
    tests = {
        "A random sequence": (30.0, times, np.repeat(random.integers(0, 2, count // 20), 20)),
        "One slow step": (1e5, times, times > count // 10),
        "Dates, and an input that moves in every row": (
            30.0,
            stamps,
            np.round(random.standard_normal(count), 2),
        ),
    }
    for name, (lag, clock, inputs) in tests.items():
        inputs = inputs - float(inputs[0])
        pole, delay = np.exp(-1 / lag), int(lag / 4)
        output = 2 * signal.lfilter(
            [0, 1 - pole], [1, -pole], np.concatenate([np.zeros(delay), inputs[:-delay]])
        )
        output += 0.02 * drawn_noise("AR(1), 0.8", count, random)
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log.csv")
            with log.open("w") as file:
                file.write("time,u,y\n")
                file.writelines(
                    map("{},{:.2f},{:.4f}\n".format, clock.tolist(), inputs.tolist(), output.tolist())
                )
            seconds, megabytes, text = measured("fit", str(log))
        fitted = ", ".join(
            line for line in text.split("[parameters]")[1].split("\n\n")[0].split("\n") if line
        )
        rows.append(
            [
                name,
                f"K = 2, tau = {lag:g}, theta = {delay}",
                fitted,
                f"{seconds:.1f} s",
                f"{megabytes:.0f} MB",
            ]
        )
    print_table(["A million rows", "True", "Fitted", "CPU", "Memory"], rows)


def measured(*arguments):
    """Through a small process in between, since a child's peak of memory starts at its parent's."""
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
        "stderr=subprocess.DEVNULL); used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    command = [sys.executable, "-c", script, sys.executable, "-m", "stablehinf_cli", *arguments]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    seconds, peak = map(float, text.split()[-2:])
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["ranges", "million"])
    parser.add_argument("--count", type=int, default=60, help="tests for each kind of plant")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if "ranges" in options.parts:
        ranges(options.count, options.seed)
    if "million" in options.parts:
        million()
