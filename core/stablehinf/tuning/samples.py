"""Plants and requirements along the imaginary axis, as the optimiser sees them. Samples prove nothing."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray

MARGIN = 2.5e-4
"""The tuner aims this far inside each limit, in the logarithm, and needs half of it: for what lies between
samples, and for the rounding of a PID's gains."""


@dataclass(frozen=True)
class Samples(ABC):
    """One row for each plant and frequency, where that plant is within `radius` of `centre`.

    The radius is 0 as far as the delays' ripple is followed. Beyond that, it allows for every phase.
    """

    places: ComplexArray
    """The plant's number plus j times the frequency, so that numpy sorts them by plant and then frequency."""
    followed: np.ndarray
    stabiliser: ComplexArray
    """A biproper function whose zeros are the plant's unstable poles."""
    centre: ComplexArray
    radius: RealArray

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return self._with(lambda name: getattr(self, name)[rows])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return parts[0]._with(lambda name: np.concatenate([getattr(part, name) for part in parts]))

    def _with(self, column: Callable[[str], Any]) -> Self:
        names = (f.name for f in fields(self) if isinstance(getattr(self, f.name), np.ndarray))
        return replace(self, **{name: column(name) for name in names})

    @cached_property
    def omega(self) -> RealArray:
        return self.places.imag.copy()

    @cached_property
    def s(self) -> ComplexArray:
        return 1j * self.omega

    @cached_property
    def plant(self) -> IntArray:
        return self.places.real.astype(int)

    @cached_property
    def continues(self) -> np.ndarray:
        """For each row but the last, whether the next is of the same plant."""
        return self.plant[1:] == self.plant[:-1]

    def facing(self, control: ComplexArray) -> Self:
        """Ready to judge the controller with these values."""
        return self

    @abstractmethod
    def log_values(self, control: ComplexArray) -> RealArray:
        """A column for the cost, and one for each limit over its cap. Infinite where ripple may reach −1."""

    @abstractmethod
    def return_difference(self, control: ComplexArray) -> ComplexArray:
        """det(I + P·C), at the centre."""

    def pinned(self, control: ComplexArray) -> np.ndarray:
        """For each row and limit, whether the controller's hold is too weak for a soft peak to count it."""
        return np.zeros((len(self), 1), bool)


def merit(log_peak: Any, excess: Any, sharpness: Any) -> Any:
    """By which loops are compared. The sharper the search, the more a broken limit counts."""
    return log_peak + np.maximum(3.0, sharpness / 30) * np.maximum(0.0, excess + MARGIN / 2)
