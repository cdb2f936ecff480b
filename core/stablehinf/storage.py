"""Reading files of a bounded size, and writing them so that a crash leaves the old one whole."""

import codecs
import itertools
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from stablehinf.errors import InputError, LimitError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], limit: int, what: str) -> str:
    """The text of a file of at most `limit` bytes, in the encodings that editors and shells save."""
    try:
        with Path(path).open("rb") as file:
            contents = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the {what}: {getattr(error, 'strerror', error)}") from None
    if len(contents) > limit:
        raise LimitError(f"the file is past the limit of {limit:,} bytes for a {what}")
    encoding = next((name for mark, name in _MARKS if contents.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in contents[:2]:  # With no mark: an ASCII letter is padded with zeros.
        encoding = f"utf-{32 if contents[:4].count(0) == 3 else 16}-{'le' if contents[0] else 'be'}"
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError:
        text = contents.decode("cp1252", errors="replace") if encoding == "utf-8-sig" else "\0"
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
