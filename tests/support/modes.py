"""Plants that are sums of many lightly damped modes."""

import mpmath
import numpy as np
from scipy.linalg import block_diag

import stablehinf as sh
from stablehinf import exp, s

BANDS = {
    "30 spread": (np.arange(1.0, 31), 0.01),
    "20 close": (np.linspace(1, 2, 20), 0.01),
    "15 close": (np.linspace(1, 2, 15), 0.01),
    "10 very close": (np.linspace(1, 1.2, 10), 0.001),
}


def modes(band, delays=(1.0,)):
    """Each (gain, delay, b, c) of gain·exp(−delay·s)/(s² + b·s + c)."""
    frequencies, damping = BANDS[band]
    return [
        (w * w / len(frequencies), delays[k % len(delays)], 2 * damping * w, w * w)
        for k, w in enumerate(frequencies.tolist())
    ]


def as_text(parts):
    return sh.parse("+".join(f"{g}*exp(-{h}*s)/(s^2+{b}*s+{c})" for g, h, b, c in parts))


def by_operators(parts):
    return sum(g * exp(-h * s) / (s**2 + b * s + c) for g, h, b, c in parts)


def as_state_space(parts, turn=None):
    a = block_diag(*([[0, 1], [-c, -b]] for _, _, b, c in parts))
    inputs = {h: np.ravel([[0, g * (own == h)] for g, own, _, _ in parts]) for _, h, _, _ in parts}
    turn = np.eye(len(a)) if turn is None else turn
    inputs = {h: turn @ column for h, column in inputs.items()}
    return sh.from_state_space(turn @ a @ turn.T, inputs, np.tile([1, 0], len(parts)) @ turn.T)


def value(parts, z):
    return sum(g * mpmath.exp(-h * z) / (z * z + b * z + c) for g, h, b, c in parts)
