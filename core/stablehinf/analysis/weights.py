"""The user's three weights, as the two that the method takes."""

from __future__ import annotations

from dataclasses import dataclass

from stablehinf.analysis.envelope import inverse_gain_envelope
from stablehinf.analysis.structure import Structure, as_rational
from stablehinf.errors import InputError
from stablehinf.models.magnitudes import hypot, minimum_phase
from stablehinf.models.rational import Rational
from stablehinf.problems.problem import Problem

ZERO = Rational(gain=0.0)


@dataclass(frozen=True)
class Weights:
    """The weights in minimum-phase form, since only their gain counts. One that is absent is 0."""

    s: Rational
    ks: Rational = ZERO
    t: Rational = ZERO

    @classmethod
    def of(cls, problem: Problem) -> Weights:
        if "S" not in problem.weights:
            raise InputError("a weight on S is needed, such as (s/2 + 1)/(s + 0.001)", "weights.S")
        forms = {key.lower(): as_rational(w.gain, w.above, w.below) for key, w in problem.weights.items()}
        return cls(**{key: minimum_phase(form) for key, form in forms.items()})

    def folded(self, structure: Structure) -> Rational:
        """W2, with |W2|² = |W_T|² + |W_KS/P|² since KS = T/P; at most that where |P| is not rational."""
        return hypot(self.t, self.ks * inverse_gain_envelope(structure)) if self.ks.gain else self.t

    def folds_exactly(self, structure: Structure) -> bool:
        return not self.ks.gain or all(q.is_polynomial for q in structure.plant.above + structure.plant.below)
