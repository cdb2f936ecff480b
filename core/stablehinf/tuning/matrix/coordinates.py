"""The coordinates of a controller for several loops: C = N·D⁻¹, with [N; D] = Θ·X(s).

X stacks the fixed functions times I, then I, then the given controller's (sI − a)⁻¹·b. So D is a feedback
from the states, which moves the poles. Each structure is a subspace of Θ.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable.batches import adjoint
from stablehinf.tuning.coordinates import Smooth, SoftCoordinates, origin, promise
from stablehinf.tuning.matrix.controller import MatrixController
from stablehinf.tuning.matrix.loops import ClosedLoops
from stablehinf.tuning.matrix.pattern import Pattern
from stablehinf.tuning.matrix.residues import steepest_residues
from stablehinf.tuning.matrix.soft_peak import MatrixPeak, kronecker_sum

INDEPENDENT = 1e-6
"""A direction that changes the samples less than this, relatively, is held back."""
APART = (1.5, 0.3)
"""The least distance between two real trial poles, and two pairs, in the logarithm of their size."""
TOGETHER = 8
"""Trial poles that are judged at once. They share the work on each sample, but enlarge the Hessian."""


@dataclass(frozen=True)
class MatrixCoordinates:
    pattern: Pattern
    given: MatrixController
    loops: ClosedLoops
    is_raw: bool = False
    """Whether z is the change of each entry of Θ, whatever the structure and however long the step."""

    @property
    def size(self) -> int:
        return int(self.theta.shape[2]) - 1

    @property
    def poles(self) -> ComplexArray:
        return self.given.poles

    @cached_property
    def theta(self) -> RealArray:
        """From (z, 1) to Θ, along its last axis."""
        given, (inputs, outputs) = self.given, self.given.d.shape
        now = np.zeros((inputs + outputs, len(self._basis)))
        now[:inputs] = np.hstack([*given.fixed, given.d, given.c])
        now[inputs:, self._direct] = np.eye(outputs)
        steps = np.eye(now.size) if self.is_raw else self._unit_steps(given, self._metric)
        return np.column_stack([steps, now.ravel()]).reshape(*now.shape, -1)

    @cached_property
    def _metric(self) -> RealArray:
        """In a change of Θ, the mean square of the relative changes of D, the loop and the requirements."""
        (inputs, outputs), errors = self.given.d.shape, self.loops.errors
        x = self._sampled_rows.reshape(len(self._basis), -1).view(float)
        metric = np.kron(np.diag(np.arange(inputs + outputs) >= inputs), x @ x.T)
        for square, right in self.loops.leverage:
            metric += kronecker_sum(adjoint(errors) @ square @ errors, self._basis.swapaxes(0, 1) @ right)
        return metric / len(errors)

    def _unit_steps(self, controller: MatrixController, metric: RealArray) -> RealArray:
        """Columns that span the changes of its Θ that the structure allows, orthonormal in this metric."""
        from scipy.linalg import solve_triangular

        span = self.pattern.span(controller, np.sqrt(metric.diagonal()).reshape(sum(controller.d.shape), -1))
        triangle = np.linalg.cholesky(span.T @ metric @ span + INDEPENDENT**2 * np.eye(span.shape[1]))
        return solve_triangular(triangle, span.T, lower=True, check_finite=False).T

    @cached_property
    def _sampled_rows(self) -> ComplexArray:
        """By function, sample and error."""
        return np.ascontiguousarray(self._rows(self.loops.samples.s).swapaxes(0, 1))

    @cached_property
    def _basis(self) -> ComplexArray:
        return np.ascontiguousarray(
            (self._sampled_rows.swapaxes(0, 1) @ self.loops.sensitivity).swapaxes(0, 1)
        )

    @property
    def _direct(self) -> slice:
        """The columns of Θ that multiply I."""
        count, _, outputs = self.given.fixed.shape
        return slice(count * outputs, (count + 1) * outputs)

    def _rows(self, s: ComplexArray) -> ComplexArray:
        """X at each point."""
        functions = np.column_stack([self.pattern.functions(s), np.ones(len(s))])
        identity = np.eye(self.given.d.shape[1])
        fixed = (functions[:, :, None, None] * identity).reshape(len(s), -1, len(identity))
        return np.hstack([fixed, self._states(s)])

    def _states(self, s: ComplexArray) -> ComplexArray:
        return self.given.observed(np.eye(self.given.order), s)

    @cached_property
    def _bottom(self) -> ComplexArray:
        """From z to the entries of Θ that give D."""
        return (
            self.theta[len(self.given.d) :, self._direct.start :, :-1].reshape(-1, self.size).astype(complex)
        )

    @property
    def denominator_at_infinity(self) -> ComplexArray:
        return self.theta[len(self.given.d) :, self._direct]

    def numerator_rows(self, s: ComplexArray) -> ComplexArray:
        return self._rows(s).swapaxes(1, 2)[:, None] @ self.theta[: len(self.given.d)]

    def denominator_rows(self, s: ComplexArray) -> ComplexArray:
        feedback = self.theta[len(self.given.d) :, self._direct.stop :]
        return self.denominator_at_infinity + self._states(s).swapaxes(1, 2)[:, None] @ feedback

    def cost(self) -> MatrixPeak:
        (weights,), (excitation,) = self.loops.weighted(self.loops.samples.stacks[:1])
        rows = np.arange(len(weights))
        return MatrixPeak(self.theta, self._basis, self.loops.closing, weights, excitation, rows)

    def limits(self, watched: np.ndarray) -> MatrixPeak:
        rows, which = np.nonzero(watched)
        weights, excitations = (
            each[which, rows] for each in self.loops.weighted(self.loops.samples.stacks[1:])
        )
        basis = self._basis.take(rows, axis=1)
        return MatrixPeak(self.theta, basis, self.loops.closing[rows], weights, excitations, rows)

    def _feedback(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """The d and the c of D⁻¹."""
        direct, feedback = (
            self.denominator_at_infinity @ point,
            self.theta[len(self.given.d) :, self._direct.stop :] @ point,
        )
        inverse = np.linalg.inv(direct)
        return inverse, -inverse @ feedback

    def pole_matrix(self, point: RealArray) -> RealArray:
        return self.given.a + self.given.b @ self._feedback(point)[1]

    def pole_slopes(self, point: RealArray, vectors: ComplexArray) -> ComplexArray:
        d, c = self._feedback(point)
        feeds, signals = np.linalg.solve(vectors, self.given.b @ d), np.vstack([c @ vectors, vectors])
        return -(feeds[:, :, None] * signals.T[:, None]).reshape(len(feeds), -1) @ self._bottom

    def controller(self, point: RealArray) -> MatrixController:
        given, (d, c) = self.given, self._feedback(point)
        a, b = given.a + given.b @ c, given.b @ d
        top = self.theta[: len(given.d)] @ point
        direct, fixed, rest = top[:, self._direct], np.empty_like(given.fixed), 0 * given.c
        # Partial fractions of each power of 1/s times D⁻¹, from the highest down.
        for k in reversed(range(len(fixed))):
            gain = top[:, k * len(d) : (k + 1) * len(d)]
            rest = np.linalg.solve(a.T + self.pattern.shift * np.eye(len(a)), (rest + gain @ c).T).T
            fixed[k] = (gain @ d - rest @ b) * self.pattern.fixed[k]
        output = top[:, self._direct.stop :] + direct @ c + rest
        return replace(given, a=a, b=b, c=output, d=direct @ d, fixed=fixed).normalised()

    def additions(
        self, trials: ComplexArray, objective: Callable[[SoftCoordinates], Smooth]
    ) -> Iterator[tuple[complex, MatrixController]]:
        """The gradient gives the errors that should excite each, but only Newton's method ranks them well."""
        poles: list[complex] = []
        for pole in trials[np.argsort(np.round(-trials.real / abs(trials), 2), kind="stable")].tolist():
            if all(abs(np.log(abs(pole / other))) > APART[bool(pole.imag)] for other in poles):
                poles.append(pole)
        larger = []
        for pole, residue in zip(poles, self._residues(np.array(poles), objective(self)), strict=True):
            loop, direction = self.pattern.excitation(residue, bool(pole.imag))
            larger.append(self.given.with_mode(pole, direction, loop).normalised())
        groups = (larger[start : start + TOGETHER] for start in range(0, len(larger), TOGETHER))
        promises = np.array([each for group in groups for each in self._promises(group, objective)])
        return ((poles[k], larger[k]) for k in np.argsort(-promises, kind="stable"))

    def _promises(
        self, larger: list[MatrixController], objective: Callable[[SoftCoordinates], Smooth]
    ) -> Iterator[float]:
        """Of Newton's method, for each. One controller with all their states gives every derivative."""
        joint = replace(self, given=self.given.with_states_of(larger), is_raw=True)
        gradient, hessian = objective(joint).derivatives(origin(joint))
        places, start = np.arange(joint.size).reshape(joint.theta.shape[:2]), len(self._basis)
        for controller in larger:
            end = start + controller.order - self.given.order
            own = np.hstack([places[:, : len(self._basis)], places[:, start:end]]).ravel()
            steps, start = self._unit_steps(controller, joint._metric[own][:, own]), end
            yield float(promise(gradient[own] @ steps, steps.T @ hessian[own][:, own] @ steps))

    def _residues(self, trials: ComplexArray, objective: Smooth) -> ComplexArray:
        pull, sensitivity = np.zeros_like(self.loops.control), self.loops.sensitivity
        for share, peak in objective.parts(origin(self)):
            rows, each = cast(MatrixPeak, peak).pull(origin(self), objective.sharpness)
            np.add.at(pull, rows, share * each[:, : len(self.given.d)] @ sensitivity[rows].mT)
        leverage = [(square, sensitivity @ right) for square, right in self.loops.leverage]
        return steepest_residues(self.pattern, trials, self.loops.samples.s, pull, leverage)
