"""Running the `stablehinf` command, and watching the processes that it starts."""

import io
import json
import os
import pty
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass

import psutil

from stablehinf_cli.main import main

HANG_SECONDS = 180


@dataclass(frozen=True)
class Ran:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self) -> dict:
        return json.loads(self.stdout)


def run(*arguments: object) -> Ran:
    """The command in this process, which is quicker than `start`."""
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        status = main([str(argument) for argument in arguments])
    return Ran(status, stdout.getvalue(), stderr.getvalue())


@contextmanager
def start(*arguments: object, **options) -> Iterator[subprocess.Popen]:
    """The command as a process of its own, which does not outlive the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen(["stablehinf", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process: subprocess.Popen) -> Ran:
    stdout, stderr = process.communicate(timeout=HANG_SECONDS)
    return Ran(process.returncode, stdout or "", stderr or "")


def run_on_terminal(*arguments: object) -> Ran:
    """With standard error on a terminal, and standard output in a pipe."""
    screen, line = pty.openpty()
    with start(*arguments, stderr=line, env={**os.environ, "TERM": "xterm", "COLUMNS": "120"}) as process:
        os.close(line)
        drawn = b""
        with os.fdopen(screen, "rb", buffering=0) as reader, suppress(OSError):  # Linux ends it with EIO.
            while chunk := reader.read(4096):
                drawn += chunk
        ran = finish(process)
    return Ran(ran.status, ran.stdout, drawn.decode())


@contextmanager
def serving(*flags: object) -> Iterator[str]:
    """The address of a server with one worker, on a free port."""
    with start("serve", "--listen=127.0.0.1:0", "--workers=1", *flags, stderr=None) as server:
        announcement = server.stdout.readline()
        assert announcement.startswith("listening on 127.0.0.1:")
        yield announcement.split()[-1]
        server.terminate()
        assert finish(server) == Ran(0, "", "")


def wait_until(condition: Callable[[], object]) -> None:
    give_up = time.monotonic() + HANG_SECONDS
    while not condition():
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.01)


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
