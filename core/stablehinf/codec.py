"""Dataclasses to JSON and back, by their type annotations.

A complex number is ``{"re", "im"}``. A figure that is unknown or infinite is absent. A union of
dataclasses is an object with one key, the lower-case name of the class. A class with a format of its
own defines `to_json` and `from_json`. Keys that a class does not have are passed over.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Self, TypeAlias, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import InputError

Json: TypeAlias = dict[str, Any]


class Record:
    """Gives a dataclass its JSON form."""

    def to_json(self) -> Json:
        document = {}
        for name, kind in _field_types(cast(Any, type(self))).items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, float) and not math.isfinite(value)):
                document[name] = _encode(kind, value)
        return document

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Self:
        try:
            kinds = _field_types(cast(Any, cls))
            return cls(**{key: _decode(kinds[key], value) for key, value in document.items() if key in kinds})
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"not a valid {cls.__name__}: {error}") from error


def from_protobuf_json(kind: Any, value: Any) -> Any:
    """Protobuf's standard JSON as ours. It has names in camelCase, and leaves out 0, false and empty.

    Only the names of fields change, never the keys of a map. What does not fit is left for `from_json`.
    """
    kind, *others = options = _alternatives(kind)
    if get_origin(kind) is tuple and isinstance(value, list):
        return [from_protobuf_json(get_args(kind)[0], item) for item in value]
    if isinstance(kind, type) and issubclass(kind, Enum) and type(value) is int:
        return dict(enumerate(kind, 1)).get(value, value)
    if not isinstance(value, Mapping):
        return value
    if others:
        tags = {option.__name__.lower(): option for option in options}
        return {tag: from_protobuf_json(tags[tag], value[tag]) for tag in tags if value.get(tag) is not None}
    if get_origin(kind) is Mapping:
        return {key: from_protobuf_json(get_args(kind)[1], item) for key, item in value.items()}
    if not (isinstance(kind, type) and issubclass(kind, Record)):
        return value
    given = {key.replace("_", "").lower(): item for key, item in value.items()}
    document = {}
    for name, field in _field_types(cast(Any, kind)).items():
        if (item := given.get(name.replace("_", "").lower())) is not None:
            document[name] = from_protobuf_json(field, item)
        elif field in (bool, int, float, str):
            document[name] = field()
        elif field == ComplexArray or get_origin(field) is tuple:
            document[name] = []
    return document


@cache
def _field_types(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


def _alternatives(kind: Any) -> list[Any]:
    if get_origin(kind) in (Union, UnionType):
        return [option for option in get_args(kind) if option is not NoneType]
    return [kind]


def _encode(kind: Any, value: Any) -> Any:
    kind, *others = _alternatives(kind)
    if others:
        return {type(value).__name__.lower(): value.to_json()}
    if hasattr(value, "to_json"):
        return value.to_json()
    if isinstance(value, Enum):
        return value.value
    if kind is complex:
        return {"re": float(value.real), "im": float(value.imag)}
    if kind == ComplexArray:
        return [_encode(complex, item) for item in value]
    if get_origin(kind) is tuple:
        return [_encode(get_args(kind)[0], item) for item in value]
    if get_origin(kind) is Mapping:
        return {key: _encode(get_args(kind)[1], item) for key, item in value.items()}
    return kind(value)


def _decode(kind: Any, value: Any) -> Any:
    kind, *others = options = _alternatives(kind)
    if others:
        ((tag, inner),) = value.items()
        return {option.__name__.lower(): option for option in options}[tag].from_json(inner)
    if hasattr(kind, "from_json"):
        return value if isinstance(value, kind) else kind.from_json(value)
    if kind is complex:
        return complex(value.get("re", 0.0), value.get("im", 0.0))
    if kind == ComplexArray:
        return np.array([_decode(complex, item) for item in value], complex)
    if get_origin(kind) is tuple:
        return tuple(_decode(get_args(kind)[0], item) for item in value)
    if get_origin(kind) is Mapping:
        return {key: _decode(get_args(kind)[1], item) for key, item in value.items()}
    if kind in (bool, str) and not isinstance(value, kind):
        raise TypeError(f"{value!r} is not a {kind.__name__}")
    return kind(value)
