"""Messages to core's JSON documents and back.

The two have the same fields under the same names, so the descriptors say all there is to know.
`json_format` would do, but it is several times slower, and turns NaN into text that no check of a
number sees.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.struct_pb2 import ListValue, Struct, Value

from stablehinf.frontend import Json

M = TypeVar("M", bound=Message)


def to_message(kind: type[M], document: Mapping[str, Any]) -> M:
    """The message that holds `document`. A value of None is an absent field."""
    message = kind()
    _fill(message, document)
    return message


def to_document(message: Message) -> Json:
    """The document that `message` holds: false, 0 and empty lists written out, absent fields absent."""
    return {
        name: read(getattr(message, name))
        for name, may_be_absent, read in _readers(message.DESCRIPTOR)
        if not may_be_absent or message.HasField(name)
    }


def _fill(message: Message, document: Any) -> None:
    message.SetInParent()
    if isinstance(message, ListValue):
        message.extend(document)
    elif isinstance(message, Struct):
        message.update(document)
    elif isinstance(message, Value):
        holder = ListValue()
        holder.append(document)
        message.CopyFrom(holder.values[0])
    else:
        _fill_fields(message, document)


def _fill_fields(message: Message, document: Mapping[str, Any]) -> None:
    for name, value in document.items():
        if value is None:
            continue
        target = getattr(message, name)
        if isinstance(target, Message):
            _fill(target, value)
        elif isinstance(value, Mapping):
            for key, item in value.items():
                if isinstance(item, Mapping | list):
                    _fill(target[key], item)
                else:
                    target[key] = item
        elif not isinstance(value, list):
            setattr(message, name, value)
        elif hasattr(target, "add"):
            for item in value:
                _fill(target.add(), item)
        else:
            target.extend(value)


@cache
def _readers(descriptor: Any) -> list[tuple[str, bool, Callable[[Any], Any]]]:
    return [(field.name, field.has_presence, _reader(field)) for field in descriptor.fields]


def _reader(field: Any) -> Callable[[Any], Any]:
    if field.message_type and field.message_type.GetOptions().map_entry:
        read_value = _item_reader(field.message_type.fields_by_name["value"])
        # Sorted, because a map's order changes from one process to the next.
        return lambda entries: {key: read_value(entries[key]) for key in sorted(entries)}
    read = _item_reader(field)
    if _is_repeated(field):
        return lambda items: [read(item) for item in items]
    return read


def _item_reader(field: Any) -> Callable[[Any], Any]:
    if field.message_type:
        return _plain if field.message_type.file is Value.DESCRIPTOR.file else to_document
    if field.enum_type:
        names = {value.number: value.name for value in field.enum_type.values}
        return lambda number: names.get(number, number)
    return lambda value: value


def _plain(held: Any) -> Any:
    """Protobuf's own lists and tables, which stand where JSON has a list of lists, or any value."""
    if isinstance(held, Struct):
        return {key: _plain(held.fields[key]) for key in sorted(held.fields)}
    if isinstance(held, ListValue):
        return [_plain(item) for item in held.values]
    if isinstance(held, Value):
        kind = held.WhichOneof("kind")
        return None if kind in (None, "null_value") else _plain(getattr(held, str(kind)))
    return held


def _is_repeated(field: Any) -> bool:
    # protobuf 5 has only `label`, and protobuf 7 only `is_repeated`.
    return (
        field.is_repeated if hasattr(field, "is_repeated") else field.label == FieldDescriptor.LABEL_REPEATED
    )
