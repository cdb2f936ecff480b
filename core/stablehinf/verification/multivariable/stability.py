"""Whether several loops are stable, and where their poles are."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import LimitError, NumericalError, UnsupportedProblemError
from stablehinf.limits import MAX_UNSTABLE_ROOTS
from stablehinf.models.multivariable import MatrixPlant, TransferMatrix
from stablehinf.models.multivariable.exact import S, exact_entries, exact_matrix
from stablehinf.models.polynomials import certified_roots
from stablehinf.spectrum.determinant import roots_right_of
from stablehinf.spectrum.matrix_poles import closed_loop_determinant, hidden_poles
from stablehinf.verification.multivariable.equations import FractionEquations, as_array, null_space
from stablehinf.verification.multivariable.infinity import is_ill_posed, tail_of
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.winding import Census, Partition, take_census
from stablehinf.verification.tail import Tail
from stablehinf.verification.wording import written

ILL_POSED = "The loop is ill-posed: I + P·C tends to a singular matrix, so S and T have no bound."
FRAGILE = (
    "The loop is fragile: at high frequency its gain through the delays is 1 or more, so the slightest "
    "error in a delay destabilises it."
)
BESIDE_THE_AXIS = 1e-3
"""With no count on the axis, roots are sought this far right of it, relative to the lowest scale."""


@dataclass(frozen=True, eq=False)
class Stability:
    stable: bool | None
    message: str
    roots: ComplexArray = field(default_factory=lambda: np.zeros(0, complex))
    """With Re s ≥ 0, rightmost first."""
    count: int | None = None
    proof: tuple[Loop, Partition] | None = None
    """Of a stable loop."""


def proved_stable(plant: MatrixPlant, controller: MatrixPlant) -> tuple[Loop, Partition] | None:
    """The verdict alone, with no search for roots or reasons."""
    try:
        loop = None if len(_hidden(plant, controller)) else Loop.of(plant, controller)
    except (NumericalError, UnsupportedProblemError, LimitError):
        return None
    if loop is None or tail_of(loop) is not Tail.STABLE:
        return None
    census = take_census(loop)
    return (loop, census.partition) if census.partition and census.count == _surplus(loop) else None


def stability(plant: MatrixPlant, controller: MatrixPlant) -> Stability:
    try:
        if len(hidden := _hidden(plant, controller)):
            cause = "a zero cancels it within one entry, so no feedback reaches it"
            return Stability(
                False, f"The loop is unstable: it has a pole at {written(hidden)}; {cause}.", hidden
            )
        loop = Loop.of(plant, controller)
    except (NumericalError, UnsupportedProblemError, LimitError) as error:
        return Stability(
            None, f"There is no verdict, since the open loop's poles cannot be counted: {error}."
        )
    if (tail := tail_of(loop)) is not Tail.STABLE:
        if is_ill_posed(plant, controller):
            return Stability(False, ILL_POSED)
        if tail is Tail.FRAGILE:
            return Stability(False, FRAGILE)
        return _undecided("at high frequency its gain through the delays may reach 1")
    census = take_census(loop)
    if census.count is None or census.partition is None:
        return _beside_the_axis(loop, census)
    if not (count := census.count - _surplus(loop)):
        return Stability(True, "The loop is stable.", count=0, proof=(loop, census.partition))
    return _unstable(_roots_right_of(loop, 0.0), count)


def _beside_the_axis(loop: Loop, census: Census) -> Stability:
    """With a root on the axis or near it, one that is exactly 0, or clearly unstable, still decides."""
    roots = _roots_right_of(loop, BESIDE_THE_AXIS)
    if loop.has_pole_at_origin:
        found = _unstable(np.append(roots, 0.0), None)
        advice = (
            " A pole stays at 0 where the loop has more integrators than the plant's gain at 0 can serve."
        )
        return replace(found, message=found.message + advice)
    hidden = np.concatenate([_hidden_undamped_modes(side.system) for side in (loop.plant, loop.controller)])
    if len(hidden):
        found = _unstable(np.append(roots, hidden), None)
        return replace(found, message=f"{found.message} No feedback reaches the mode at {written(hidden)}.")
    if len(roots) and (take_census(loop, roots.real.max() / 2).count or 0) > _surplus(loop):
        return _unstable(roots, None)
    fractions = [side for side in (loop.plant, loop.controller) if isinstance(side, FractionEquations)]
    if any((side.surplus_roots.real == 0).any() for side in fractions):
        return _undecided("entries in several rows and columns share an undamped pole; give a state space")
    if census.doubt is None:
        return _undecided("its poles crowd too densely near the imaginary axis, or its model is too large")
    return _undecided(
        f"it has a pole on the imaginary axis, or too near it to tell, at ω = {census.doubt:.6g}"
    )


def _hidden_undamped_modes(system: MatrixPlant) -> ComplexArray:
    """Those that no input reaches, or no output shows, whatever the delays. None if A has a delay."""
    modes = np.zeros(0, complex)
    if isinstance(system, TransferMatrix) or len(system.a.delays) > 1:
        return modes
    a = exact_matrix(system.a.matrices[0])
    outputs, inputs = (exact_matrix(np.vstack(list(m))) for m in (system.c.matrices, system.b.matrices.mT))
    polynomial = a.charpoly()
    for factor, _ in polynomial.gcd(polynomial(-S)).factor()[1]:
        roots, powers = certified_roots(factor), range(factor.degree() + 1)
        for matrix, seen in ((a, outputs), (a.transpose(), inputs)):
            own = sum((matrix**k * factor[k] for k in powers), 0 * matrix)
            if null_space(np.vstack([as_array(m) for m in (own, *(seen * matrix**k for k in powers))])).size:
                modes = np.union1d(modes, roots[roots.real == 0])
    return modes


def _roots_right_of(loop: Loop, offset: float) -> ComplexArray:
    determinant = closed_loop_determinant(loop.plant.system, loop.controller.system)
    roots, _ = roots_right_of(determinant, offset * determinant.scales[0], MAX_UNSTABLE_ROOTS)
    return roots[np.lexsort((-roots.imag, -roots.real))]


def _unstable(roots: ComplexArray, count: int | None) -> Stability:
    poles = "poles" if count is None else "1 pole" if count == 1 else f"{count} poles"
    where = f", at {written(roots)}" if len(roots) else ""
    return Stability(False, f"The loop is unstable: it has {poles} with Re s ≥ 0{where}.", roots, count)


def _undecided(reason: str) -> Stability:
    return Stability(None, f"Floating point cannot decide whether the loop is stable: {reason}.")


def _surplus(loop: Loop) -> int:
    return loop.plant.surplus + loop.controller.surplus


def _hidden(*systems: MatrixPlant) -> ComplexArray:
    found = (hidden_poles(exact_entries(system)) for system in systems if isinstance(system, TransferMatrix))
    return np.concatenate([np.zeros(0, complex), *found])
