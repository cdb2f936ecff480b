"""The text of an expression, its tokens' places in it, and errors that point into it."""

from dataclasses import dataclass

from lark import Token

from stablehinf.errors import InputError

QUOTED_LENGTH = 70
"""A longer piece of the text loses its middle in a message."""

_STRAY_ADVICE = {
    "\f": "a backslash was read as an escape; put LaTeX in '...' in TOML, and r'...' in Python",
    "\\": "write a quotient with /, and break a line with a real line break",
    ";": "give one expression, or one matrix with nothing outside its [ ], and named numbers as parameters",
    "%": "write a percentage as a fraction, such as 0.2, and put a semicolon before a comment",
    **dict.fromkeys("'\"`‘’“”", "leave out the quotes"),
    "√": "write sqrt(2)",
}


@dataclass(frozen=True)
class Source:
    """An expression, and the name of the field that it came from."""

    text: str
    field: str
    is_rewritten: bool = False
    """True for the one line that a printed model became, whose columns the user has not seen."""

    def error(self, position: int, message: str, kind: type[InputError] = InputError) -> InputError:
        """An error at this index into the text."""
        place = f"column {position - self.text.rfind(chr(10), 0, position)}"
        if self.is_rewritten:
            place = f"read as {self.quote(0, len(self.text))}"
        elif "\n" in self.text.strip():
            place = f"line {self.text.count(chr(10), 0, position) + 1}, {place}"
        return kind(f"{self.field}, {place}: {message}", self.field)

    def ambiguity(self, start: int, end: int, first: str, second: str) -> InputError:
        return self.error(start, f"{self.quote(start, end)} is ambiguous; write either {first} or {second}")

    def stray(self, position: int) -> InputError:
        letter = self.text[position]
        advice = f"; {_STRAY_ADVICE[letter]}" if letter in _STRAY_ADVICE else ""
        return self.error(position, f"the character {letter!r} has no meaning here{advice}")

    def quote(self, start: int, end: int) -> str:
        """A piece of the text, on one line and safe to print."""
        piece = " ".join(self.text[start:end].split())
        if len(piece) > QUOTED_LENGTH:
            piece = f"{piece[: QUOTED_LENGTH // 2]}…{piece[-QUOTED_LENGTH // 2 :]}"
        return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in piece)


def token_at(kind: str, text: str, start: int, end: int) -> Token:
    return Token(kind, text, start_pos=start, end_pos=end)


def span(token: Token) -> tuple[int, int]:
    return token.start_pos or 0, token.end_pos or 0


def operand_end(tokens: list[Token], first: int) -> int:
    """The bracket that closes this token, or the token itself if it opens none."""
    depth = 0
    for index in range(first, len(tokens)):
        depth += (tokens[index].type == "OPEN") - (tokens[index].type == "CLOSE")
        if depth <= 0:
            break
    return index
