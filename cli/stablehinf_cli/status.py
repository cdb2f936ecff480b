"""Exit statuses."""

from enum import IntEnum


class Status(IntEnum):
    DONE = 0
    NO = 1
    """A valid question with the answer no: no controller, or a loop not proved stable within its limits."""
    BAD_INPUT = 2
    FAULT = 3
    """The server cannot be reached, or an internal fault."""
    INTERRUPTED = 130
    """As shells report SIGINT."""
    BROKEN_PIPE = 141
    """As shells report SIGPIPE."""
