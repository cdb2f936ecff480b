"""How a call's time is shared between the search, a hung worker's last chance, and the reply."""

from __future__ import annotations

from dataclasses import dataclass

from stablehinf.frontend import DEFAULT_TIME_LIMIT

DEADLINE_ERROR = 0.04
"""gRPC rounds a deadline up on the wire, by as much as 3%."""
REPLY_SECONDS, REPLY_SHARE = 0.2, 0.1
"""Kept for the answer to travel: the lesser of the seconds, and that share of the time."""
OVERRUN_SECONDS, OVERRUN_SHARE = 3.0, 0.15
"""Kept, likewise, for a search to notice its time limit and finish its step."""


@dataclass(frozen=True)
class Budget:
    """Seconds from when a worker takes the call."""

    time_limit: float
    """For the search, which is trusted to stop."""
    kill_after: float
    """For the worker, which is not."""

    @classmethod
    def of(cls, time_limit: float | None, remaining: float | None, max_time: float) -> Budget:
        """From the request's time limit, the time to the call's deadline, and the server's cap."""
        if time_limit is None:
            time_limit = DEFAULT_TIME_LIMIT if remaining is None else max_time
        time_limit = min(time_limit, max_time)
        kill_after = time_limit + OVERRUN_SECONDS
        if remaining is not None:
            usable = (1 - DEADLINE_ERROR) * remaining - min(REPLY_SECONDS, REPLY_SHARE * remaining)
            time_limit = min(time_limit, usable - min(OVERRUN_SECONDS, OVERRUN_SHARE * usable))
            kill_after = min(kill_after, usable)
        return cls(time_limit, kill_after)
