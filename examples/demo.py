"""Start a server, design the paper's two examples through the client, and stop the server."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stablehinf import Problem
from stablehinf_cli.progress import design_display
from stablehinf_cli.summaries import design_summary
from stablehinf_client import Client

EXAMPLES = Path(__file__).parent
PAPERS_LEVELS = {"paper-1.toml": 0.67, "paper-2.toml": 0.60}
SERVE = [sys.executable, "-m", "stablehinf_cli", "serve", "--listen", "127.0.0.1:0", "--workers", "1"]


@contextmanager
def server() -> Iterator[str]:
    """The address of a server on a free port. Its log is shown only if it does not start."""
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(SERVE, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            announcement = process.stdout.readline()
            if not announcement:
                log.seek(0)
                sys.exit(f"The server did not start.\n{log.read()}")
            yield announcement.split()[-1]
        finally:
            process.terminate()


def main() -> None:
    with server() as address, Client(address) as client:
        print(f"A server is listening on {address}.")
        for name, level in PAPERS_LEVELS.items():
            print(f"\n== examples/{name}: the paper's cost is {level:.2f}, at infinite order\n", flush=True)
            with design_display() as progress:
                result = client.design(Problem.load(EXAMPLES / name), progress=progress)
            print(design_summary(result))
            if result.controller is None:
                sys.exit(1)
    print("\nThe server has stopped.")


if __name__ == "__main__":
    main()
