"""Log lines: one JSON object each, on the logger ``stablehinf_server``."""

import json
import logging
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from stablehinf import __version__

LOGGER = logging.getLogger("stablehinf_server")
BACKLOG_LINES = 10_000
FLUSH_SECONDS = 1.0
STDERR = 2


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = {
        "time": time,
        "level": logging.getLevelName(level),
        "version": __version__,
        "event": event,
        **fields,
    }
    LOGGER.log(level, "%s", json.dumps(line))


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Sends the lines to standard error, unless the program has set up logging of its own."""
    if LOGGER.hasHandlers():
        yield
        return
    handler = _BackgroundHandler()
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        handler.finish()


class _BackgroundHandler(logging.Handler):
    """Writes from a thread, so that a pipe which nobody reads costs log lines and not the service."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() < BACKLOG_LINES:
            self._lines.put(f"{record.getMessage()}\n".encode())

    def finish(self) -> None:
        self._lines.put(b"")
        self._writer.join(FLUSH_SECONDS)

    def _write(self) -> None:
        # Not through sys.stderr: a thread that is stuck holding its lock would abort Python's exit.
        while line := self._lines.get():
            with suppress(OSError):
                while line:
                    line = line[os.write(STDERR, line) :]
