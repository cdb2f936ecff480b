"""Reasons why several loops have no controller, or none within the limits, found before any search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, Mask, RealArray
from stablehinf.bounds.forced import broken_limits
from stablehinf.bounds.members import first_reason
from stablehinf.bounds.multivariable.plants import path_delays, vanishes_at_infinity
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.notation import pair_text, roots_text
from stablehinf.problems.cases import Case
from stablehinf.problems.matrix_structure import balanced, poles_of
from stablehinf.problems.problem import Problem

SINGULAR = 1e-13
"""What rounding may leave of a 0, relative to the largest number beside it."""
REGULAR = 1e-9
"""If the singular values of a balanced matrix lie nearer, the sign of its determinant is sure."""
PRIME = 2**61 - 1
LARGEST_EXPONENT = 600.0
"""A larger one might overflow."""


def obstacle_among(plants: Mapping[Case, Problem]) -> str:
    """Why no controller stabilises one of these plants, or two of them together."""
    if reason := first_reason(plants, lambda one: hidden_mode(one.matrix_plant)):
        return reason
    signs: dict[float, Case] = {}
    for case, problem in plants.items():
        is_square = problem.shape[0] == problem.shape[1]
        if is_square and _integrated(problem, "PS").all() and not len(poles_of(problem.matrix_plant)):
            gain = problem.matrix_plant.response(0).real
            if vanishes_at_infinity(problem.matrix_plant) and _spread(gain) > REGULAR:
                signs.setdefault(np.sign(np.linalg.det(balanced(gain))), case)
    if len(signs) < 2:
        return ""
    return (
        f"No controller with integral action stabilises both {signs[1]} and {signs[-1]}, since the "
        "determinant of the static gain P(0) changes sign between them. Narrow the set."
    )


def plainly_unreachable(problem: Problem) -> str:
    """Why no controller meets the limits, where that needs no search; or nothing."""
    plant, (outputs, inputs), forced = problem.matrix_plant, problem.shape, []
    if outputs > inputs:
        few = f"{inputs} input{'s' * (inputs > 1)}"
        forced.append((1.0, "S", f"{outputs} outputs have only {few}, so S = 1 in some direction"))
    elif vanishes_at_infinity(plant):
        forced.append((1.0, "S", "feedback has no effect at high frequency, where S comes to I"))
    if len(poles := poles_of(plant)) and not hidden_mode(plant):
        least = math.exp(min(path_delays(plant).min() * poles[0].real, LARGEST_EXPONENT))
        reason = f"T = 1 in some direction at the plant's pole at {pair_text(poles[0])}"
        if poles[0].real or (problem.limits.get("T", 1) < 1 and len(_proved_poles(plant))):
            forced.append((least, "T", reason + ", and T shares the plant's delay" * (least > 1)))
    if (rows := _integrated(problem)).any():
        forced.append((1.0, "T", "integral action makes T = 1 at frequency 0"))
        if not (poles == 0).any() and _spread(gain := plant.response(0).real[rows]) > REGULAR:
            values = np.linalg.svd(gain, compute_uv=False)
            least = 1 / (values[-1] + SINGULAR * values[0])
            forced.append((least, "KS", "integral action makes KS invert P at frequency 0"))
    return broken_limits(problem.limits, forced)


def hidden_mode(plant: MatrixPlant) -> str:
    """Why no feedback stabilises a state space, where exact arithmetic shows part of it to be cut off."""
    if not isinstance(plant, DelayStateSpace) or not len(poles_of(plant)):
        return ""
    a, b, c = plant.a.matrices, plant.b.matrices, plant.c.matrices
    for rest, why, cure in (
        (_unreached(a, b), "no input reaches", "an input"),
        (_unreached(a.swapaxes(1, 2), c.swapaxes(1, 2)), "no output shows", "an output"),
    ):
        if size := rest.shape[1]:
            part = DelayStateSpace(
                DelayedMatrix.of(zip(plant.a.delays, rest, strict=True)),
                np.ones((size, 1)),
                np.ones((1, size)),
            )
            if len(modes := _proved_poles(part)):
                return (
                    f"No controller stabilises the plant: {why} its mode at s = {roots_text(modes)}. Add "
                    f"{cure} for it, or leave out the states that do not matter."
                )
    return ""


def _proved_poles(system: MatrixPlant) -> ComplexArray:
    """Those with Re s ≥ 0. Unlike `poles_of`, this takes none that lies just left of the axis."""
    from stablehinf.verification.multivariable.controllers import judge_controller

    found = judge_controller(system)
    return np.array([*found.controller_unstable_poles, *[0.0] * found.integrators], complex)


def _unreached(a: RealArray, b: RealArray) -> RealArray:
    """Each term of A, modulo the least subspace that holds the columns of B and that those terms keep."""
    from flint import nmod_mat

    from stablehinf.models.multivariable.exact import exact_matrix

    order = a.shape[1]
    maps, first = [exact_matrix(term.T) for term in a], exact_matrix(np.hstack([*b]).T)
    # A rank modulo a prime is never too high, and is far quicker to find.
    residues = [nmod_mat(matrix.numer_denom()[0], PRIME) for matrix in (first, *maps)]
    if len(_span(residues[0], residues[1:], lambda rows: nmod_mat(rows, PRIME))) == order:
        return a[:, :0, :0]
    rows = np.array([[float(x) for x in row] for row in _span(first, maps, type(first))]).reshape(-1, order)
    pivots = (rows != 0).argmax(axis=1)
    others = np.setdiff1d(np.arange(order), pivots)
    kept, leaving = a[:, others][:, :, others], rows[:, others].T
    quotient = kept - leaving @ a[:, pivots][:, :, others]
    # What cancels but for rounding is 0, so that a mode at 0 stays there.
    return quotient * (abs(quotient) > SINGULAR * abs(kept))


def _span(first: Any, maps: list[Any], matrix: Any) -> list[list[Any]]:
    """In reduced echelon form, the least space of rows that holds the first and that these maps keep."""
    rows: list[list[Any]] = []
    while True:
        reduced, rank = first.rref()
        if rank == len(rows):
            return rows
        basis = matrix(rows := reduced.tolist()[:rank])
        first = matrix(rows + [row for each in maps for row in (basis * each).tolist()])


def _integrated(problem: Problem, *others: str) -> Mask:
    """By output, whether its weight on S, or on these other channels, has a pole at 0."""
    weights = problem.requirements[0].diagonals(problem.shape)
    found = np.zeros(problem.shape[0], bool)
    for name in {"S", *others} & weights.keys():
        found |= [(f.to_rational().cancelled().poles == 0).any() for f in weights[name]]
    return found


def _spread(gain: RealArray) -> float:
    """Once it is balanced, the least singular value over the largest; NaN if the gain is not finite."""
    if not np.isfinite(gain).all():
        return math.nan
    values = np.linalg.svd(balanced(gain), compute_uv=False)
    return float(values[-1] / (values[0] or 1.0))
