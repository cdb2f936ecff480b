"""A state space with delays for a matrix of transfer functions, to simulate it by."""

from collections.abc import Iterable, Sequence

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import UnsupportedProblemError
from stablehinf.models.factors import expanded
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix, DelayStateSpace
from stablehinf.models.multivariable.transfer_matrix import TransferMatrix
from stablehinf.models.polynomials import typical_size
from stablehinf.models.realization import state_space
from stablehinf.models.transfer import TransferFunction

NEGLIGIBLE = 1e-11
"""A direction that the states reach by this little, relative to the matrices, is not reached."""


def realization(plant: TransferMatrix | DelayStateSpace) -> DelayStateSpace:
    """With the same response. Entries that share an unstable pole share its state, where delays allow.

    A state that no input reaches, or no output shows, would grow in a simulation of a stable loop.

    >>> from stablehinf import exp, s
    >>> realization(TransferMatrix([[exp(-s) / (s - 1)], [exp(-2 * s) / (s - 1)]])).order
    1
    """
    if isinstance(plant, DelayStateSpace):
        return plant
    stable = plant.map(lambda entry: entry if _is_stable(entry) else 0 * entry)
    unstable = plant.map(lambda entry: 0 * entry if _is_stable(entry) else entry)
    delays = np.array([[np.nan if e.is_zero else e.delay for e in row] for row in unstable.rows])
    # The states of two entries can be joined only if the delays before them, or those after them, agree.
    by_row, by_column = (np.fmin.reduce(delays, axis, keepdims=True) for axis in (1, 0))
    candidates = (
        _reduced(_by_entries(unstable, after)) for after in (0.0, delays, by_row, delays - by_column)
    )
    return _in_parallel([_by_entries(stable, 0.0), min(candidates, key=lambda system: system.order)])


def _is_stable(entry: TransferFunction) -> bool:
    return all(q.is_polynomial and (q.term_roots[0].real < 0).all() for q in entry.below)


def _by_entries(plant: TransferMatrix, after: RealArray | float) -> DelayStateSpace:
    """Each entry with states of its own, and so much of its delay after them."""
    outputs, inputs = (np.eye(count) for count in plant.shape)
    lags, systems = np.broadcast_to(np.nan_to_num(after), plant.shape), []
    for i, j in np.ndindex(plant.shape):
        entry = plant[i, j]
        a, b, c, d = (
            _chain(entry) if all(q.is_polynomial for q in entry.above + entry.below) else _companion(entry)
        )
        lag, row, column = min(float(lags[i, j]), entry.delay), outputs[:, [i]], inputs[[j]]
        b = DelayedMatrix.of((h + (entry.delay - lag), m @ column) for h, m in b.terms())
        c = DelayedMatrix.of((h + lag, row @ m) for h, m in c.terms())
        d = DelayedMatrix.of((h + entry.delay, row @ m @ column) for h, m in d.terms())
        systems.append(DelayStateSpace.assembled(a, b, c, d))
    return _in_parallel(systems)


def _chain(entry: TransferFunction) -> Iterable[DelayedMatrix]:
    """A rational entry, without its delay."""
    rational = entry.without_delay.to_rational()
    return (DelayedMatrix.of([(0.0, m)]) for m in state_space(rational.zeros, rational.poles, rational.gain))


def _companion(entry: TransferFunction) -> Iterable[DelayedMatrix]:
    """An entry with delays in its factors, without its own delay, in controllable form."""
    top, bottom = expanded(entry.above) * entry.gain, expanded(entry.below)
    if bottom.coefficients[1:, 0].any():
        raise UnsupportedProblemError(
            f"{entry:.6g} has a delay on its denominator's highest power of s, so it has no state space"
        )
    order, unit = bottom.degree, typical_size(bottom.term_roots[0])
    scales = unit ** -np.arange(order + 1.0)
    above = np.pad(top.coefficients, ((0, 0), (order - top.degree, 0))) * scales
    below = list(zip(bottom.delays, (bottom.coefficients * scales)[:, None, 1:], strict=True))
    direct, first = list(zip(top.delays, above[:, :1, None], strict=True)), np.eye(order, 1)
    a = [(0.0, unit * np.eye(order, k=-1)), *((h, -unit * first @ row) for h, row in below)]
    c = [*zip(top.delays, above[:, None, 1:], strict=True)]
    c += [(h + g, -gain @ row) for h, gain in direct for g, row in below]
    return map(DelayedMatrix.of, (a, [(0.0, unit * first)], c, direct))


def _in_parallel(systems: Sequence[DelayStateSpace]) -> DelayStateSpace:
    edges = np.cumsum([0, *(system.order for system in systems)])
    places = np.split(np.eye(edges[-1]), edges[1:-1])
    pairs = list(zip(systems, places, strict=True))
    return DelayStateSpace.assembled(
        DelayedMatrix.of((h, place.T @ m @ place) for system, place in pairs for h, m in system.a.terms()),
        DelayedMatrix.of((h, place.T @ m) for system, place in pairs for h, m in system.b.terms()),
        DelayedMatrix.of((h, m @ place) for system, place in pairs for h, m in system.c.terms()),
        DelayedMatrix.of(term for system in systems for term in system.d.terms()),
    )


def _reduced(system: DelayStateSpace) -> DelayStateSpace:
    """Without the states that no input reaches, and those that no output shows, whatever the delays."""
    system = _projected(system, _reached(system.a.matrices, system.b.matrices))
    return _projected(system, _reached(system.a.matrices.swapaxes(1, 2), system.c.matrices.swapaxes(1, 2)))


def _reached(maps: RealArray, starts: RealArray) -> RealArray:
    """An orthonormal basis of the least subspace that holds these columns, and that the maps keep."""
    basis, fresh = np.zeros((maps.shape[1], 0)), np.hstack(list(starts))
    scale = np.linalg.norm(fresh, axis=0)
    fresh = fresh[:, scale > NEGLIGIBLE * scale.max()] / scale[scale > NEGLIGIBLE * scale.max()]
    while fresh.size:
        for _ in range(2):  # Once leaves the rounding error of the part removed.
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, sizes, _ = np.linalg.svd(fresh, full_matrices=False)
        basis = np.hstack([basis, added := directions[:, sizes > NEGLIGIBLE]])
        fresh = np.hstack(list(maps @ added)) / (abs(maps).max() or 1.0)
    return basis if basis.shape[1] < len(basis) else np.eye(len(basis))


def _projected(system: DelayStateSpace, basis: RealArray) -> DelayStateSpace:
    a, b, c, d = system.parts
    changed = (a, basis.T @ a.matrices @ basis), (b, basis.T @ b.matrices), (c, c.matrices @ basis)
    return DelayStateSpace.assembled(*(DelayedMatrix(old.delays, new) for old, new in changed), d)
