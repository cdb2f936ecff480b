"""The free parameter U that picks one controller from a family: data, never a callable."""

from dataclasses import dataclass

from stablehinf.arrays import ComplexArray
from stablehinf.codec import Record
from stablehinf.models.rational import Rational


@dataclass(frozen=True)
class Interpolant(Record):
    """U = (1/S_U − 1)·P1/P2, where S_U = sign·mu·B·exp(−G) and B is a Blaschke product."""

    mu: float
    blaschke_zeros: ComplexArray
    exponent: Rational
    """G."""
    sign: int = 1
