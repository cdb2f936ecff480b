"""Taking out of a controller the pole, or the pair, that does least."""

from collections.abc import Iterator

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.rational import Rational
from stablehinf.reduction.survey import Survey


def pruned(survey: Survey, count: int) -> Survey | None:
    """The loop without a real pole (`count` 1) or a pair (2), if it still seems stable."""
    controller, rows = survey.controller, survey.working_rows(np.zeros(0))
    s, control = survey.samples.s[rows], survey.control[rows]
    sway = survey.samples[rows].leverage(control) * abs(control)
    factors = [
        factor
        for factor in _factors(controller, count)
        if controller.relative_degree - factor.relative_degree >= survey.problem.relative_degree
    ]
    if not factors:
        return None
    idlest = min(factors, key=lambda factor: (sway * abs(1 / factor(s) - 1)).max())
    smaller = Survey.of(survey.problem, (controller / idlest).cancelled())
    return smaller if smaller.stable else None


def _factors(controller: Rational, count: int) -> Iterator[Rational]:
    """Each section of poles: alone and scaled to be 1 at 0, and with the nearest zeros of its kind."""
    zeros = _sections(controller.zeros, count)
    for poles in _sections(controller.poles, count):
        yield Rational((), poles, abs(poles).prod())
        if zeros:
            yield Rational(min(zeros, key=lambda section: abs(section[0] - poles[0])), poles)


def _sections(roots: ComplexArray, count: int) -> list[ComplexArray]:
    if count == 1:
        return list(roots[roots.imag == 0, None])
    return [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
