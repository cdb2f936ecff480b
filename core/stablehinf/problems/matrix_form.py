"""A problem with several loops, as the bounds and the tuner take it. One that they cannot take is refused."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, TypeAlias, cast

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray
from stablehinf.errors import UnsupportedProblemError
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.models.rational import Rational
from stablehinf.notation import pair_text
from stablehinf.problems.cases import Case
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.matrix_structure import MatrixStructure
from stablehinf.problems.problem import Problem, require_problem
from stablehinf.problems.scales import Scales
from stablehinf.problems.standard_form import (
    StandardForm,
    blaming_case,
    first_cases,
    magnitude,
    needed_relative_degree,
    no_finite_cost,
    require_moderate_spread,
    require_weights,
)

Diagonals: TypeAlias = Mapping[str, tuple[Rational, ...]]


@dataclass(frozen=True)
class MatrixForm:
    """The sibling of `StandardForm`."""

    problem: Problem
    structure: MatrixStructure
    """Of the nominal plant."""
    weights: Diagonals
    """For the weighted channels. Minimum phase, since only their gain counts."""
    integrators_by_output: tuple[int, ...]
    """Through how many each error must pass, for the weights or the structure."""
    relative_degree: int
    """1 if the controller must be strictly proper, and otherwise 0."""
    scales: Scales
    cases: Mapping[Case, MatrixStructure]
    """Each model, as written and at each corner. The nominal one first."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        require_weights(problem)
        diagonals = problem.requirements[0].diagonals(problem.shape)
        weights = {name: tuple(map(magnitude, each)) for name, each in diagonals.items()}
        cases, demands = {}, []
        for case in first_cases(problem):
            with blaming_case(problem, case):
                cases[case] = _structure(problem.at(case) if problem.is_set else problem)
                demands.append(_demanded(problem, cases[case], weights))
        structures, listed = tuple(cases.values()), [(k, w) for k, each in weights.items() for w in each]
        degree = needed_relative_degree(listed, min(each.relative_degree for each in structures))
        unweighted = dict.fromkeys(CHANNELS, (Rational(gain=0.0),))
        scales = Scales(structures, {**unweighted, **weights}, problem.limits, not problem.controller.is_free)
        require_moderate_spread(scales)
        form = cls(problem, structures[0], weights, tuple(np.max(demands, 0).tolist()), degree, scales, cases)
        _require_suitable_form(form)
        return form

    def at(self, case: Case) -> Self:
        """With that plant alone, and the integrators that the whole set demands."""
        if not self.problem.is_set:
            return self
        problem = self.problem.at(case)
        structure = self.cases.get(case) or _structure(problem)
        scales = replace(self.scales, plants=(structure,))
        return replace(self, problem=problem, structure=structure, scales=scales, cases={Case(): structure})

    @property
    def plant(self) -> MatrixPlant:
        return self.structure.plant

    @property
    def poles(self) -> ComplexArray:
        """The nominal plant's, with Re s ≥ 0."""
        return self.structure.poles

    @property
    def integrators(self) -> int:
        """The controller's poles at 0. It has no use for more chains of them than the plant has inputs."""
        return sum(sorted(self.integrators_by_output, reverse=True)[: self.problem.shape[1]])

    @property
    def least_order(self) -> int:
        return self.integrators or self.relative_degree


Form: TypeAlias = StandardForm | MatrixForm


def form_of(problem: Problem) -> Form:
    return StandardForm.of(problem) if require_problem(problem).is_scalar else MatrixForm.of(problem)


def _structure(problem: Problem) -> MatrixStructure:
    return MatrixStructure(cast(MatrixPlant, problem.plant))


def _demanded(problem: Problem, structure: MatrixStructure, weights: Diagonals) -> IntArray:
    """The integrators for each output. The plant's own count only if it has them in every direction."""
    (outputs, inputs), move = problem.shape, "move that pole slightly to the left"
    name = "PS" if "PS" in weights else "S"
    for key, diagonal in weights.items():
        for pole in np.concatenate([weight.poles for weight in diagonal]):
            if pole.real == 0 and (pole or key != name):
                raise UnsupportedProblemError(
                    f"the weight on {key} has a pole at s = {pair_text(pole)}. With several loops, only a "
                    f"weight on S or PS may have a pole on the axis, and only at 0; {move}",
                    f"weights.{key}",
                )
    counts = np.array([np.count_nonzero(w.poles == 0) for w in weights.get(name, [Rational()] * outputs)])
    if (held := np.count_nonzero(counts)) > inputs and name == "S":
        reason = f"has a pole at 0 for {held} outputs, but the plant's inputs can hold only {inputs}"
        raise no_finite_cost(name, f"{reason}; give a list of weights, or {move}")
    if held and structure.integrators(counts > 0) < 0:
        raise no_finite_cost(name, f"has a pole at s = 0, where the plant is singular; {move}")
    if held > inputs:
        counts = np.full(outputs, counts.max())
    if held and name == "S" and outputs <= inputs:
        counts = (counts - max(structure.integrators(counts >= 0), 0)).clip(0)
    if problem.controller.is_free:
        return counts
    if structure.integrators(counts >= 0) < 0:
        raise _unsuited(problem, "its integrators would drift, since the plant is singular at s = 0")
    if counts.max() > 1:
        raise _unsuited(problem, f"the weights ask for {counts.max()} integrators in a row, and it has one")
    return np.ones(outputs, int)


def _require_suitable_form(form: MatrixForm) -> None:
    wanted = form.problem.controller
    if form.relative_degree and not wanted.is_free:
        raise _unsuited(form.problem, "the weight on KS or T is unbounded, and its gain does not fall to 0")
    if form.relative_degree > 1:
        raise UnsupportedProblemError(
            f"the weight on KS or T asks for a controller that falls like 1/s^{form.relative_degree}; with "
            "several loops it can fall like 1/s at most, so add a fast pole to that weight",
            "weights",
        )
    if wanted.same_sign and not wanted.decentralized:
        raise UnsupportedProblemError(
            "same_sign holds each loop's kp, ki and kd to one sign, and a full matrix of gains has no such "
            "loops; add decentralized = true, or leave it out",
            "controller.same_sign",
        )


def _unsuited(problem: Problem, reason: str) -> UnsupportedProblemError:
    name = problem.controller.structure.upper()
    return UnsupportedProblemError(f"no {name} suits this problem: {reason}", "controller.structure")
