"""The one table of closed-loop channels.

With a plant P = r/t and a controller C = n/d in negative feedback, each channel is one of r and t, times
one of n and d, over t·d + r·n. The four parts may be anything that multiplies: samples, quasi-polynomials,
or the verifier's products. So nothing is ever cancelled on the way.

With several loops the order counts: S = (I + P·C)⁻¹, and the others are S·P, C·S and P·C·S.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Protocol, TypeVar

import numpy as np

from stablehinf.arrays import ComplexArray


class _Multiplies(Protocol):
    def __mul__(self, other: Any, /) -> Any: ...


Part = TypeVar("Part", bound=_Multiplies)


@dataclass(frozen=True)
class Channel:
    """The sensitivity 1/(1 + P·C), times P if it passes through the plant, and likewise times C."""

    through_plant: bool
    through_controller: bool

    def numerator(self, r: Part, t: Part, n: Part, d: Part) -> Part:
        return (r if self.through_plant else t) * (n if self.through_controller else d)

    @property
    def starts_at_input(self) -> bool:
        """Whether it starts at the plant's inputs, and not at its outputs."""
        return self.through_plant and not self.through_controller

    @property
    def ends_at_input(self) -> bool:
        return self.through_controller and not self.through_plant

    def shape(self, plant_shape: tuple[int, int]) -> tuple[int, int]:
        """Its rows and columns, for a plant with so many outputs and inputs."""
        return plant_shape[self.ends_at_input], plant_shape[self.starts_at_input]

    def of_matrices(
        self, plant: ComplexArray, controller: ComplexArray, sensitivity: ComplexArray
    ) -> ComplexArray:
        if self.starts_at_input:
            return sensitivity @ plant
        response = controller @ sensitivity if self.through_controller else sensitivity
        return plant @ response if self.through_plant else response


CHANNELS: Mapping[str, Channel] = MappingProxyType(
    {
        "S": Channel(False, False),  # From the reference to the error.
        "PS": Channel(True, False),  # From a load at the plant's input to the output.
        "KS": Channel(False, True),  # From the reference, or noise, to the plant's input.
        "T": Channel(True, True),  # From the reference to the output.
    }
)


def numerators(r: Part, t: Part, n: Part, d: Part) -> dict[str, Part]:
    """What stands over the characteristic function in each channel. That function is those of S and T, added.

    >>> numerators(r=2, t=3, n=5, d=7)
    {'S': 21, 'PS': 14, 'KS': 15, 'T': 10}
    """
    return {name: channel.numerator(r, t, n, d) for name, channel in CHANNELS.items()}


def responses(plant: ComplexArray, controller: ComplexArray) -> dict[str, ComplexArray]:
    """Each channel, where the plant and the controller have these values."""
    sensitivity = 1 / (1 + plant * controller)
    return numerators(plant, plant**0, controller * sensitivity, sensitivity)


def matrix_responses(plant: ComplexArray, controller: ComplexArray) -> dict[str, ComplexArray]:
    """The same for matrices, whose last two axes are their rows and columns."""
    sensitivity = np.linalg.inv(np.eye(plant.shape[-2]) + plant @ controller)
    return {name: channel.of_matrices(plant, controller, sensitivity) for name, channel in CHANNELS.items()}
