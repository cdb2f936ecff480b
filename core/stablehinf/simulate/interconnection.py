"""Several loops as one delay equation. The plant stays as matrices, with its delays drawn out as taps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable import DelayStateSpace, MatrixPid, StateSpace
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.polynomials import typical_size
from stablehinf.simulate.equation import (
    FEEDBACK,
    DelayEquation,
    LoopEquation,
    Path,
    ill_posed,
    probing_points,
)
from stablehinf.simulate.setpoint import Setpoint

SINGULAR = 1e-12
"""An eigenvalue of I + P·C at infinite frequency that is this small makes the loop ill-posed."""
UNREACHED = 1e-12
"""Of a signal's largest size after any step: what counts as 0 after another."""
NO_OFFSET = 1e-9
"""A final error this small, relative to the signal's size, is rounding."""
CIRCLE = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
RADII = 10.0 ** -np.arange(1, 9)
"""Of the circles round s = 0 that are tried, relative to the slowest rate in the open loop."""


def several_loops(
    plant: DelayStateSpace, controller: StateSpace | MatrixPid, setpoints: Sequence[Setpoint], hold: float
) -> LoopEquation:
    """The steps are those in each setpoint, and then those in each load."""
    outputs, inputs = plant.shape
    equation = _interconnected(plant, controller, setpoints, hold)
    poles = np.linalg.eigvals(equation.a).astype(complex)
    poles = poles[abs(poles) > SINGULAR * abs(poles).max(initial=0.0)]
    rate = typical_size(poles) if len(poles) else 1 / (equation.delays.max() or 1.0)
    equation = replace(equation, a=equation.a / rate, b=equation.b / rate, delays=equation.delays * rate)
    s = probing_points(poles / rate, equation.delays)
    sizes = abs(_responses(equation, s)).max(axis=0)
    largest = sizes.max(axis=1, keepdims=True)
    series = _series_at_rest(equation, abs(s[0]), largest)

    def path(output: int, column: int) -> Path:
        if sizes[output, column] <= UNREACHED * largest[output]:
            return Path(
                None, column, 0.0, error_integral=0.0 if output < outputs and output != column else None
            )
        target = float(output == column < outputs)
        if series is None:
            return Path(output, column, None, target)
        final, slope = series[:, output, column].tolist()
        if abs(final - target) > NO_OFFSET * sizes[output, column]:
            return Path(output, column, final, target)
        return Path(output, column, target, target, slope / rate if output < outputs else None)

    first, second = range(outputs), range(outputs, outputs + inputs)
    paths = {
        f"{step}_{signal}": [[path(row, column) for column in columns] for row in rows]
        for step, columns in (("reference", first), ("load", second))
        for signal, rows in (("output", first), ("effort", second))
    }
    # The steps share a mesh, which need not follow every kink of a weak coupling.
    return LoopEquation(replace(equation, sizes=np.broadcast_to(largest, sizes.shape)), 1 / rate, paths)


def _interconnected(
    plant: DelayStateSpace, controller: StateSpace | MatrixPid, setpoints: Sequence[Setpoint], hold: float
) -> DelayEquation:
    """Each signal is a matrix on the states, on e = (setpoints, loads, what the taps return), and on u."""
    from scipy.linalg import block_diag

    outputs, inputs = plant.shape
    law, b_setpoint, d_setpoint = _two_inputs(controller, setpoints)
    undelayed, into, out_of, lags = _drawn_out(plant)
    filtered = [j for j, setpoint in enumerate(setpoints) if setpoint.lag]
    counts = [plant.order, law.order, len(filtered), outputs, inputs, len(lags), inputs * bool(hold), inputs]
    x, own, slow, r, load, w, held, u = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])

    given = np.vstack([x, (held if hold else u) + load])
    slope, y = np.split(undelayed @ given + into @ w, [plant.order])
    lag, lead = (
        np.array([[getattr(setpoints[j], name)] for j in filtered]).reshape(-1, 1) for name in ("lag", "lead")
    )
    shaped = r.copy()
    shaped[filtered] = slow + lead / lag * (r[filtered] - slow)
    slopes = np.vstack([slope, law.a @ own + b_setpoint @ shaped - law.b @ y, (r[filtered] - slow) / lag])
    taps = np.vstack([y, u, out_of @ given, u[: len(held)]])

    # The effort may depend on itself, through the direct terms of the plant and the controller.
    effort, back = np.hsplit(law.c @ own + d_setpoint @ shaped - law.d @ y, [-inputs])
    if abs(np.linalg.eigvals(np.eye(inputs) - back)).min() < SINGULAR:
        raise ill_posed()
    solved = np.vstack([np.eye(effort.shape[1]), np.linalg.solve(np.eye(inputs) - back, effort)])
    a, b = np.hsplit(slopes @ solved, [len(slopes)])
    steps, returned = outputs + inputs, len(w) + len(held)
    return DelayEquation(
        a,
        b,
        steps=np.eye(steps + returned, steps),
        rows=taps @ solved,
        delays=np.concatenate([np.zeros(steps), lags, [hold] * len(held)]),
        returns=block_diag(np.zeros((steps, steps)), -np.eye(returned)),
        outputs=np.append(np.arange(steps), np.full(returned, FEEDBACK)),
        derivatives=np.zeros(len(taps), int),
        sizes=np.ones((len(taps), steps)),
    )


def _two_inputs(
    controller: StateSpace | MatrixPid, setpoints: Sequence[Setpoint]
) -> tuple[StateSpace, RealArray, RealArray]:
    """The controller, and what take the place of its b and d for the setpoints."""
    if isinstance(controller, StateSpace):
        return controller, controller.b, controller.d
    law = controller.to_state_space()
    b, d = law.b.copy(), law.d.copy()
    for j, setpoint in enumerate(setpoints):
        if setpoint.weight is not None:
            b[law.a.any(axis=1), j] = 0.0  # The states that are no integrators filter the derivative.
            d[:, j] = setpoint.weight * controller.kp[:, j]
    return law, b, d


def _drawn_out(plant: DelayStateSpace) -> tuple[RealArray, RealArray, RealArray, RealArray]:
    """[[A, B], [C, D]] as undelayed + into·diag(exp(−lags·s))·out_of, by its rows or its columns."""
    size = plant.order + np.array(plant.shape)
    rows, columns = (np.split(np.eye(count), [plant.order]) for count in size)
    places = [(row.T, column) for row in rows for column in columns]
    (_, undelayed), *delayed = DelayedMatrix.of(
        (h, left @ matrix @ right)
        for part, (left, right) in zip(plant.parts, places, strict=True)
        for h, matrix in part.terms()
    ).terms()
    into, out_of, lags = [np.zeros((size[0], 0))], [np.zeros((0, size[1]))], []
    for h, matrix in delayed:
        used, read = matrix.any(axis=1), matrix.any(axis=0)
        by_rows = used.sum() < read.sum()
        into.append(np.eye(size[0])[:, used] if by_rows else matrix[:, read])
        out_of.append(matrix[used] if by_rows else np.eye(size[1])[read])
        lags += [h] * len(out_of[-1])
    return undelayed, np.hstack(into), np.vstack(out_of), np.array(lags)


def _responses(equation: DelayEquation, s: ComplexArray) -> ComplexArray:
    """Of each tap to each step, by point."""
    states, (drives, columns) = len(equation.a), equation.steps.shape
    open_loop = np.hstack([equation.a, equation.b])
    steps = np.vstack([np.zeros((states, columns)), equation.steps])

    def response(point: complex) -> ComplexArray:
        returned = equation.returns * np.exp(-point * equation.delays) @ equation.rows
        own = np.diag([point] * states + [1.0] * drives)
        return equation.rows @ np.linalg.solve(own + np.vstack([-open_loop, returned]), steps)

    return np.array([response(point) for point in s])


def _series_at_rest(equation: DelayEquation, slowest: float, sizes: RealArray) -> RealArray | None:
    """Each response at s = 0, and its slope there; None if that is a pole.

    They are Cauchy's integrals, since integrators that several entries share make the equation singular at 0.
    """
    for radius in slowest * RADII:
        values = _responses(equation, radius * CIRCLE)
        series = np.tensordot(CIRCLE ** -np.arange(-2, 2)[:, None], values, 1).real / len(CIRCLE)
        # The first two are the coefficients of 1/s² and 1/s, which vanish if no pole is inside.
        vanishes = abs(series[:2]) <= NO_OFFSET * sizes
        if vanishes[:, equation.outputs != FEEDBACK].all():
            return np.array([series[2], series[3] / radius])
    return None
