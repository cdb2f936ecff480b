"""Finding the installed strategies. A plugin that fails costs only its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, entry_points

import pluggy

from stablehinf.errors import InputError, StrategyError
from stablehinf.strategies import contract
from stablehinf.strategies.catalog import Catalog, OptionInfo, StrategyInfo
from stablehinf.strategies.contract import PROJECT, Option, OptionValue, Strategy

AUTO = "auto"
CENTRAL = "central"
DIRECT = "direct"
RESERVED = (AUTO, CENTRAL, DIRECT)
NAME = re.compile(r"[A-Za-z][\w.-]{0,63}")
MOST_QUOTED = 300


@dataclass(frozen=True)
class Registry:
    strategies: tuple[Strategy, ...]
    """By falling priority."""
    failures: Mapping[str, str]
    """For each plugin that is left out, why."""

    @classmethod
    def of(cls, plugins: Iterable[EntryPoint]) -> Registry:
        loaded: dict[str, Strategy] = {}
        failures = {}
        # Ours come first, so that a plugin cannot take one of their names.
        for plugin in sorted(plugins, key=lambda p: (not p.value.startswith("stablehinf_plugins."), p.name)):
            try:
                strategies = _strategies_of(plugin)
                names = [strategy.name for strategy in strategies]
                if taken := [n for n in names if n in loaded or n in RESERVED or names.count(n) > 1]:
                    raise ValueError(f"the strategy name {taken[0]!r} is taken")
                loaded.update(zip(names, strategies, strict=True))
            except (Exception, SystemExit) as error:
                failures[plugin.name] = f"The plugin {plugin.name!r} failed to load: {quoted(error)}"
        return cls(tuple(sorted(loaded.values(), key=lambda s: (-s.priority, s.name))), failures)

    def choose(
        self, name: str, options: Mapping[str, object]
    ) -> list[tuple[Strategy, dict[str, OptionValue]]]:
        """The strategies that this name stands for, each with its options."""
        chosen = [strategy for strategy in self.strategies if name in (AUTO, strategy.name)]
        if not chosen and name in self.failures:
            raise StrategyError(self.failures[name])
        if not chosen and name != AUTO:
            unknown = _unknown("strategy", name, [AUTO, *(strategy.name for strategy in self.strategies)])
            raise InputError(" ".join([unknown, *self.failures.values()]), "strategy")
        known = sorted({option.name for strategy in chosen for option in strategy.options})
        for key in options:
            if key not in known:
                raise InputError(_unknown(f"option of {name}", key, known), "options")
        return [(strategy, strategy.read_options(options)) for strategy in chosen]

    def catalog(self) -> Catalog:
        described = (
            StrategyInfo(s.name, s.summary, s.priority, tuple(map(_described, s.options)))
            for s in self.strategies
        )
        return Catalog(tuple(described), tuple(self.failures.values()))


@cache
def installed() -> Registry:
    return Registry.of(entry_points(group=PROJECT))


def require_well_formed(strategy: object) -> Strategy:
    if not isinstance(strategy, Strategy):
        raise TypeError(f"the hook returned a {type(strategy).__name__}, not a stablehinf.Strategy")
    if not (isinstance(strategy.name, str) and NAME.fullmatch(strategy.name)):
        raise ValueError(f"{strategy.name!r} is no name for a strategy: use letters, digits and hyphens")
    if not (
        isinstance(strategy.summary, str) and isinstance(strategy.priority, int) and callable(strategy.search)
    ):
        raise TypeError(f"{strategy.name} needs a summary in words, a whole priority and a search function")
    for option in strategy.options:
        option.read(option.default)
        _described(option).to_json()
    return strategy


def quoted(error: BaseException) -> str:
    """A plugin's exception, on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:MOST_QUOTED]


def _strategies_of(plugin: EntryPoint) -> list[Strategy]:
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(contract)
    manager.register(plugin.load(), plugin.name)
    manager.check_pending()
    if not (answers := manager.hook.stablehinf_strategies()):
        raise ValueError(
            "it has no function stablehinf_strategies, marked with @hookimpl, that returns a list"
        )
    return [require_well_formed(strategy) for answer in answers for strategy in answer]


def _described(option: Option) -> OptionInfo:
    default = str(option.default).lower() if isinstance(option.default, bool) else str(option.default)
    kind = type(option.default).__name__
    return OptionInfo(
        option.name, kind, default, option.help, tuple(option.choices), option.minimum, option.maximum
    )


def _unknown(what: str, name: object, known: list[str]) -> str:
    name = str(name)[:64]
    nearest = "".join(f"; did you mean {match}?" for match in get_close_matches(name, known, n=1))
    return f"{name!r} is no {what}{nearest or '.'} " + (
        f"There are: {', '.join(known)}." if known else "It has none."
    )
