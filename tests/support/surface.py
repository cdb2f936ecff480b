"""What programs can rely on: public names, signatures, flags and hooks. Run it to print those of today."""

import dataclasses
import importlib
import inspect
import json
from enum import Enum

import typer

from stablehinf_cli.app import app

PARTS = ("plugins", "identify", "simulate", "export", "report", "sweep", "testing")
MODULES = ("stablehinf", "stablehinf_client", "stablehinf_server", *(f"stablehinf.{part}" for part in PARTS))
OPERATORS = {f"__{name}__" for name in ("call", "add", "sub", "mul", "truediv", "neg", "pow", "len", "enter")}


def parameters(function):
    """Each as "name kind default"; None for what cannot be called."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [f"{p.name} {p.kind.name} {_default(p.default)}" for p in listed]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("stablehinf")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_") or name in OPERATORS}
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return {
        name: parameters(member) if inspect.isroutine(member := getattr(kind, name, None)) else None
        for name in sorted(names | fields)
    }


def surface():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_ours = inspect.isclass(thing) and thing.__module__.startswith("stablehinf")
            is_called = inspect.isfunction(thing) or (is_ours and not issubclass(thing, Enum))
            found[path] = parameters(thing) if is_called else None
            if is_ours:
                found |= {f"{path}.{member}": given for member, given in _members(thing).items()}
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in option.opts if flag.startswith("-"))
        found |= dict.fromkeys(f"stablehinf {name} {flag}" for flag in flags)
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in surface().items()) + "\n}")
