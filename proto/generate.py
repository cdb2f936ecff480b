"""Writes the Python stubs of the `.proto` files, or with --check, fails if they are out of date."""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PACKAGE = Path("stablehinf_proto/v1")
STUBS = "*_pb2*.py*"


def generate() -> dict[str, bytes]:
    """The contents of each stub, by the name of its file."""
    sources = sorted(path.relative_to(ROOT) for path in (ROOT / PACKAGE).glob("*.proto"))
    services = [path for path in sources if path.stem.endswith("_service")]
    scripts = Path(sysconfig.get_path("scripts"))
    with tempfile.TemporaryDirectory() as out:
        for generator, plugin, files in (("python", "mypy", sources), ("grpc_python", "mypy_grpc", services)):
            flags = [
                f"--{generator}_out={out}",
                f"--plugin={scripts / f'protoc-gen-{plugin}'}",
                f"--{plugin}_out=quiet:{out}",
            ]
            subprocess.run(
                [sys.executable, "-m", "grpc_tools.protoc", "-I.", *flags, *files], cwd=ROOT, check=True
            )
        return read_stubs(Path(out))


def read_stubs(root: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (root / PACKAGE).glob(STUBS)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if a stub is out of date")
    check = parser.parse_args().check
    wanted, present = generate(), read_stubs(ROOT)
    stale = sorted(name for name in wanted | present if wanted.get(name) != present.get(name))
    if check and stale:
        sys.exit(f"out of date: {', '.join(stale)}; run python proto/generate.py")
    for name in stale:
        if name in wanted:
            (ROOT / PACKAGE / name).write_bytes(wanted[name])
        else:
            (ROOT / PACKAGE / name).unlink()


if __name__ == "__main__":
    main()
