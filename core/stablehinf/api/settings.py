"""The keywords of `design`, checked before any work is done."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

from stablehinf.errors import InputError, LimitError
from stablehinf.exact.search import CENTRAL_STRATEGY, Configured
from stablehinf.limits import MAX_ORDER
from stablehinf.models.checks import blaming, real_number, shown
from stablehinf.plugins.registry import AUTO, installed

DEFAULT_TIME_LIMIT = 60.0
DEFAULT_METHOD = "tuner"
LARGEST = 1e100


@dataclass(frozen=True)
class Settings:
    """Building one raises an `InputError` for any keyword that no problem could be designed with."""

    strategy: str = AUTO
    level: float | None = None
    order: int | None = None
    anchor: float | None = None
    options: Mapping[str, object] | None = None
    exact_only: bool = False
    time_limit: float = DEFAULT_TIME_LIMIT
    method: str = DEFAULT_METHOD

    def __post_init__(self) -> None:
        for name in ("level", "anchor", "time_limit"):
            if (value := getattr(self, name)) is not None or name == "time_limit":
                object.__setattr__(self, name, _positive(value, name))
        for name in ("strategy", "method"):
            if not isinstance(value := getattr(self, name), str):
                raise InputError(f"{name}: give its name, not {shown(value)}", name)
        if self.exact_only and self.method != DEFAULT_METHOD:
            raise InputError("method: an exact design ends before any method runs; leave out one", "method")
        if not isinstance(self.options, Mapping | None):
            raise InputError(
                f"options: give a mapping of names to values, not {shown(self.options)}", "options"
            )
        if self.order is not None:
            self._check_order(self.order)
        self.strategies()
        installed().method(self.method)

    def strategies(self) -> list[Configured]:
        """In the order in which they are tried."""
        chosen = installed().choose(self.strategy, self.options or {})
        return [CENTRAL_STRATEGY, *chosen] if self.strategy == AUTO else [*chosen]

    def _check_order(self, order: object) -> None:
        if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0:
            raise InputError(f"order: give a whole number of poles, 0 or more, not {shown(order)}", "order")
        if int(order) > MAX_ORDER:
            raise LimitError(f"order: {shown(order)} poles are past the limit of {MAX_ORDER}", "order")
        if self.exact_only:
            raise InputError(
                "order: the exact controller has no finite order; leave out one of the two", "order"
            )


def _positive(value: object, field: str) -> float:
    with blaming(field):
        if not 1 / LARGEST <= (number := real_number(value, "it")) <= LARGEST:
            raise InputError(f"give a positive number between 1e-100 and 1e100, not {number:g}")
    return number
