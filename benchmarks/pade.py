"""The usual way, as a peer: Padé models in python-control, and Riccati equations in slycot."""

from __future__ import annotations

from collections.abc import Iterator

import control
import numpy as np
import slycot
from scipy.linalg import block_diag
from scipy.signal import tf2ss

import stablehinf as sh
from stablehinf.plugins import certified_cost

BISECTIONS = 23
BRACKET = (0.1, 10.0)
"""It holds every example's optimum. 23 halvings of its logarithm give six digits."""
ORDERS, GAPS = (2, 4, 6), (0.001, 0.01, 0.03, 0.1, 0.3)
REGULARISERS = np.geomspace(1e-3, 1, 19)

Matrices = tuple[np.ndarray, ...]


def pade_model(plant: sh.TransferFunction, order: int) -> control.StateSpace:
    def rational(q: sh.QuasiPolynomial) -> control.TransferFunction:
        return sum(control.tf(p, 1) * control.tf(*control.pade(h, order)) for h, p in q.terms())

    return control.ss(rational(plant.numerator) / rational(plant.denominator))


def generalised_plant(model: control.StateSpace, weights: dict[str, sh.TransferFunction]) -> Matrices:
    """From (w, u) to the weighted signals and the error. An improper weight differentiates the output."""
    order = len(model.A)
    output, effort = np.hstack([model.C, [[0.0]], model.D]), np.eye(1, order + 2, order + 1)
    error, motion = np.eye(1, order + 2, order) - output, np.hstack([model.A, 0 * model.B, model.B])
    blocks, feeds, taps, directs = [], [], [], []
    for key, weight in weights.items():
        signal = {"S": error, "KS": effort, "T": output}[key]
        top, bottom = weight.numerator.coefficients[0], weight.denominator.coefficients[0]
        quotient = np.polydiv(top, bottom)[0]
        a, b, c, _ = tf2ss(np.polysub(top, np.polymul(quotient, bottom))[1 - len(bottom) :], bottom)
        states = len(bottom) - 1
        blocks.append(a[:states, :states])
        feeds.append(b[:states] @ signal)
        taps.append(c[:, :states])
        direct = quotient[-1] * signal
        for coefficient in quotient[-2::-1]:
            if signal[0, order:].any():
                raise ValueError("the weighted plant is improper")
            signal = signal[:, :order] @ motion
            direct = direct + coefficient * signal
        directs.append(direct)
    inner, tap = block_diag(*blocks), block_diag(*taps)
    top, bottom = np.vstack([motion, *feeds]), np.vstack([*directs, error])
    a = np.hstack([top[:, :order], np.vstack([np.zeros((order, len(inner))), inner])])
    c = np.hstack([bottom[:, :order], np.vstack([tap, np.zeros(len(inner))])])
    return a, top[:, order:], c, bottom[:, order:]


def central_controller(plant: Matrices, level: float, shape: tuple[int, int] = (1, 1)) -> Matrices | None:
    """`shape` counts the measurements, and the controls."""
    a, b, c, _ = plant
    try:
        return slycot.sb10ad(len(a), b.shape[1], len(c), shape[1], shape[0], level, *plant, job=4)[1:5]
    except slycot.exceptions.SlycotError:
        return None


def bisect(plant: Matrices, shape: tuple[int, int] = (1, 1)) -> float:
    low, high = BRACKET
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if central_controller(plant, middle, shape) else (middle, high)
    return high


def optimum(problem: sh.Problem, regulariser: float = 0.0) -> float:
    """γ_opt of the sixth-order model; the top of the bracket if the equations have no solution."""
    return bisect(generalised_plant(pade_model(problem.plant, 6), _regularised(problem, regulariser)))


def best_stable_cost(problem: sh.Problem) -> float | None:
    """The lowest verified cost of a stable controller, over model orders, levels and weights on KS."""
    costs = (certified_cost(problem, controller) for controller in _stable_controllers(problem))
    return min(filter(None, costs), default=None)


def _stable_controllers(problem: sh.Problem) -> Iterator[sh.Rational]:
    for order in ORDERS:
        model = pade_model(problem.plant, order)
        for regulariser in [0.0] if "KS" in problem.weights else REGULARISERS:
            try:
                plant = generalised_plant(model, _regularised(problem, regulariser))
            except ValueError:
                return
            level = bisect(plant)
            for matrices in filter(None, (central_controller(plant, level * (1 + gap)) for gap in GAPS)):
                if ((poles := np.linalg.eigvals(matrices[0])).real < 0).all():
                    system = control.ss(*matrices)
                    shape, point = sh.Rational(system.zeros(), poles), abs(poles).min()
                    yield shape * float((system(point) / shape(point)).real)


def _regularised(problem: sh.Problem, regulariser: float) -> dict[str, sh.TransferFunction]:
    return {**problem.weights, **({"KS": sh.as_transfer_function(regulariser)} if regulariser else {})}
