"""How the server is set up."""

import math
from dataclasses import dataclass

from stablehinf import InputError
from stablehinf.frontend import usable_cores
from stablehinf_proto.transport import DEFAULT_ADDRESS, FilePath

MAX_WORKERS = 256


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `stablehinf serve`."""

    listen: str = DEFAULT_ADDRESS
    """HOST:PORT. Port 0 picks a free one."""
    workers: int | None = None
    """Calls that run at once. By default, one for each core that this process may use."""
    queue: int = 64
    """Calls that may wait for a worker. Any more are refused at once."""
    memory_mb: int = 2048
    """The resident memory, in MiB, at which a worker is killed."""
    max_time: float = 600.0
    """The longest time limit, in seconds, that a call can have."""
    grace: float = 30.0
    """Seconds that running calls get to finish after SIGTERM."""
    linger: float = 1.0
    """Of those, the seconds for which even an idle server stays to answer that it is not serving."""
    metrics: str | None = None
    """Where metrics and health are served over HTTP: PORT on loopback, or HOST:PORT."""
    tls_cert: FilePath | None = None
    """The server's certificate chain, as PEM."""
    tls_key: FilePath | None = None
    """Its private key, as PEM with no password."""
    tls_client_ca: FilePath | None = None
    """Callers must show a certificate that one of these authorities signed."""
    token_file: FilePath | None = None
    """Callers must send this bearer token. Left out, the token is $STABLEHINF_TOKEN, if that is set."""
    insecure: bool = False
    """Allows listening off loopback with no TLS, or with no check of the callers."""

    def __post_init__(self) -> None:
        for field, holds, rule in (
            ("workers", self.workers is None or 1 <= self.workers <= MAX_WORKERS, f"from 1 to {MAX_WORKERS}"),
            ("queue", self.queue >= 0, "0 or more"),
            ("memory_mb", self.memory_mb > 0, "positive"),
            ("max_time", 0 < self.max_time < math.inf, "positive and finite"),
            ("grace", 0 <= self.grace < math.inf, "0 or more, and finite"),
            ("linger", 0 <= self.linger < math.inf, "0 or more, and finite"),
        ):
            if not holds:
                flag = field.replace("_", "-")
                raise InputError(f"--{flag} must be {rule}, not {getattr(self, field)}", field)

    @property
    def worker_count(self) -> int:
        return self.workers or min(usable_cores(), MAX_WORKERS)
