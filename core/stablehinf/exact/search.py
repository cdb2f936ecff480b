"""The search for an exact design: strategies propose, core checks, and the level comes down."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType

from stablehinf.clock import Deadline
from stablehinf.errors import InputError, NumericalError, StrategyError, quoted
from stablehinf.exact.checks import gives_stable_controller
from stablehinf.exact.controller import ExactController
from stablehinf.exact.family import Family
from stablehinf.exact.problem import ExactProblem
from stablehinf.exact.strategy import Candidate, NotApplicable, OptionValue, Request, Strategy
from stablehinf.models.rational import Rational

CENTRAL = "central"
MAX_CANDIDATES = 1000
"""That are read from a strategy at one level."""
RISING_GAPS = (0.004, 0.03, 0.2, 1.0, 5.0, 30.0, 1e3)
"""Levels, as fractions above the lower bound, at which a first controller is looked for."""
EASIER_FIRST = (0.2, 1.0, 5.0, 30.0, 1e3, 0.03, 0.004)
"""The same, once a strategy has failed at them all. A failure costs more than a step down from a success."""
FIRST_RATIO, LEAST_RATIO, MOST_RATIO = 2.0, 1.5, 8.0
"""By which a step divides the gap. It is squared after each success."""
ROUNDING = 1e-9

Configured = tuple[Strategy, Mapping[str, OptionValue]]


def _central(_: Request) -> Iterator[Candidate]:
    yield Candidate(Rational(gain=0.0))


CENTRAL_STRATEGY: Configured = Strategy(CENTRAL, "U = 0", _central), {}


@dataclass(frozen=True)
class ExactDesign:
    controller: ExactController
    strategy: str
    details: Mapping[str, float]


@dataclass(frozen=True)
class Precision:
    """When a search for the lowest level ends."""

    near_enough: float
    """A level this fraction above the lower bound."""
    resolution: float
    """Or a level that works and one that does not, whose gaps to the bound differ by this fraction."""


@dataclass
class LevelSearch:
    """One search, with what it has found and what it has to report."""

    problem: ExactProblem
    anchor: float | None
    deadline: Deadline
    announce: Callable[[str, ExactDesign | None], None]
    """Told of each strategy as it starts, and of each better design."""
    found: list[ExactDesign] = field(default_factory=list)
    """By falling level."""
    objections: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """Strategies that broke the contract. They are not called again."""
    raised: set[str] = field(default_factory=set)
    """Those of them that did so by raising an exception."""
    cut_short: bool = False
    """Whether the deadline kept it from an attempt, or from finishing one."""
    near_bound: bool = False
    _families: dict[float, Family] = field(default_factory=dict)

    @property
    def best(self) -> ExactDesign | None:
        return self.found[-1] if self.found else None

    def at_level(self, strategies: Sequence[Configured], level: float) -> ExactDesign | None:
        """A design at just this level. If none is found outright, one is followed down from above."""
        if any(self._attempt(strategy, level) for strategy in self._announced(strategies)):
            return self.best
        objections, gap = dict(self.objections), level / self.problem.stable_lower_bound - 1
        for strategy in self._announced([s for s in strategies if s[0].name not in (*objections, CENTRAL)]):
            self._descend(strategy, Precision(gap, resolution=0.1), level, RISING_GAPS)
            if self.best and self.best.controller.level == level:
                return self.best
        self.objections = objections
        return None

    def lowest(self, strategies: Sequence[Configured], precision: Precision) -> ExactDesign | None:
        """The design at the lowest level that any of the strategies reaches."""
        goal = self.problem.stable_lower_bound * (1 + precision.near_enough)
        gaps = RISING_GAPS
        for strategy in self._announced(strategies):
            if strategy is CENTRAL_STRATEGY:  # Above the goal, the others soon do better than U = 0.
                self._attempt(strategy, goal)
            else:
                self._descend(strategy, precision, goal, gaps)
                gaps = EASIER_FIRST
            if self.best and self.best.controller.level <= goal:
                self.near_bound = True
                break
        if not self.best and CENTRAL_STRATEGY in strategies:
            self._descend(CENTRAL_STRATEGY, precision, goal, RISING_GAPS)
        return self.best

    def _announced(self, strategies: Sequence[Configured]) -> Iterator[Configured]:
        for configured in strategies:
            self.announce(f"Searching with the strategy {configured[0].name}", None)
            yield configured

    def _descend(
        self, strategy: Configured, precision: Precision, goal: float, gaps: Sequence[float]
    ) -> None:
        """Lower the best level towards the goal, in longer steps until one fails, and then by bisection."""
        bound, least = self.problem.stable_lower_bound, precision.near_enough
        close = 1 + 2 * precision.resolution  # The ratio of two gaps that need not be told apart.

        def works(gap: float) -> bool:
            return self._attempt(strategy, bound * (1 + gap) if gap > least else goal)

        # After another strategy, one short step shows whether this one can do better.
        ratio, failed = close if self.best else FIRST_RATIO, 0.0
        if not self.best:
            any(works(gap) for gap in gaps if gap >= least)
        while self.best and self.best.controller.level > goal and not self.cut_short:
            gap = self.best.controller.level / bound - 1
            if gap <= failed * close * (1 + ROUNDING):
                break
            trial = math.sqrt(gap * failed) if failed else gap / ratio
            if not failed and trial < least * close:
                trial = least
            if works(trial):
                ratio = min(max(ratio**2, LEAST_RATIO), MOST_RATIO)
            else:
                failed = trial

    def _attempt(self, configured: Configured, level: float) -> bool:
        strategy, options = configured
        self.cut_short = self.deadline.passed
        if self.cut_short or strategy.name in self.faults:
            return False
        if level not in self._families:
            self._families[level] = Family.at(self.problem, level, self.anchor)
        previous = self.best.controller if self.best else None
        request = Request(self._families[level], MappingProxyType(options), previous, self.deadline)
        try:
            accepted = self._first_accepted(strategy, request)
        except (NotApplicable, NumericalError) as reason:
            self.objections[strategy.name] = " ".join(str(reason).split())
            return False
        except StrategyError as error:
            self.faults[strategy.name] = f"The strategy {strategy.name!r} made a bad proposal: {error}."
            return False
        except (Exception, SystemExit) as error:
            if isinstance(error, MemoryError) or (isinstance(error, InputError) and error.field == "options"):
                raise
            self.faults[strategy.name] = f"The strategy {strategy.name!r} failed with {quoted(error)}."
            self.raised.add(strategy.name)
            return False
        self.objections.pop(strategy.name, None)
        self.cut_short = not accepted and self.deadline.passed
        if accepted:
            details = {name: float(figure) for name, figure in sorted(accepted.details.items())}
            self.found.append(
                ExactDesign(ExactController.of(request.family, accepted.u), strategy.name, details)
            )
            self.announce(f"{strategy.name}: a stable exact controller at level {level:.6g}", self.best)
        return bool(accepted)

    def _first_accepted(self, strategy: Strategy, request: Request) -> Candidate | None:
        for candidate in itertools.islice(strategy.search(request), MAX_CANDIDATES):
            if gives_stable_controller(request.family, candidate):
                return candidate
            if self.deadline.passed:
                break
        return None
