"""Writing files so that a crash or a full disk leaves the old one whole."""

import os
import secrets
import shutil
from pathlib import Path

from stablehinf.errors import InputError


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file in one step, through a temporary file beside it."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # A pipe or a device cannot be replaced.
            Path(path).write_text(text, encoding="utf-8")
        else:
            _replace(Path(path).resolve(), text)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}", "output") from error


def _replace(target: Path, text: str) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
