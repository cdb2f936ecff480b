"""Unstable factors that stand twice: above and below the line, or in the plant and in a weight."""

from stablehinf.errors import InputError
from stablehinf.models.factors import alike, share
from stablehinf.models.printing import write_sum
from stablehinf.models.transfer import TransferFunction
from stablehinf.spectrum.chains import is_f_system
from stablehinf.spectrum.half_plane import unstable_roots


def require_no_unstable_cancellation(model: TransferFunction) -> None:
    """Refuse a common factor with a root in Re s ≥ 0: cancelling it would hide an unstable mode."""
    for factor in share(model.above, model.below).common:
        if not is_f_system(factor) or len(unstable_roots(factor)):
            raise InputError(
                f"the unstable factor {write_sum(factor, '.6g')} is both above and below the line, and is "
                "never cancelled silently. If the system has that hidden mode, no controller can stabilise "
                "it; if not, cancel the factor yourself. Write an inner loop as one ratio, G/(1 + G*H)"
            )


def with_resonances_of(plant: TransferFunction, weight: TransferFunction) -> TransferFunction:
    """The weight, with the plant's own s² + ω² wherever its own is that factor rounded another way.

    Only an exact match leaves the cost finite, and (s/0.4)² + 1 is read one bit away from s² + 0.4².
    """
    quadratics = (q for q in plant.above + plant.below if q.coefficients.shape == (1, 3))
    undamped = [q for q in quadratics if q.coefficients[0, 1] == 0 < q.coefficients[0, 2]]
    below = tuple(q if q in undamped else next((p for p in undamped if alike(p, q)), q) for q in weight.below)
    return weight if below == weight.below else TransferFunction(weight.gain, 0.0, weight.above, below)
