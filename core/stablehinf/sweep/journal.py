"""A sweep's file: JSON Lines, one for each point, appended as the answers arrive."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from stablehinf.codec import Json, Record
from stablehinf.errors import InputError, LimitError
from stablehinf.limits import MAX_RESULT_BYTES
from stablehinf.results.result import Result
from stablehinf.storage import backup_name, write_atomically

LINE_START = b'{"parameters"'


@dataclass(frozen=True, kw_only=True)
class Entry(Record):
    """One line, which has either `result` or `error`."""

    parameters: Mapping[str, float]
    """The values of the parameters that vary."""
    file: str | None = None
    fingerprint: str
    """A hash of the problem and the settings."""
    result: Result | None = None
    error: str | None = None
    retry: bool | None = None
    """With `error`: true if the input is not to blame, so that the next run tries the point again."""


@dataclass(frozen=True, slots=True)
class Mark:
    """What a sweep needs to remember of a line."""

    parameters: Mapping[str, float]
    file: str
    fingerprint: str
    outcome: str
    """Empty for an error."""
    error: str
    retry: bool

    @classmethod
    def of(cls, line: Json) -> Mark:
        return cls(
            {name: float(value) for name, value in line["parameters"].items()},
            str(line.get("file", "")),
            str(line["fingerprint"]),
            str(line["result"]["outcome"]) if "result" in line else "",
            "" if "result" in line else str(line["error"]),
            bool(line.get("retry")),
        )


def read_sweep(path: str | os.PathLike[str]) -> Iterator[Entry]:
    """The entries of a sweep's file, which may still be growing, in the order of their arrival."""
    with _reporting("read", path), Path(path).open("rb") as file:
        for number, line in enumerate(_bounded_lines(file), 1):
            if _mark(line):
                yield Entry.from_json(json.loads(line))
            elif not _is_debris(line):
                raise InputError(f"{os.fspath(path)}, line {number}: not a line of a sweep")


class Journal:
    """The file, locked against other sweeps, and rid of whatever does not belong to this one.

    A result is never dropped. Those with other fingerprints are refused, or with `refresh` they are
    left in a backup. Only a torn last line, and errors that no longer apply, are removed unasked.
    """

    def __init__(self, path: str | os.PathLike[str], fingerprints: Collection[str], refresh: bool) -> None:
        self.path = Path(path)
        self.backup: Path | None = None
        self.marks: list[Mark] = []
        """The lines that were already there."""
        with _reporting("write", path):
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path} is not an ordinary file, which a sweep needs", "output")
            while True:
                self._file = self.path.open("a+b")
                try:
                    if _lock(self._file, self.path) and self._is_tidy(fingerprints, refresh):
                        return
                except BaseException:
                    self.close()
                    raise
                self.close()

    def append(self, line: Json) -> None:
        with _reporting("write", self.path):
            self._file.write(json.dumps(line, allow_nan=False).encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        with _reporting("write", self.path):
            self._file.close()

    def _is_tidy(self, fingerprints: Collection[str], refresh: bool) -> bool:
        """Read the marks. If any line has to go, replace the file, which must then be opened afresh."""
        self.marks = []
        foreign: set[int] = set()
        spent: set[int] = set()
        line = b"\n"
        for index, line in self._lines():
            mark = _mark(line)
            if mark and mark.fingerprint in fingerprints and not mark.retry:
                self.marks.append(mark)
            elif (mark and not mark.outcome) or (not mark and _is_debris(line)):
                spent.add(index)
            elif mark and refresh:
                foreign.add(index)
            else:
                raise self._refusal(index, mark)
        if foreign:
            self.backup = backup_name(self.path)
            write_atomically(self.backup, self._text(foreign, wanted=True))
        if foreign or spent or not line.endswith(b"\n"):
            kept = self._text(foreign | spent, wanted=False)
            if sys.platform == "win32":  # It replaces no open file. Elsewhere the lock must last until then.
                self._file.close()
            write_atomically(self.path, kept)
            return False
        return True

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        self._file.seek(0)
        return enumerate(_bounded_lines(self._file))

    def _text(self, indices: set[int], *, wanted: bool) -> str:
        chosen = (line for index, line in self._lines() if (index in indices) == wanted)
        return b"".join(line.rstrip() + b"\n" for line in chosen).decode()

    def _refusal(self, index: int, mark: Mark | None) -> InputError:
        if mark is None:
            return InputError(
                f"{self.path}, line {index + 1}: not a line of a sweep; name another output file", "output"
            )
        return InputError(
            f"{self.path} holds results for a problem or settings that have changed. Name another output "
            "file, or give --refresh to move those results to a backup and design afresh",
            "output",
        )


def _bounded_lines(file: BinaryIO) -> Iterator[bytes]:
    while line := file.readline(MAX_RESULT_BYTES + 1):
        if len(line) > MAX_RESULT_BYTES:
            raise LimitError(f"{file.name} has a line past the limit of {MAX_RESULT_BYTES:,} bytes")
        yield line


def _mark(line: bytes) -> Mark | None:
    try:
        return Mark.of(json.loads(line.decode()))
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None


def _is_debris(line: bytes) -> bool:
    """A blank line, or the start of a last line that a kill, or a power cut with its zeros, broke off."""
    start = line.strip(b"\0 \t\r\n")[: len(LINE_START)]
    return not start or (not line.endswith(b"\n") and LINE_START.startswith(start))


def _lock(file: BinaryIO, path: Path) -> bool:
    """Hold the file until it is closed or this process dies. False if it was replaced meanwhile."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is writing {path}", "output") from None
        except OSError:
            pass  # Some clusters' shared file systems have no locks.
    return os.path.samestat(os.fstat(file.fileno()), path.stat())


@contextmanager
def _reporting(verb: str, path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {verb} {os.fspath(path)}: {error.strerror}", "output") from error
