"""What passes between the server and a worker: pickles, each after its length."""

import asyncio
import pickle
import struct
from dataclasses import dataclass
from typing import Any, BinaryIO

from google.protobuf.message import Message

NUMBER = struct.Struct("!i")
"""A length on a channel. On a control socket, the worker's process id and later its exit code."""


@dataclass(frozen=True)
class Taken:
    """The worker's first word on a request. If it dies before that, the request is not to blame."""


@dataclass(frozen=True)
class Answer:
    """Its last word, unless that is a `Failure`. Between the two come any number of `Progress` messages."""

    response: Message


def encode(content: object) -> bytes:
    data = pickle.dumps(content)
    return NUMBER.pack(len(data)) + data


def read(stream: BinaryIO) -> Any:
    """The next frame, or None at the end."""
    header = stream.read(NUMBER.size)
    return pickle.loads(stream.read(*NUMBER.unpack(header))) if header else None


async def receive_number(stream: asyncio.StreamReader) -> int:
    return NUMBER.unpack(await stream.readexactly(NUMBER.size))[0]


async def receive(stream: asyncio.StreamReader) -> Any:
    return pickle.loads(await stream.readexactly(await receive_number(stream)))
