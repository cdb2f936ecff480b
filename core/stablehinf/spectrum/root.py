"""A root with its multiplicity, and a list of them with what is known of the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from stablehinf.codec import Json, Record


@dataclass(frozen=True)
class Root(Record):
    re: float
    im: float
    multiplicity: int = 1

    def __complex__(self) -> complex:
        return complex(self.re, self.im)


class Roots(tuple[Root, ...]):
    """A tuple of roots. Where no rectangle was given, its attributes say which roots they are."""

    rightmost: bool
    """True only if no root that is left out lies right of one that is listed."""
    unlisted_bound: float | None
    """No root that is left out has a larger real part. None if there is no such root, or no bound."""
    chain_real_part: float | None
    """For a neutral function: the real parts of its chains of roots tend to at most this."""
    message: str

    def __new__(
        cls,
        roots: Iterable[Root] = (),
        *,
        rightmost: bool = False,
        unlisted_bound: float | None = None,
        chain_real_part: float | None = None,
        message: str = "",
    ) -> Self:
        self = super().__new__(cls, roots)
        self.rightmost, self.message = rightmost, message
        self.unlisted_bound, self.chain_real_part = unlisted_bound, chain_real_part
        return self

    def to_json(self) -> Json:
        facts = {name: value for name, value in vars(self).items() if value is not None and self.message}
        return {"roots": [root.to_json() for root in self], **facts}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Self:
        facts = {name: value for name, value in document.items() if name in cls.__annotations__}
        return cls(map(Root.from_json, document["roots"]), **facts)
