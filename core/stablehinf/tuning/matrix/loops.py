"""One controller's loops on a working set: what all coordinates near that controller have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.multivariable.batches import adjoint, inverted, largest_singular_values
from stablehinf.tuning.matrix.samples import MatrixSamples, Stack

SMALLEST = 1e-3
"""Of the peak. The cost is taken as at least this, since one with no weight on S vanishes with C."""


@dataclass(frozen=True, eq=False)
class ClosedLoops:
    samples: MatrixSamples
    control: ComplexArray

    @cached_property
    def sensitivity(self) -> ComplexArray:
        return inverted(np.eye(self.control.shape[2]) + self.samples.worst @ self.control)

    @cached_property
    def leverage(self) -> list[tuple[ComplexArray, ComplexArray]]:
        """Pairs Lᴴ·L and R, for which L·ΔC·S·R is the relative change of the loop, or of a requirement."""
        samples, d = self.samples, self.sensitivity
        identity, n = _identities(d), self.control @ d
        # Broken where it has fewer signals: on the other side S can be large while the loop is far from −1.
        is_tall = n.shape[1] < d.shape[1]
        pairs = [(_identities(n), samples.worst) if is_tall else (samples.worst, identity)]
        changes = _identities(n) - n @ samples.worst, -d @ samples.worst
        for index, stack in enumerate(samples.stacks):
            sizes = largest_singular_values(samples.excited(stack, samples.stacked(stack, n, d)))
            # A limit counts only as far as it is approached, or a channel near 0 would outweigh the rest.
            sizes = np.maximum(sizes, 1.0 if index else SMALLEST * sizes.max() or 1.0)
            left = samples.stacked(stack, *changes) / sizes[:, None, None]
            pairs.append((left, samples.excited(stack, identity)))
        return [(adjoint(left) @ left, right) for left, right in pairs]

    def weighted(self, stacks: Sequence[Stack]) -> tuple[ComplexArray, ComplexArray]:
        """By requirement and sample: the weights on [KS; S], with rows of zeros added, and the excitation."""
        samples, (inputs, outputs) = self.samples, self.control.shape[1:]
        n, d = np.split(np.eye(inputs + outputs), [inputs])
        own = [samples.stacked(stack, n, d) for stack in stacks]
        weights = np.zeros((len(own), len(samples), max(w.shape[1] for w in own), inputs + outputs), complex)
        for padded, each in zip(weights, own, strict=True):
            padded[:, : each.shape[1]] = each
        return weights, np.array([samples.excited(stack, np.eye(outputs)) for stack in stacks], complex)

    @cached_property
    def closing(self) -> ComplexArray:
        """[P, I], which takes [N; D] to the loop."""
        return np.concatenate([self.samples.worst, _identities(self.samples.worst)], 2)

    @cached_property
    def errors(self) -> ComplexArray:
        """[I, −C], which takes a change of [N; D] to that of C."""
        return np.concatenate([_identities(self.control), -self.control], 2)


def _identities(matrices: ComplexArray) -> ComplexArray:
    """One for each, with as many rows."""
    return np.broadcast_to(np.eye(matrices.shape[1]), (*matrices.shape[:2], matrices.shape[1]))
