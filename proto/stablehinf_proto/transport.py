"""What both ends of a connection agree on: addresses, sizes, time limits and pings."""

import ipaddress
import os
from typing import TypeAlias

import numpy as np

from stablehinf import InputError
from stablehinf.frontend import LARGEST

FilePath: TypeAlias = str | os.PathLike[str]

DEFAULT_ADDRESS = "127.0.0.1:50051"
MAX_REQUEST_BYTES = 4 << 20
"""Ample for a problem and a controller at all the limits on input."""
MAX_LOG_BYTES = 16 << 20
"""What a request to fit may have on top of that. The server holds one for each place in its queue."""
MAX_RESPONSE_BYTES = 64 << 20
LEAST_PING_INTERVAL_MS = 5_000
"""A server of any release closes a connection whose client pings it more often."""


def split_address(address: str, field: str) -> tuple[str, int]:
    """The host and the port.

    >>> split_address("[::1]:50051", "listen")
    ('::1', 50051)
    """
    host, _, port = address.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    host = host[1:-1] if bracketed else host
    is_host = bool(host) and host.isprintable() and not set(host) & set(" /" if bracketed else " /:")
    if not (is_host and port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 1 << 16):
        raise InputError(
            f"{field}: {address!r} is not HOST:PORT, such as {DEFAULT_ADDRESS} or [::1]:50051", field
        )
    return host, int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_time_limit(seconds: object) -> bool:
    """Whether a deadline can be worked out from it. Any other is passed on, for `design` to refuse."""
    return isinstance(seconds, int | float | np.integer | np.floating) and bool(0 < seconds <= LARGEST)


def is_loopback(host: str) -> bool:
    """Whether `host` is this machine by its spelling alone, with no look-up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
