"""Reading files of a bounded size, and writing them so that a crash leaves the old one whole."""

import itertools
import json
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from stablehinf.errors import InputError, LimitError


def read_text(path: str | os.PathLike[str], limit: int, what: str) -> str:
    """The text of a file of at most `limit` bytes, in the encodings that editors and shells save."""
    try:
        with Path(path).open("rb") as file:
            contents = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the {what}: {getattr(error, 'strerror', error)}") from None
    if len(contents) > limit:
        raise LimitError(f"the file is past the limit of {limit:,} bytes for a {what}")
    encoding = json.detect_encoding(contents)  # By the mark, or by the zeros that pad an ASCII letter.
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError:
        text = contents.decode("cp1252", errors="replace") if encoding.startswith("utf-8") else "\0"
    if "\0" in text:
        raise InputError("this is not a text file; save it as plain text in UTF-8")
    return text


def backup_name(path: Path) -> Path:
    """The first of path.1, path.2, … that is free."""
    names = (path.with_name(f"{path.name}.{count}") for count in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def back_up(path: Path) -> Path:
    """Copy the file to a new one beside it, whose name is returned."""
    backup = backup_name(path)
    try:
        shutil.copy2(path, backup)
    except OSError as error:
        with suppress(OSError):
            backup.unlink()
        raise InputError(f"cannot keep {path} as {backup}: {error.strerror}", "output") from error
    return backup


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
