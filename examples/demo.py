"""Start a server, design the paper's two examples through the client, and stop the server."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stablehinf import Problem
from stablehinf_cli.summaries import design_summary
from stablehinf_client import Client

EXAMPLES = Path(__file__).parent
SERVE = [sys.executable, "-m", "stablehinf_cli", "serve", "--listen", "127.0.0.1:0", "--workers", "1"]


@contextmanager
def server() -> Iterator[str]:
    """The address of a server on a free port. Its log goes to standard error."""
    with subprocess.Popen(SERVE, stdout=subprocess.PIPE, text=True) as process:
        try:
            announcement = process.stdout.readline()
            if not announcement:
                sys.exit("The server did not start.")
            yield announcement.split()[-1]
        finally:
            process.terminate()


def main() -> None:
    with server() as address, Client(address) as client:
        print(f"A server is listening on {address}.", flush=True)
        for name in ("paper-1.toml", "paper-2.toml"):
            print(f"\n== examples/{name}\n", flush=True)
            result = client.design(Problem.load(EXAMPLES / name))
            print(design_summary(result), flush=True)
            if result.controller is None:
                sys.exit(1)
    print("\nThe server has stopped.")


if __name__ == "__main__":
    main()
