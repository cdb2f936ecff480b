"""Stable rational blocks, delays and finite-impulse-response blocks, side by side."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.errors import LimitError
from stablehinf.export.discrete import require_sample_time
from stablehinf.models.realization import StateSpace

MAX_TAPS = 1_000_000


class DelayedBlock(NamedTuple):
    """A stable rational block in series with a delay, which may be 0."""

    delay: float
    system: StateSpace

    def __call__(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        a, b, c, d = self.system
        states = np.linalg.solve(s[..., None, None] * np.eye(len(a)) - a, b)
        return np.exp(-self.delay * s) * (c @ states + d)[..., 0, 0]


@dataclass(frozen=True, eq=False)
class FirBlock:
    """The block whose impulse response is Σ C[k]·exp(A·(t − delays[k]))·B, each term for 0 ≤ t < delays[k].

    A has the poles that cancel, most of them unstable. So the block is run as a convolution, never as states.
    """

    A: RealArray
    B: RealArray
    C: RealArray
    delays: RealArray

    @property
    def length(self) -> float:
        """The time after which the impulse response is 0."""
        return float(self.delays.max())

    def __call__(self, s: ArrayLike) -> ComplexArray:
        return self._transform(np.asarray(s, complex)[..., None], self.delays)

    def impulse_response(self, times: ArrayLike) -> RealArray:
        from scipy.linalg import expm

        times = np.asarray(times, float)[..., None]
        terms = self.C[:, None] @ expm(-self.A * self._time_left(times)[..., None, None]) @ self.B
        return (terms[..., 0, 0] * ((times >= 0) & (times < self.delays))).sum(axis=-1)

    def taps(self, sample_time: float) -> RealArray:
        """The integral of the impulse response over each sample: tap i weighs the input i + 1 samples ago.

        For an input that is held between samples, that sum is the block's exact output.
        """
        require_sample_time(sample_time)
        if self.length > MAX_TAPS * sample_time:
            raise LimitError(
                f"that sample time needs over {MAX_TAPS:,} taps; give a longer one", "sample_time"
            )
        times = sample_time * np.arange(math.ceil(self.length / sample_time) + 1, dtype=float)
        return -np.diff(self._transform(np.zeros(1), self._time_left(times[:, None])).real)

    def _time_left(self, times: RealArray) -> RealArray:
        return (self.delays - times).clip(0.0, self.delays)

    def _transform(self, s: ComplexArray | RealArray, lengths: RealArray) -> ComplexArray:
        """Σ C[k]·∫ exp(A·(t − length_k))·B·exp(−s·t) dt up to length_k, with no 0/0 at the poles of A."""
        from scipy.linalg import expm

        order = len(self.A)
        generator = np.zeros((*s.shape, order + 1, order + 1), s.dtype)
        generator[..., :order, :order], generator[..., order, order] = -self.A, -s
        size = abs(self.B).max() * self.length  # Or the size of B would set the accuracy of the exponential.
        generator[..., :order, order:] = self.B / size
        integrals = expm(generator * lengths[..., None, None])[..., :order, order]
        return size * (self.C * integrals).sum(axis=(-2, -1))


@dataclass(frozen=True, eq=False)
class BlockSum:
    """Blocks that share an input, and whose outputs add."""

    blocks: tuple[DelayedBlock, ...]
    fir: FirBlock | None

    def __call__(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        return sum((block(s) for block in self.blocks), self.fir(s) if self.fir else np.zeros_like(s))

    def to_json(self) -> Json:
        blocks = [{"delay": delay, **system.to_json()} for delay, system in self.blocks]
        fir = {"fir": {name: array.tolist() for name, array in vars(self.fir).items()}} if self.fir else {}
        return {"blocks": blocks, **fir}
