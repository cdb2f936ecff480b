"""The hooks. Mark a function of a hook's name with `hookimpl`, and name its module in the entry-point group.

Each is called in every process that designs, so leave heavy imports to the search.
"""

from collections.abc import Iterable

import pluggy

from stablehinf.exact.strategy import Strategy
from stablehinf.problems.methods import Method

PROJECT = "stablehinf"
"""The entry-point group, and pluggy's name for the project."""
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def stablehinf_strategies() -> Iterable[Strategy]:
    """Return this plugin's strategies: searches for the U of a stable exact controller."""
    raise NotImplementedError


@hookspec
def stablehinf_methods() -> Iterable[Method]:
    """Return this plugin's methods: searches for the rational controller that is delivered."""
    raise NotImplementedError
