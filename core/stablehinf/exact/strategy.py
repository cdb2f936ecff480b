"""What a strategy is, what it is given, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from stablehinf.clock import Deadline
from stablehinf.errors import InputError, StableHinfError
from stablehinf.exact.controller import ExactController
from stablehinf.exact.family import Family
from stablehinf.exact.parameters import Parameter

OptionValue: TypeAlias = bool | int | float | str
KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class NotApplicable(StableHinfError):
    """Raised by a search whose mathematics does not hold for this family. The message says why."""


@dataclass(frozen=True)
class Option:
    """A setting of a strategy. Its type is that of its default."""

    name: str
    default: OptionValue
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None

    def read(self, given: object) -> OptionValue:
        """The value, which may come as text."""
        kind = type(self.default)
        try:
            text = str(given)
            value = TRUTH[text.lower()] if kind is bool else text if kind is str else float(text)
            if kind is int and value == int(value):
                value = int(value)
        except (KeyError, ValueError, OverflowError):
            value = math.nan
        if type(value) is not kind or not self._allows(value):
            raise InputError(f"option {self.name} takes {self._range}, not {str(given)[:40]!r}", "options")
        return value

    def _allows(self, value: OptionValue) -> bool:
        if isinstance(value, str):
            return value in self.choices or not self.choices
        above = self.minimum is None or value >= self.minimum
        return math.isfinite(value) and above and (self.maximum is None or value <= self.maximum)

    @property
    def _range(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        kind = KINDS[type(self.default)]
        limits = (("from", self.minimum), ("up to", self.maximum))
        return " ".join([kind, *(f"{word} {limit:g}" for word, limit in limits if limit is not None)])


@dataclass(frozen=True)
class Request:
    """One level to search."""

    family: Family
    options: Mapping[str, Any]
    """Every option of the strategy, checked and of its declared type."""
    previous: ExactController | None = None
    """The best stable controller so far, from a higher level: a good place to start."""
    deadline: Deadline = field(default_factory=Deadline)
    """A long search should end when this has passed, and otherwise never look at the clock."""


@dataclass(frozen=True)
class Candidate:
    """A U that may give a stable controller. Core checks it."""

    u: Parameter
    details: Mapping[str, float] = field(default_factory=dict)
    """The strategy's own figures, for the result."""


@dataclass(frozen=True)
class Strategy:
    """A way to search for U."""

    name: str
    summary: str
    search: Callable[[Request], Iterable[Candidate]]
    """Yields a finite, repeatable sequence of candidates, best first, or raises `NotApplicable`."""
    priority: int = 0
    """``auto`` tries higher priorities first. The built-in strategies have 10 to 40."""
    options: tuple[Option, ...] = ()

    def read_options(self, given: Mapping[str, object]) -> dict[str, OptionValue]:
        """The values of all its options, from those of `given` that are its own."""
        return {o.name: o.read(given[o.name]) if o.name in given else o.default for o in self.options}
