"""From the tuner's controller for several loops to the one that is proposed."""

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.problems.matrix_form import MatrixForm
from stablehinf.tuning.matrix.controller import MatrixController

MOST_DOUBLINGS = 60
"""In balancing the states, of which some may drive nothing."""


def as_pid(controller: MatrixController, filter: float | None, units: RealArray) -> MatrixPid:
    """d + ki/s + lag/(filter·s + 1), by its gains."""
    ki, *given = controller.fixed
    lag = given[0] if given else 0 * ki
    if controller.order:
        filter = float(-1 / controller.a.diagonal().mean())
        lag = controller.c @ controller.b * filter
    return MatrixPid((controller.d + lag) * units, ki * units, -lag * (filter or 0.0) * units, filter)


def as_state_space(
    controller: MatrixController, form: MatrixForm, rows: RealArray, columns: RealArray
) -> StateSpace:
    """The integrators first, and then the modes. `rows` and `columns` are what the plant was scaled by."""
    from scipy.linalg import block_diag

    modes, gains = controller.by_modes(), controller.fixed * np.outer(columns, rows)
    inputs = len(controller.d)
    if np.count_nonzero(form.integrators_by_output) <= inputs:
        a, b, c = _chains(gains, form.integrators_by_output)
    else:  # A chain for each of the plant's inputs, which are fewer.
        a, c, b = (x.T for x in _chains(gains.swapaxes(1, 2), (len(gains),) * inputs))
    # So that each state is driven about as strongly as it drives. A power of 2 rounds nothing.
    feeds, shows = modes.b * rows, columns[:, None] * modes.c
    sizes = [np.linalg.norm(x) + np.finfo(float).tiny ** 0.5 for x in (feeds, shows)]
    balance = 2.0 ** np.round(np.log2(sizes[1] / sizes[0]) / 2).clip(-MOST_DOUBLINGS, MOST_DOUBLINGS)
    return StateSpace(
        block_diag(a, modes.a).reshape([len(a) + modes.order] * 2),
        np.vstack([b, feeds * balance]),
        np.hstack([c, shows / balance]),
        controller.d * np.outer(columns, rows),
    )


def _chains(gains: RealArray, counts: tuple[int, ...]) -> tuple[RealArray, RealArray, RealArray]:
    """a, b and c of Σ gains[k]/s^(k + 1), with so many integrators in a row for each column."""
    columns = np.repeat(np.arange(len(counts)), counts)
    depths = np.concatenate([np.arange(count) for count in counts])
    a = np.eye(len(columns), k=-1) * (depths > 0)[:, None]
    return a, np.eye(len(counts))[columns] * (depths == 0)[:, None], gains[depths, :, columns].T
