"""The gRPC service. One event loop takes the calls, and a pool of worker processes does the work."""

import os
from collections.abc import Callable

from stablehinf import ServiceError
from stablehinf_server.settings import Settings

__all__ = ["Settings", "serve"]


def serve(settings: Settings, on_ready: Callable[[str], None] | None = None) -> None:
    """Serves until SIGTERM or SIGINT. Call it from the main thread.

    `on_ready` is given the address, with the port that was picked, once the workers are warm.
    """
    if not hasattr(os, "fork"):
        raise ServiceError("the server needs Linux or macOS; on Windows, run it in WSL or a container")
    # Late, so that the workers, which are of this package too, never load grpc: it does not survive a fork.
    import asyncio

    from stablehinf_server.lifecycle import run

    asyncio.run(run(settings, on_ready))
