"""The text of an expression, and errors that point into it."""

from dataclasses import dataclass

from stablehinf.errors import InputError

QUOTED_LENGTH = 70
"""A longer piece of the text loses its middle in a message."""


@dataclass(frozen=True)
class Source:
    """An expression, and the name of the field that it came from."""

    text: str
    field: str

    def error(self, position: int, message: str, kind: type[InputError] = InputError) -> InputError:
        """An error at this index into the text."""
        place = f"column {position - self.text.rfind(chr(10), 0, position)}"
        if "\n" in self.text.strip():
            place = f"line {self.text.count(chr(10), 0, position) + 1}, {place}"
        return kind(f"{self.field}, {place}: {message}", self.field)

    def ambiguity(self, start: int, end: int, first: str, second: str) -> InputError:
        return self.error(start, f"{self.quote(start, end)} is ambiguous; write either {first} or {second}")

    def quote(self, start: int, end: int) -> str:
        """A piece of the text, on one line and safe to print."""
        piece = " ".join(self.text[start:end].split())
        if len(piece) > QUOTED_LENGTH:
            piece = f"{piece[: QUOTED_LENGTH // 2]}…{piece[-QUOTED_LENGTH // 2 :]}"
        return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in piece)
