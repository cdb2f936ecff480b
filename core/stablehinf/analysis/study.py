"""Everything that is known of a problem before a search, each part computed when first needed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.analysis.bounds import pick_bound, pointwise_bound
from stablehinf.analysis.conditions import TwoBlockProblem
from stablehinf.analysis.factorization import factorize
from stablehinf.analysis.obstacles import forced_factor, fragility, parity_violation, require_supported_plant
from stablehinf.analysis.optimum import optimal_level
from stablehinf.analysis.structure import Structure
from stablehinf.analysis.weights import Weights
from stablehinf.errors import InputError, LimitError
from stablehinf.limits import MAX_GAIN, MAX_SPREAD
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.axis import grid_around


@dataclass(frozen=True)
class Study:
    """A problem within the method's class."""

    problem: Problem
    structure: Structure
    weights: Weights
    forced: Rational
    """The integrators, and any zeros on the axis, that the weights ask of the controller."""

    @classmethod
    def of(cls, problem: Problem, structure: Structure | None = None) -> Study:
        weights = Weights.of(require_problem(problem))
        structure = structure or Structure.of(problem.plant)
        require_supported_plant(structure)
        study = cls(problem, structure, weights, forced_factor(structure, weights))
        _require_moderate_numbers(study)
        return study

    @cached_property
    def two_block(self) -> TwoBlockProblem:
        return TwoBlockProblem(factorize(self.structure), self.weights.s, self.weights.folded(self.structure))

    @cached_property
    def floor(self) -> float:
        """The cost that single frequencies force: S is 1 at a zero of the plant, and T is 1 at a pole."""
        structure, weights = self.structure, self.weights
        at_infinity = structure.vanishes_at_infinity or self.two_block.factorization.inner.total_delay
        forced = [
            self.two_block.pointwise_level,
            weights.s.at_infinity if at_infinity else 0.0,
            *abs(weights.s(structure.axis_zeros)),
            *abs(self.two_block.w2.cancelled()(structure.axis_poles)),
        ]
        return float(max(forced))

    @cached_property
    def two_block_optimum(self) -> float | None:
        """None where floating point cannot solve the conditions. There is then no exact design."""
        return optimal_level(self.two_block, self.floor)

    @cached_property
    def gamma_opt(self) -> float:
        level = self.floor if self.two_block_optimum is None else self.two_block_optimum
        if self.weights.folds_exactly(self.structure):
            return level
        return max(level, pointwise_bound(self.structure, self.weights, self.corners))

    @property
    def gamma_opt_is_bound(self) -> bool:
        exact = self.structure.factorizable and self.weights.folds_exactly(self.structure)
        return not exact or self.two_block_optimum is None

    @property
    def has_zero_optimum(self) -> bool:
        return not (self.gamma_opt or self.gamma_opt_is_bound)

    @cached_property
    def obstacle(self) -> str:
        """Why there is provably no usable stable controller, or nothing."""
        return parity_violation(self.structure) or fragility(self.structure)

    @cached_property
    def stable_lower_bound(self) -> float:
        """Infinite if no stable controller stabilises the plant."""
        if parity_violation(self.structure):
            return math.inf
        return max(self.gamma_opt, pick_bound(self.structure, self.weights.s))

    @cached_property
    def corners(self) -> np.ndarray:
        """The roots of the plant's polynomials and of the weights, and the reciprocals of the delays."""
        weights = self.weights
        roots = np.concatenate([self.structure.corners, weights.s.roots, weights.ks.roots, weights.t.roots])
        return roots[roots != 0] if roots.any() else np.array([-self._unit_gain_frequency()], complex)

    @cached_property
    def bandwidth(self) -> float:
        """About where a good loop crosses over: S must be small below it, and the plant is stable above."""
        omega = grid_around(self.corners, per_decade=100)
        gain = abs(self.weights.s(1j * omega))
        demanding = omega[gain > math.sqrt(2) * max(self.gamma_opt, gain[-1])]
        needs = np.append(demanding, abs(self.structure.poles))
        return float(needs.max(initial=0.0)) or typical_size(self.corners)

    def _unit_gain_frequency(self) -> float:
        """The only frequency that a problem made of powers of s has."""
        weights, plant = self.weights, self.structure.plant
        for function in (weights.s, weights.ks / plant.to_rational(), weights.t):
            if function.gain and function.relative_degree:
                return float(abs(function.gain) ** (1 / function.relative_degree))
        return 1.0


def _require_moderate_numbers(study: Study) -> None:
    sizes = abs(study.corners)
    if sizes.max() > MAX_SPREAD * sizes.min():
        raise LimitError(
            f"the problem's roots and 1/delays run from {sizes.min():.3g} to {sizes.max():.3g}, past the "
            f"limit of a factor of {MAX_SPREAD:g}; leave out the fastest or the slowest",
            "plant",
        )
    points = np.geomspace(sizes.min(), sizes.max(), 9) * np.exp(1.5j)
    plant = study.structure.plant
    functions = {"plant": TransferFunction(plant.gain, 0.0, plant.above, plant.below)}
    for name, function in (functions | {f"weights.{k}": w for k, w in study.problem.weights.items()}).items():
        with np.errstate(all="ignore"):
            gains = abs(function(points))
        if not ((gains < MAX_GAIN).any() and (gains > 1 / MAX_GAIN).any()):
            raise LimitError(
                f"{name}: its gain is nowhere within {1 / MAX_GAIN:g} to {MAX_GAIN:g}; change the units", name
            )


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not a {type(problem).__name__}: use Problem(plant, weights) or "
            "Problem.load(path)",
            "problem",
        )
    return problem
