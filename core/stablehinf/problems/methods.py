"""What a method is, what it is given, and what it hands back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from stablehinf.arrays import ComplexArray
from stablehinf.clock import Deadline
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem


@dataclass(frozen=True)
class Task:
    """One design."""

    problem: Problem
    max_order: int
    """A controller with more poles is passed over."""
    starts: Sequence[Callable[[ComplexArray], ComplexArray]] = ()
    """Stable, stabilising controllers of any order, as functions of s, best first. There may be none."""
    lower_bound: float = 0.0
    """No stable controller costs less."""
    deadline: Deadline = field(default_factory=Deadline)
    """A long search should end when this has passed, and otherwise never look at the clock."""
    cases: list[Case] = field(default_factory=list)
    """The plants of a set on which the verifier has refuted a proposal. It may grow at every yield."""


@dataclass(frozen=True)
class Proposal:
    """A controller that may do. Core verifies it on the exact plant."""

    controller: Rational | StateSpace | MatrixPid
    """For several loops, a `StateSpace`, or a `MatrixPid` where the structure is PI or PID."""
    details: Mapping[str, float] = field(default_factory=dict)
    """The method's own figures, for the result."""
    from_start: bool = False
    """Whether one of the task's starts led to it. The result then keeps the exact design."""


@dataclass(frozen=True)
class Method:
    """A way to search for the controller that is delivered."""

    name: str
    summary: str
    propose: Callable[[Task], Iterable[Proposal]]
    """Yields a finite, repeatable sequence, low orders first. Core stops reading when it has enough."""
    objection: Callable[[Problem], str | None] = lambda problem: None
    """Why the method cannot take this problem, or None if it can."""
    takes_several_loops: bool = False
    """Otherwise it is never shown a plant with several inputs or outputs."""
