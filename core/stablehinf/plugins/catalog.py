"""Descriptions of the installed strategies and methods."""

from dataclasses import dataclass

from stablehinf.codec import Record


@dataclass(frozen=True)
class OptionInfo(Record):
    name: str
    type: str
    """``int``, ``float``, ``bool`` or ``str``."""
    default: str
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None


@dataclass(frozen=True)
class StrategyInfo(Record):
    name: str
    summary: str
    priority: int = 0
    options: tuple[OptionInfo, ...] = ()


@dataclass(frozen=True)
class MethodInfo(Record):
    name: str
    summary: str


@dataclass(frozen=True)
class Catalog(Record):
    """The strategies that loaded, by falling priority, the methods, and a warning for each failure."""

    strategies: tuple[StrategyInfo, ...] = ()
    warnings: tuple[str, ...] = ()
    methods: tuple[MethodInfo, ...] = ()
