"""A program, spelled in C and in Structured Text."""

from __future__ import annotations

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stablehinf.export.program import Assignment, Program

WIDTH = 100
SINGLE_DIGITS = 9
"""They tell any two numbers of 32 bits apart."""
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d*)?(?:e[+-]\d+)?")
NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")
SIGNAL = re.compile(r"(setpoint|measurement|output|low|high)(?:_(\d+))?")


@dataclass(frozen=True)
class Language(ABC):
    program: Program
    prefix: str
    is_single: bool
    """Whether numbers have 32 bits, and not 64."""

    def lines(self, assignments: Sequence[Assignment]) -> Iterator[str]:
        for name, value, remark in assignments:
            if remark:
                yield self.comment(remark)
            # A line breaks only before a term.
            text = re.sub(r" (?![+-] )", "\0", self.assignment(name, self.spell(value)))
            lines = textwrap.wrap(
                text, WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
            )
            yield from (line.replace("\0", " ") for line in lines)

    def spell(self, value: str) -> str:
        def number(found: re.Match[str]) -> str:
            digits = f"{float(found[0]):.{SINGLE_DIGITS}g}" if self.is_single else found[0]
            return self.literal(repr(float(digits)))

        def name(found: re.Match[str]) -> str:
            if signal := SIGNAL.fullmatch(found[0]):
                return self.signal(signal[1], int(signal[2] or 0))
            return self.variable(found[0])

        return NAME.sub(name, NUMBER.sub(number, value))

    @abstractmethod
    def comment(self, remark: str) -> str: ...

    @abstractmethod
    def assignment(self, name: str, value: str) -> str: ...

    @abstractmethod
    def literal(self, digits: str) -> str: ...

    @abstractmethod
    def signal(self, stem: str, number: int) -> str:
        """The number is 0 in a single loop."""

    @abstractmethod
    def variable(self, name: str) -> str: ...


class C(Language):
    @property
    def real(self) -> str:
        return "float" if self.is_single else "double"

    def comment(self, remark: str) -> str:
        return f"// {remark}"

    def assignment(self, name: str, value: str) -> str:
        declaration = f"const {self.real} " * (name in self.program.temporaries)
        return f"{declaration}{self.spell(name)} = {value};"

    def literal(self, digits: str) -> str:
        return digits + "f" * self.is_single

    def signal(self, stem: str, number: int) -> str:
        return "state->" * (stem not in ("setpoint", "measurement")) + stem + f"[{number - 1}]" * bool(number)

    def variable(self, name: str) -> str:
        if name == "limit":
            return f"{self.prefix}_limit"
        if name.isupper():  # A constant.
            return f"{self.prefix.upper()}_{name}"
        return f"state->{name}" if name in self.program.states else name


class StructuredText(Language):
    @property
    def real(self) -> str:
        return "REAL" if self.is_single else "LREAL"

    def comment(self, remark: str) -> str:
        return f"(* {remark} *)"

    def assignment(self, name: str, value: str) -> str:
        return f"{self.spell(name)} := {value};"

    def literal(self, digits: str) -> str:
        """A real number needs its point, even before an exponent."""
        return (digits if "." in digits else digits.replace("e", ".0e")).upper()

    def signal(self, stem: str, number: int) -> str:
        return "Output" * (stem in ("low", "high")) + stem.capitalize() + f"[{number}]" * bool(number)

    def variable(self, name: str) -> str:
        return "LIMIT" if name == "limit" else name
