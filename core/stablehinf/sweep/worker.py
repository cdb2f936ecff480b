"""A process of `LocalPool`. Pickled calls come on standard input, and replies go to standard output."""

import os
import pickle
import sys
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO


def work() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a plugin prints must not pass for a reply.
    requests: SimpleQueue[bytes] = SimpleQueue()
    source = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    # On Windows, loading scipy's libraries inspects standard input, and waits while a thread is reading it.
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    while True:
        reply = _reply(requests.get())
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()


def _listen(source: BinaryIO, requests: SimpleQueue[bytes]) -> None:
    """The input ends when the pool's process does, and then this one ends too, busy or not."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        os._exit(0)


def _reply(request: bytes) -> bytes:
    try:
        function, arguments, keywords = pickle.loads(request)
        return pickle.dumps((function(*arguments, **keywords), None))
    except Exception as error:
        return pickle.dumps((None, error))
