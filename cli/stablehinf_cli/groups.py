"""Flags that several commands share are declared once, as the fields of a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it: each dataclass parameter gives way to that class's fields."""
    groups: dict[str, tuple[Any, list[str]]] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        members = {parameter.name: parameter}
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            members = dict(inspect.signature(group).parameters)
            groups[parameter.name] = group, list(members)
        flat += [member.replace(kind=inspect.Parameter.KEYWORD_ONLY) for member in members.values()]

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, (group, fields) in groups.items():
            values[name] = group(**{field: values.pop(field) for field in fields})
        command(**values)

    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered
