"""The commands that run the server, and ask for its release."""

from pathlib import Path
from typing import Annotated

from typer import Option

import stablehinf_server
from stablehinf import __version__
from stablehinf_cli.flags import ServerFlags
from stablehinf_cli.terminal import emit
from stablehinf_server import Settings


def serve(
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Port 0 picks a free one.")] = Settings.listen,
    workers: Annotated[
        int | None, Option(metavar="N", help="Worker processes; by default one for each core.")
    ] = None,
    queue: Annotated[int, Option(metavar="N", help="Calls that may wait for a worker.")] = Settings.queue,
    memory_mb: Annotated[int, Option(metavar="MB", help="Each worker's memory cap.")] = Settings.memory_mb,
    max_time: Annotated[float, Option(metavar="SECONDS", help="The longest call.")] = Settings.max_time,
    grace: Annotated[
        float, Option(metavar="SECONDS", help="How long running calls may go on after SIGTERM.")
    ] = Settings.grace,
    linger: Annotated[
        float, Option(metavar="SECONDS", help="The least time from SIGTERM until the port closes.")
    ] = Settings.linger,
    metrics: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, and /health.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="The server's certificate.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="That certificate's key.")] = None,
    tls_client_ca: Annotated[
        Path | None, Option(metavar="FILE", help="Require client certificates from this authority.")
    ] = None,
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help="Require this bearer token, in place of $STABLEHINF_TOKEN.")
    ] = None,
    insecure: Annotated[
        bool, Option("--insecure", help="Listen off loopback without TLS and authentication.")
    ] = False,
) -> None:
    """Run the gRPC service."""
    settings = Settings(
        listen=listen,
        workers=workers,
        queue=queue,
        memory_mb=memory_mb,
        max_time=max_time,
        grace=grace,
        linger=linger,
        metrics=metrics,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        token_file=token_file,
        insecure=insecure,
    )
    stablehinf_server.serve(settings, on_ready=lambda address: emit(f"listening on {address}"))


def version(*, where: ServerFlags) -> None:
    """Print the release of this command, or of a server."""

    def version() -> str:  # Named as the client's method is.
        return __version__

    emit(f"stablehinf {where.run(version)}")
