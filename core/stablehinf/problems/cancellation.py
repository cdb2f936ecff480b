"""Unstable factors that stand both above and below the line."""

from stablehinf.errors import InputError
from stablehinf.models.factors import share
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
