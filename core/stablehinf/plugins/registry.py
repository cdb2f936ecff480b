"""Finding the installed strategies and methods. A plugin that fails costs only its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, distributions
from typing import TypeVar

import pluggy

from stablehinf.errors import InputError, StrategyError, quoted
from stablehinf.exact.search import CENTRAL
from stablehinf.exact.strategy import Option, OptionValue, Strategy
from stablehinf.plugins import hooks
from stablehinf.plugins.catalog import Catalog, MethodInfo, OptionInfo, StrategyInfo
from stablehinf.problems.methods import Method

AUTO = "auto"
DIRECT = "direct"
RESERVED = (AUTO, CENTRAL, DIRECT)
NAME = re.compile(r"[A-Za-z][\w.-]{0,63}")

Search = TypeVar("Search", Strategy, Method)


@dataclass(frozen=True)
class Registry:
    strategies: tuple[Strategy, ...] = ()
    """By falling priority."""
    methods: tuple[Method, ...] = ()
    failures: Mapping[str, str] = field(default_factory=dict)
    """For each plugin that is left out, why."""

    @classmethod
    def of(cls, plugins: Iterable[EntryPoint]) -> Registry:
        strategies: list[Strategy] = []
        methods: list[Method] = []
        failures = {}
        # Ours come first, so that a plugin cannot take one of their names.
        for plugin in sorted(plugins, key=lambda p: (not p.value.startswith("stablehinf_plugins."), p.name)):
            try:
                more_strategies, more_methods = _answers_of(plugin)
                strategies, methods = (
                    _added(strategies, more_strategies, Strategy),
                    _added(methods, more_methods, Method),
                )
            except (Exception, SystemExit) as error:
                failures[plugin.name] = f"The plugin {plugin.name!r} failed to load: {quoted(error)}"
        return cls(tuple(sorted(strategies, key=lambda s: (-s.priority, s.name))), tuple(methods), failures)

    def method(self, name: str) -> Method:
        return self._named(name, self.methods, "method")

    def choose(
        self, name: str, options: Mapping[str, object]
    ) -> list[tuple[Strategy, dict[str, OptionValue]]]:
        """The strategies that this name stands for, each with its options."""
        chosen = self.strategies if name == AUTO else [self._named(name, self.strategies, "strategy", AUTO)]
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
        methods = (MethodInfo(method.name, method.summary) for method in self.methods)
        return Catalog(tuple(described), tuple(self.failures.values()), tuple(methods))

    def _named(self, name: str, searches: Sequence[Search], kind: str, *others: str) -> Search:
        if found := [search for search in searches if search.name == name]:
            return found[0]
        if name in self.failures:
            raise StrategyError(self.failures[name])
        unknown = _unknown(kind, name, [*others, *(search.name for search in searches)])
        raise InputError(" ".join([unknown, *self.failures.values()]), kind)


@cache
def installed() -> Registry:
    """Package by package, since `entry_points` raises if any one of them has a malformed entry."""
    found: dict[str, Iterable[EntryPoint]] = {}
    unread = {}
    for package in distributions():
        try:
            if plugins := package.entry_points.select(group=hooks.PROJECT):
                found.setdefault(package.name, plugins)  # The first on the path hides the others.
        except (TypeError, ValueError) as error:
            with suppress(ValueError):
                if f"[{hooks.PROJECT}]" in (package.read_text("entry_points.txt") or ""):
                    name = package.name
                    unread[name] = f"The entry points of {name!r} are malformed: {quoted(error)}"
    registry = Registry.of(plugin for plugins in found.values() for plugin in plugins)
    return replace(registry, failures={**registry.failures, **unread})


def require_well_formed(search: object, kind: type[Search]) -> Search:
    if not isinstance(search, kind):
        raise TypeError(f"the hook returned a {type(search).__name__}, not a stablehinf.{kind.__name__}")
    if not (isinstance(search.name, str) and NAME.fullmatch(search.name)):
        raise ValueError(
            f"{search.name!r} is no name for a {kind.__name__.lower()}: use letters, digits and hyphens"
        )
    if isinstance(search, Method):
        if not (isinstance(search.summary, str) and callable(search.propose) and callable(search.objection)):
            raise TypeError(f"{search.name} needs a summary in words, and functions to propose and to object")
        return search
    if not (isinstance(search.summary, str) and isinstance(search.priority, int) and callable(search.search)):
        raise TypeError(f"{search.name} needs a summary in words, a whole priority and a search function")
    for option in search.options:
        option.read(option.default)
        _described(option).to_json()
    return search


def _answers_of(plugin: EntryPoint) -> tuple[list[Iterable[object]], list[Iterable[object]]]:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(plugin.load(), plugin.name)
    manager.check_pending()
    if not any(answers := (manager.hook.stablehinf_strategies(), manager.hook.stablehinf_methods())):
        raise ValueError(
            "it has no function stablehinf_strategies or stablehinf_methods, marked with @hookimpl, that "
            "returns a list"
        )
    return answers


def _added(known: list[Search], answers: list[Iterable[object]], kind: type[Search]) -> list[Search]:
    searches = known + [require_well_formed(search, kind) for answer in answers for search in answer]
    names = [search.name for search in searches]
    if taken := [name for name in names if name in RESERVED or names.count(name) > 1]:
        raise ValueError(f"the {kind.__name__.lower()} name {taken[0]!r} is taken")
    return searches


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
