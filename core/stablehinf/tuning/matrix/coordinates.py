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
from stablehinf.models.multivariable.batches import adjoint, largest_singular_values
from stablehinf.tuning.coordinates import Coordinates, Smooth, origin, promise
from stablehinf.tuning.matrix.controller import MatrixController
from stablehinf.tuning.matrix.pattern import Pattern
from stablehinf.tuning.matrix.residues import steepest_residues
from stablehinf.tuning.matrix.samples import MatrixSamples, Stack
from stablehinf.tuning.matrix.soft_peak import MatrixPeak, kronecker_sum

INDEPENDENT = 1e-6
"""A direction that changes the samples less than this, relatively, is held back."""
SMALLEST = 1e-3
"""Of the peak. The cost is taken as at least this, since one with no weight on S vanishes with C."""
APART = (1.5, 0.3)
"""The least distance between two real trial poles, and two pairs, in the logarithm of their size."""


@dataclass(frozen=True)
class MatrixCoordinates:
    pattern: Pattern
    given: MatrixController
    samples: MatrixSamples
    control: ComplexArray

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
        x, drift = self._sampled_rows, np.diag(np.arange(len(now)) >= inputs)
        scaled, errors = (
            self._basis.swapaxes(0, 1),
            np.concatenate([_identities(self.control), -self.control], 2),
        )
        metric = np.kron(drift, np.tensordot(x.conj(), x, ([0, 2], [0, 2])).real)
        for left, right in self._leverage:
            left, right = left @ errors, scaled @ right
            metric += kronecker_sum(adjoint(left) @ left, right.conj() @ right.swapaxes(1, 2))
        metric /= len(x)
        span = self.pattern.span(given, np.sqrt(metric.diagonal()).reshape(now.shape))
        triangle = np.linalg.cholesky(span.T @ metric @ span + INDEPENDENT**2 * np.eye(span.shape[1]))
        return np.column_stack([np.linalg.solve(triangle, span.T).T, now.ravel()]).reshape(*now.shape, -1)

    @cached_property
    def _leverage(self) -> list[tuple[ComplexArray, ComplexArray]]:
        """Pairs for which left·ΔC·S·right is the relative change of the loop, or of a requirement."""
        samples, d = self.samples, self._sensitivity
        identity, n = _identities(d), self.control @ d
        # Broken where it has fewer signals: on the other side S can be large while the loop is far from −1.
        is_tall = n.shape[1] < d.shape[1]
        pairs = [(_identities(n), samples.worst) if is_tall else (samples.worst, identity)]
        for index, stack in enumerate(samples.stacks):
            sizes = largest_singular_values(samples.excited(stack, samples.stacked(stack, n, d)))
            # A limit counts only as far as it is approached, or a channel near 0 would outweigh the rest.
            sizes = np.maximum(sizes, 1.0 if index else SMALLEST * sizes.max() or 1.0)
            left = samples.stacked(stack, _identities(n) - n @ samples.worst, -d @ samples.worst)
            pairs.append((left / sizes[:, None, None], samples.excited(stack, identity)))
        return pairs

    @cached_property
    def _sensitivity(self) -> ComplexArray:
        return np.linalg.inv(_identities(self.samples.worst) + self.samples.worst @ self.control)

    @cached_property
    def _sampled_rows(self) -> ComplexArray:
        return self._rows(self.samples.s)

    @cached_property
    def _basis(self) -> ComplexArray:
        return np.ascontiguousarray((self._sampled_rows @ self._sensitivity).swapaxes(0, 1))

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
        return self._peak(self.samples.stacks[:1], np.ones((len(self.samples), 1), bool))

    def limits(self, watched: np.ndarray) -> MatrixPeak:
        return self._peak(self.samples.stacks[1:], watched)

    def _peak(self, stacks: tuple[Stack, ...], watched: np.ndarray) -> MatrixPeak:
        samples, (inputs, outputs) = self.samples, self.given.d.shape
        n, d = np.split(np.eye(inputs + outputs), [inputs])
        weights = [samples.stacked(each, n, d) for each in stacks]
        most = max(each.shape[1] for each in weights)
        padded = np.array(
            [np.pad(each, ((0, 0), (0, most - each.shape[1]), (0, 0))) for each in weights], complex
        )
        excitations = np.array([samples.excited(each, np.eye(outputs)) for each in stacks], complex)
        rows, which = np.nonzero(watched)
        loop = samples.worst[rows] @ n + d
        return MatrixPeak(
            self.theta, self._basis[:, rows], loop, padded[which, rows], excitations[which, rows], rows
        )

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
        self, trials: ComplexArray, objective: Callable[[Coordinates], Smooth]
    ) -> Iterator[tuple[complex, MatrixController]]:
        """The gradient gives the errors that should excite each, but only Newton's method ranks them well."""
        poles: list[complex] = []
        for pole in trials[np.argsort(np.round(-trials.real / abs(trials), 2), kind="stable")].tolist():
            if all(abs(np.log(abs(pole / other))) > APART[bool(pole.imag)] for other in poles):
                poles.append(pole)
        chosen = []
        for pole, residue in zip(poles, self._residues(np.array(poles), objective(self)), strict=True):
            loop, direction = self.pattern.excitation(residue, bool(pole.imag))
            chosen.append((pole, self.given.with_mode(pole, direction, loop).normalised()))

        def promised(controller: MatrixController) -> float:
            wider = replace(self, given=controller)
            vars(wider).update(_leverage=self._leverage, _sensitivity=self._sensitivity)  # The same loop.
            return float(promise(*objective(wider).derivatives(origin(wider))))

        yield from sorted(chosen, key=lambda each: -promised(each[1]))

    def _residues(self, trials: ComplexArray, objective: Smooth) -> ComplexArray:
        pull, sensitivity = np.zeros_like(self.control), self._sensitivity
        for share, peak in objective.parts(origin(self)):
            rows, each = cast(MatrixPeak, peak).pull(origin(self), objective.sharpness)
            np.add.at(pull, rows, share * each[:, : len(self.given.d)] @ sensitivity[rows].swapaxes(1, 2))
        leverage = [(left, sensitivity @ right) for left, right in self._leverage]
        return steepest_residues(self.pattern, trials, self.samples.s, pull, leverage)


def _identities(matrices: ComplexArray) -> ComplexArray:
    """One for each, with as many rows."""
    return np.broadcast_to(np.eye(matrices.shape[1]), (*matrices.shape[:2], matrices.shape[1]))
