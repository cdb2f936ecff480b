"""Running a function of core's leaves in this process or on a server."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from stablehinf_cli.flags import ServerFlags

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def run_at(
    where: ServerFlags,
    function: Callable[Arguments, Value],
    /,
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> Value:
    """With --server, the client's method of the same name runs in the function's place."""
    with where.backend() as backend:
        chosen = function if where.server is None else getattr(backend, function.__name__)
        return chosen(*arguments, **keywords)
