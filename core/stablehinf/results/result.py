"""The result of a design, and its file."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, Self

from stablehinf.codec import Json, Record
from stablehinf.errors import InputError
from stablehinf.exact.controller import ExactController
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.pid import Pid, StandardPid
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.results.files import read_document
from stablehinf.storage import write_atomically
from stablehinf.verification.verdict import Brittleness, Margins

FORMAT_VERSION = 2
"""The newest. A result has the oldest that holds its problem, so that older releases read what they can."""
MIGRATIONS: dict[int, Callable[[Json], Json]] = {1: lambda document: document}
"""For each older format, what lets its document be read as one of the next. Format 2 only adds to 1."""


class Outcome(StrEnum):
    """What a design found."""

    DESIGNED = "OUTCOME_DESIGNED"
    NO_STABLE_CONTROLLER = "OUTCOME_NO_STABLE_CONTROLLER"
    """Proved: no stable controller does what was asked."""
    NOT_FOUND = "OUTCOME_NOT_FOUND"
    """The search ended without one."""
    LIMITS_UNREACHABLE = "OUTCOME_LIMITS_UNREACHABLE"
    """Proved: no stable controller of the form that was asked for meets the limits."""


class StopReason(StrEnum):
    """Why the search ended."""

    NEAR_BOUND = "STOP_REASON_NEAR_BOUND"
    """The cost is so near the lower bound that no more is worth gaining."""
    LEVEL_MET = "STOP_REASON_LEVEL_MET"
    STALLED = "STOP_REASON_STALLED"
    """Higher orders gained too little."""
    EXHAUSTED = "STOP_REASON_EXHAUSTED"
    """The search had nothing more to try, as when it reaches the highest order."""
    TIME_LIMIT = "STOP_REASON_TIME_LIMIT"
    OBSTACLE = "STOP_REASON_OBSTACLE"
    """The analysis ruled out a search."""
    METHOD_FAILED = "STOP_REASON_METHOD_FAILED"


@dataclass(frozen=True)
class OrderCost(Record):
    """The verified cost of the best controller found with this many poles."""

    order: int
    cost: float
    brittleness: Brittleness | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    """What `design` found. Only `controller` or `state_space` carries the guarantee on the user's problem."""

    format_version: int = 1
    outcome: Outcome
    message: str = ""
    warnings: tuple[str, ...] = ()
    problem: Problem
    gamma_opt: float | None = None
    """The least cost of any controller, stable or not."""
    gamma_opt_is_bound: bool = False
    """True where `gamma_opt` is only a lower bound on that cost."""
    stable_lower_bound: float | None = None
    """No stable controller of the structure that was asked for, within the limits, costs less."""
    strategy: str = ""
    exact: ExactController | None = None
    controller: Rational | None = None
    """The stable controller, for negative feedback."""
    cost: float | None = None
    """An upper bound on the cost of `controller` on the exact plant."""
    margins: Margins | None = None
    slowest_pole: complex | None = None
    """The closed-loop pole furthest to the right."""
    integrators: int = 0
    """Poles of `controller` at 0, which a weight or the structure asked for."""
    orders: tuple[OrderCost, ...] = ()
    details: Mapping[str, float] = field(default_factory=dict)
    """The strategy's and the method's own figures."""
    time_limit_reached: bool = False
    stop_reason: StopReason | None = None
    method: str = ""
    """What proposed `controller`."""
    version: str = ""
    """The release that made this result. Those of 0.1.0 have none, and no `stop_reason`."""
    free_form_lower_bound: float | None = None
    """For a PI or PID: no stable controller of any structure, within the limits, costs less."""
    pid: Pid | None = None
    """The gains of a PI or PID. `controller` is made from just these digits."""
    standard_pid: StandardPid | None = None
    """The same in the standard form. Its own digits are verified too."""
    limits_met: bool | None = None
    """True, by proof, if there are limits and a controller."""
    eased_limits: Mapping[str, float] = field(default_factory=dict)
    """Where no controller met the limits: those to change, with values that one was proved to meet."""
    worst_case: Case | None = None
    """In a set of plants: where the cost peaks."""
    sampled: bool = False
    """True if stability, cost and limits over the ranges rest on samples, and not on a proof."""
    deciding_cases: tuple[Case, ...] = ()
    """The plants of a set that decide `stable_lower_bound`."""
    brittleness: Brittleness | None = None
    state_space: StateSpace | None = None
    """With several loops, the stable controller, in place of `controller`."""
    matrix_pid: MatrixPid | None = None
    """With several loops, the gains of a PI or PID. `state_space` is made from just these digits."""
    loop_margins: tuple[Margins, ...] = ()
    """With several loops, one for each input: that loop broken there, and the others closed."""

    html: ClassVar[Callable[[Result], str]]
    """How a notebook shows a result. The report lies above this layer, so the package sets it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "format_version", max(self.format_version, self.problem.format_version))

    @property
    def delivered(self) -> Rational | StateSpace | None:
        """The controller, for one loop or for several."""
        return self.controller or self.state_space

    def to_json(self) -> Json:
        document = super().to_json()
        if self.exact and document["exact"]["design_problem"] == document["problem"]:
            del document["exact"]["design_problem"]
        return document

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Self:
        version = document.get("format_version") if isinstance(document, Mapping) else None
        if not isinstance(version, int):
            raise InputError("not a result of stablehinf design: it has no whole format_version")
        if version > FORMAT_VERSION:
            raise InputError(f"the result has format {version}, which needs a newer stablehinf")
        for older in range(max(version, 1), FORMAT_VERSION):
            document = MIGRATIONS[older](dict(document))
        if isinstance(exact := document.get("exact"), Mapping):
            document = {**document, "exact": {"design_problem": document.get("problem"), **exact}}
        return super().from_json(document)

    def __str__(self) -> str:
        controller = [f"C(s) = {self.controller}"] if self.controller else []
        controller += [f"C: {self.state_space}"] if self.state_space else []
        return "\n".join([self.message, *controller, *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return Result.html(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, json.dumps(self.to_json(), indent=2, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        try:
            return cls.from_json(read_document(path, cls))
        except InputError as error:
            raise type(error)(f"{os.fspath(path)}: {error}") from error


@dataclass(frozen=True)
class Progress(Record):
    """A step of a running design."""

    stage: str
    """``analysis``, ``exact`` or ``rational``."""
    message: str = ""
    best: Result | None = None
    """Set when this step found a better design: what would be returned if time ran out now."""
