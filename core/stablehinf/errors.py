"""The one exception family. A message says what is wrong, where, and what to do."""

MOST_QUOTED = 300
"""Characters of another program's error that a message of ours repeats."""


class StableHinfError(Exception):
    """Anything that stablehinf raises on purpose."""


class InputError(StableHinfError, ValueError):
    """Bad input. `field` names the argument at fault, such as ``plant`` or ``weights.S``."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class LimitError(InputError):
    """Input past one of the limits in `stablehinf.limits`."""


class UnsupportedProblemError(InputError):
    """A well-formed problem that lies outside the method's class."""


class NumericalError(StableHinfError):
    """Floating point cannot decide the question, and we will not guess."""


class StrategyError(StableHinfError):
    """The strategy or method that was asked for failed to load, or broke its contract."""


class ServiceError(StableHinfError):
    """The server cannot be reached, or failed to answer."""


def quoted(error: BaseException) -> str:
    """A plugin's exception, on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:MOST_QUOTED]
