"""The life of a worker process."""

import socket

from google.protobuf.message import Message
from threadpoolctl import threadpool_limits

from stablehinf import LimitError
from stablehinf_proto.failures import Failure
from stablehinf_proto.transport import MAX_RESPONSE_BYTES
from stablehinf_server.workers import frames, jobs


def work(channel: socket.socket) -> None:
    """Loads the plugins and sends their catalog, then answers requests until the channel closes."""

    def send(content: object) -> None:
        channel.sendall(frames.encode(content))

    catalog = jobs.list_strategies()
    # After the plugins, which may bring a BLAS of their own.
    threadpool_limits(1)
    send(catalog)
    with channel.makefile("rb") as requests:
        while (request := frames.read(requests)) is not None:
            send(frames.Taken())
            try:
                send(frames.Answer(_within_limit(jobs.answer(request, send))))
            except Exception as error:
                send(Failure.of(error))


def _within_limit(response: Message) -> Message:
    if response.ByteSize() > MAX_RESPONSE_BYTES:
        raise LimitError(
            f"the answer is past {MAX_RESPONSE_BYTES >> 20} MiB; ask for less, such as fewer times"
        )
    return response
