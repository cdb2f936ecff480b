"""Tests of known plants, simulated by scipy's filters or in closed form."""

import numpy as np
from scipy import signal

from stablehinf import identify

FINE = 10


def response(numerator, denominator, delay, inputs):
    """At a sample time of 1, to a held input. The delay is in whole tenths."""
    held = np.concatenate([np.zeros(round(delay * FINE)), np.repeat(inputs - inputs[0], FINE)])
    top, bottom, _ = signal.cont2discrete((numerator, denominator), 1 / FINE)
    return signal.lfilter(top[0], bottom, held)[: FINE * len(inputs) : FINE]


def noise(count, size, memory=0.0, seed=0):
    white = np.random.default_rng(seed).standard_normal(count + 200)
    return size * signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[200:]


def levels(*spans):
    """From pairs of a level and how long it lasts."""
    return np.concatenate([np.full(count, float(level)) for level, count in spans])


def fitted(inputs, outputs, model="first-order", problem=False):
    time = np.arange(np.shape(inputs)[-1])
    return identify.fit(time=time, inputs=inputs, outputs=outputs, model=model, problem=problem)


def holds(found, **truth):
    return all(low <= truth[name] <= high for name, (low, high) in found.ranges.items())
