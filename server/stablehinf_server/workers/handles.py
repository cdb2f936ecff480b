"""The server's hold on the fork server and on each worker."""

from __future__ import annotations

import asyncio
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Any

import psutil

from stablehinf import ServiceError
from stablehinf.frontend import worker_environment
from stablehinf_proto.credentials import TOKEN_VARIABLE
from stablehinf_server.workers import frames
from stablehinf_server.workers.signals import describe_exit, kill_worker

EXIT_SECONDS = 1.0
"""For the fork server to kill its workers and exit. It takes longer only while it is still importing."""
STDERR = 2

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]
CLOSED = (EOFError, ConnectionError)
"""What reading a socket raises when the process at the other end has gone."""


class Worker:
    """One worker process. `ended` says how it ended, and `dismissed` why, if that was our doing."""

    def __init__(self, pid: int, channel: Streams, control: Streams) -> None:
        self.pid = pid
        self._replies, self._requests = channel
        self._exit_code, self._control = control
        self.dismissed = ""
        self._process: psutil.Process | None = None
        self.ended = asyncio.create_task(self._watch())

    @property
    def alive(self) -> bool:
        return not (self.dismissed or self.ended.done())

    @property
    def memory(self) -> int:
        """Resident bytes. A cap on address space would count what BLAS reserves and never touches."""
        try:
            self._process = self._process or psutil.Process(self.pid)
            return self._process.memory_info().rss
        except psutil.Error:
            return 0

    def send(self, request: object) -> None:
        self._requests.write(frames.encode(request))

    async def receive(self) -> Any:
        return await frames.receive(self._replies)

    def dismiss(self, cause: str) -> None:
        """Has the fork server kill it. Only a parent can know that a process id is not yet someone else's."""
        if self.alive:
            self.dismissed = cause
            with suppress(OSError):
                self._control.write_eof()

    async def _watch(self) -> str:
        try:
            return describe_exit(await frames.receive_number(self._exit_code))
        except CLOSED:
            kill_worker(self.pid)
            return describe_exit(None)
        finally:
            self._control.close()
            self._requests.close()


class ForkServer:
    """The process that forks workers. It is started when needed, and again if it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._orders: socket.socket | None = None

    async def fork(self) -> Worker:
        (channel, far_channel), (control, far_control) = socket.socketpair(), socket.socketpair()
        with far_channel, far_control:
            self._order([far_channel.fileno(), far_control.fileno()])
        streams = [await asyncio.open_unix_connection(sock=end) for end in (channel, control)]
        try:
            return Worker(await frames.receive_number(streams[1][0]), *streams)
        except BaseException as error:
            for _, writer in streams:
                writer.close()
            if isinstance(error, CLOSED):
                raise ServiceError("the process that starts the workers died; see standard error") from error
            raise

    def close(self) -> None:
        """Ends it, and all its workers."""
        if self._process and self._orders:
            self._orders.close()
            try:
                self._process.wait(EXIT_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        self._process = self._orders = None

    def _order(self, descriptors: list[int]) -> None:
        if self._orders:
            with suppress(ConnectionError):
                socket.send_fds(self._orders, [b"."], descriptors)
                return
        self.close()
        self._orders, far_end = socket.socketpair()
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "stablehinf_server.workers.fork_server", str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                env={name: text for name, text in worker_environment().items() if name != TOKEN_VARIABLE},
                stdin=subprocess.DEVNULL,
                stdout=STDERR,  # What a plugin prints is no part of the server's output.
                start_new_session=True,  # So that it outlives a kill of the server's group, and clears up.
            )
            socket.send_fds(self._orders, [b"."], descriptors)
