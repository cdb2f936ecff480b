"""Loops for the exports: a two-mass drive, and the Wood–Berry column with a simulation of its own."""

from functools import cache

import numpy as np
from scipy import signal

import stablehinf as sh
from stablehinf.results.result import Outcome, Result

TWO_MASS = "exp(-0.0015*s)*(s^2+4*s+200^2)/(0.002*s*(s^2+2*0.0173*346*s+346^2))"
TWO_MASS_CONTROLLER = (
    "14.88*(s+76.4225)/s*(s^2+8.94411*s+42686.3)/(s^2+1.15462*s+42177.1)"
    "*(s^2+12.1159*s+119787)/(s^2+1.39045*s+42358.7)*(s+1489.24)/(s+41492.3)"
)
"""Two pairs of its poles have a damping of 0.003, and one pole is very fast."""

GAINS, LAGS, DELAYS = np.array([[[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]]])
ROWS = [
    [f"{k}*exp(-{d}*s)/({t}*s+1)" for k, t, d in zip(*row, strict=True)]
    for row in zip(GAINS, LAGS, DELAYS, strict=True)
]
COLUMN = f"[{'; '.join(', '.join(row) for row in ROWS)}]"
MATRIX_PID = sh.MatrixPid(
    [[0.18, -0.03], [0.02, -0.08]], [[0.02, -0.012], [0.005, -0.011]], [[0.1, 0], [0, -0.1]], 0.5
)
COUPLED = sh.StateSpace(
    [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, -0.05, 1], [0, 0, -1, -0.05]],
    [[1, 0], [0, 1], [0.1, 0], [0, 0.1]],
    np.hstack([MATRIX_PID.ki, [[0.05, 0], [0, -0.05]]]),
    MATRIX_PID.kp,
)


@cache
def column_result(controller, plant=COLUMN):
    is_pid = isinstance(controller, sh.MatrixPid)
    problem = sh.Problem(plant)
    return Result(
        outcome=Outcome.DESIGNED,
        problem=problem,
        state_space=controller.to_state_space() if is_pid else controller,
        matrix_pid=controller if is_pid else None,
        margins=sh.verify(problem, controller).margins,
    )


def column_loop(update, setpoints, sample_time=0.5):
    """Outputs and efforts. Each delay is a whole number of samples."""
    decay, steps = np.exp(-sample_time / LAGS), (DELAYS / sample_time).round().astype(int)
    paths, outputs, efforts = np.zeros((2, 2)), [], [np.zeros(2)] * steps.max()
    for setpoint in setpoints:
        outputs.append(paths.sum(axis=1))
        efforts.append(update(setpoint, outputs[-1]))
        paths = (
            decay * paths + GAINS * (1 - decay) * np.array(efforts[-1 - steps.max() :])[-1 - steps, [0, 1]]
        )
    return np.array(outputs), np.array(efforts[steps.max() :])


def column_radius(controller, sample_time):
    """The spectral radius of the sampled loop."""
    decay, steps = np.exp(-sample_time / LAGS), (DELAYS / sample_time).round().astype(int)
    a, b, c, d, _ = signal.cont2discrete(controller.parts, sample_time, "bilinear")
    paths, own, past = np.split(np.eye(4 + len(a) + 2 * steps.max()), [4, 4 + len(a)])
    errors = -paths.reshape(2, 2, -1).sum(axis=1)
    efforts = np.vstack([c @ own + d @ errors, past])
    paths = (
        decay.reshape(4, 1) * paths
        + (GAINS * (1 - decay)).reshape(4, 1) * efforts[(2 * steps + [0, 1]).ravel()]
    )
    return abs(np.linalg.eigvals(np.vstack([paths, a @ own + b @ errors, efforts[:-2]]))).max()
