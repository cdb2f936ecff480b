"""A problem as the bounds, the exact design and the tuner take it. One that none can take is refused."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stablehinf.errors import InputError, LimitError, UnsupportedProblemError
from stablehinf.limits import MAX_GAIN, MAX_SPREAD
from stablehinf.models.magnitudes import minimum_phase
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import pair_text
from stablehinf.problems.cases import Case, corners, nominal_cases
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.problem import Problem, require_problem
from stablehinf.problems.scales import Scales
from stablehinf.problems.structure import SAME_ROOT, PlantStructure, as_rational, multiplicity

GAIN_PROBES = np.linspace(0, 1, 9)
"""Where gains are checked: from the slowest corner to the fastest, on a logarithmic scale."""


@dataclass(frozen=True)
class StandardForm:
    """For a single loop. Of a set, it rests on the `cases`: each model, as written and at each corner."""

    problem: Problem
    structure: PlantStructure
    """Of the nominal plant."""
    weights: Mapping[str, Rational]
    """For every channel, 0 where the problem has none. Minimum phase, since only their gain counts."""
    forced: Rational
    """The integrators, and any zeros on the axis, that the weights or the structure ask of the controller."""
    scales: Scales
    cases: Mapping[Case, PlantStructure]
    """The nominal one first."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        require_weights(problem)
        weights = dict.fromkeys(CHANNELS, Rational(gain=0.0))
        for name, weight in problem.scalar_weights.items():
            weights[name] = magnitude(weight)
        cases, factors = {}, []
        for case in first_cases(problem):
            with blaming_case(problem, case):
                cases[case] = _supported(problem.at(case) if problem.is_set else problem)
                factors.append(_forced_factor(cases[case], weights))
        structures, diagonals = tuple(cases.values()), {name: [weight] for name, weight in weights.items()}
        scales = Scales(structures, diagonals, problem.limits, not problem.controller.is_free)
        form = cls(problem, structures[0], weights, _common_factor(factors), scales, cases)
        _require_moderate_numbers(form)
        return form if problem.controller.is_free else replace(form, forced=_integrator_of_pid(form))

    def at(self, case: Case) -> Self:
        """With that plant alone, and the factor that the whole set forces on the controller."""
        if not self.problem.is_set:
            return self
        problem = self.problem.at(case)
        with blaming_case(self.problem, case):
            structure = self.cases.get(case) or _supported(problem)
        scales = replace(self.scales, plants=(structure,))
        return replace(self, problem=problem, structure=structure, scales=scales, cases={Case(): structure})

    @property
    def integrators(self) -> int:
        """The controller's poles at 0."""
        return self.forced.order

    @property
    def least_order(self) -> int:
        """Of a controller with a finite cost."""
        return self.forced.order + max(self.relative_degree - self.forced.relative_degree, 0)

    @property
    def relative_degree(self) -> int:
        """The least that a controller needs, to be proper and to have a finite cost."""
        plant = min(structure.relative_degree for structure in self.cases.values())
        return needed_relative_degree(self.weights.items(), plant)


def require_weights(problem: Problem) -> None:
    if not require_problem(problem).weights:
        raise InputError(
            "a weight is needed: a weight on S, such as (s/2 + 1)/(s + 0.001), or one on PS, such as 1/s",
            "weights.S",
        )


def magnitude(weight: TransferFunction) -> Rational:
    """The minimum-phase function with its gain."""
    if weight.is_zero:
        return Rational(gain=0.0)
    return minimum_phase(as_rational(weight.gain, weight.above, weight.below))


def needed_relative_degree(weights: Iterable[tuple[str, Rational]], plant: int) -> int:
    """Of the controller, from weights by channel and the plant's own relative degree."""
    needs = [0]
    for name, weight in weights:
        need = -weight.relative_degree - CHANNELS[name].through_plant * plant if weight.gain else 0
        if need > 0 and name == "S":
            raise no_finite_cost(
                "S", "grows without bound at high frequency, where S cannot fall; make it proper"
            )
        if need > 0 and name == "PS":
            raise no_finite_cost("PS", "grows faster at high frequency than the plant falls; make it proper")
        needs.append(need)
    return max(needs)


def first_cases(problem: Problem) -> list[Case]:
    """Each model as it was written, and then at each corner of the box."""
    return list(dict.fromkeys([*nominal_cases(problem), *corners(problem)]))


@contextmanager
def blaming_case(problem: Problem, case: Case) -> Iterator[None]:
    """A refusal names the plant of a set that caused it."""
    try:
        yield
    except (UnsupportedProblemError, LimitError) as error:
        if not problem.is_set:
            raise
        raise type(error)(f"for {case}: {error}", error.field) from error


def _supported(problem: Problem) -> PlantStructure:
    structure = PlantStructure.of(problem.scalar_plant)
    if not structure.finitely_unstable:
        raise UnsupportedProblemError(
            f"{structure.describe_chain()}; the method needs finitely many (A.3)", "plant"
        )
    for q, pole in itertools.product(structure.plant.above, structure.poles):
        if abs(q(pole)) <= SAME_ROOT * (abs(pole) or 1 / (q.span or math.inf)) * abs(q.derivative()(pole)):
            raise UnsupportedProblemError(
                f"the plant's numerator and denominator both vanish at s = {pair_text(pole)}, so no "
                "controller can move that pole; cancel it yourself if the real system lacks it, or for a "
                "zero-order hold, write a delay of half the sample time",
                "plant",
            )
    return structure


def _common_factor(factors: Sequence[Rational]) -> Rational:
    """What the most demanding plant asks for."""
    zeros = max((factor.zeros for factor in factors), key=len)
    return Rational(zeros, np.zeros(max(factor.order for factor in factors)))


def _forced_factor(structure: PlantStructure, weights: Mapping[str, Rational]) -> Rational:
    """The poles and zeros on the axis that the controller must have for its cost to be finite.

    A pole of a weight must be met by a zero of what it weights, which the plant or the controller supplies.
    """
    needed_relative_degree(weights.items(), structure.relative_degree)
    zeros: list[complex] = []
    integrators = 0
    on_axis = {pole for weight in weights.values() for pole in weight.poles.tolist() if not pole.real}
    for point in sorted(on_axis, key=lambda pole: pole.imag):
        on_s, on_ps, on_ks, on_t = (multiplicity(point, weights[name].poles) for name in CHANNELS)
        plant = multiplicity(point, structure.axis_poles) - multiplicity(point, structure.axis_zeros)
        where = f"has a pole at s = {pair_text(point)}"
        move = "move that pole slightly to the left"
        asks = "PS" if on_ps and on_ps + plant > on_s else "S"
        on_s = on_ps + plant if asks == "PS" else on_s
        if on_s and plant < 0:
            raise no_finite_cost(asks, f"{where}, where the plant has a zero and so S = 1; {move}")
        if on_t and (on_s or plant > 0):
            raise no_finite_cost("T", f"{where}, where S must vanish and so T = 1; {move}")
        if on_ks > plant and (on_s or plant > 0):
            raise no_finite_cost("KS", f"{where}, where S must vanish and so KS = 1/P; {move}")
        if on_s > plant and on_s and point:
            raise UnsupportedProblemError(
                f"the weight on {asks} {where}, which only an undamped controller could meet; {move}",
                f"weights.{asks}",
            )
        if on_s:
            integrators += max(on_s - plant, 0)
        elif plant <= 0 and not multiplicity(point, np.array(zeros)):
            zeros += [point] * max(on_ks, on_t + plant)
    return Rational(zeros, np.zeros(integrators))


def _integrator_of_pid(form: StandardForm) -> Rational:
    if any((structure.axis_zeros == 0).any() for structure in form.cases.values()):
        reason = "its integrator would cancel the plant's zero at 0, and drift"
    elif form.forced.order > 1:
        reason = f"the weights ask for {form.forced.order} integrators, and it has one"
    elif len(form.forced.zeros) or form.relative_degree:
        reason = (
            "the weight on KS or T is unbounded, at high frequency or on the axis, where its gain is not 0"
        )
    else:
        return Rational(poles=[0.0])
    name = form.problem.controller.structure.upper()
    raise UnsupportedProblemError(f"no {name} suits this problem: {reason}", "controller.structure")


def no_finite_cost(key: str, reason: str) -> UnsupportedProblemError:
    message = f"no proper controller has a finite cost: the weight on {key} {reason}"
    return UnsupportedProblemError(message, f"weights.{key}")


def require_moderate_spread(scales: Scales) -> None:
    if scales.fastest > MAX_SPREAD * scales.slowest:
        raise LimitError(
            f"the problem's roots and 1/delays run from {scales.slowest:.3g} to {scales.fastest:.3g}, past "
            f"the limit of a factor of {MAX_SPREAD:g}; leave out the fastest or the slowest. If they are "
            "the round-off of control.tf(ss) or ss2tf, pass the state space itself",
            "plant",
        )


def _require_moderate_numbers(form: StandardForm) -> None:
    require_moderate_spread(form.scales)
    slowest, fastest = form.scales.slowest, form.scales.fastest
    points = slowest * (fastest / slowest) ** GAIN_PROBES * np.exp(1.5j)  # Beside the axis, clear of roots.
    weights = {f"weights.{name}": weight for name, weight in form.problem.scalar_weights.items()}
    with np.errstate(all="ignore"):
        for name, function in {"plant": form.structure.plant.without_delay, **weights}.items():
            gains = abs(function(points)).tolist()
            if not (any(g < MAX_GAIN for g in gains) and any(g > 1 / MAX_GAIN for g in gains)):
                message = f"its gain is nowhere within {1 / MAX_GAIN:g} to {MAX_GAIN:g}; change the units"
                raise LimitError(f"{name}: {message}", name)
