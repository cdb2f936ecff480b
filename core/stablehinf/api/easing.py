"""Which limits to ease, and how far, where no proposal met them."""

from dataclasses import replace

from stablehinf.api.acceptance import Acceptance
from stablehinf.notation import ceiling
from stablehinf.problems.matrix_form import form_of
from stablehinf.problems.methods import Method

ROOM_TO_TUNE = 1.01
"""An eased limit lies this far above a peak that was reached, so that a new design finds it again."""


def eased_limits(method: Method, missed: Acceptance) -> dict[str, float]:
    """Values that a verified controller meets. Empty if there is a design, or no stable loop at all."""
    problem, peaks = missed.task.problem, {} if missed.table else missed.nearest_peaks
    eased = {name: ceiling(ROOM_TO_TUNE * x, 3) for name, x in peaks.items() if x > problem.limits[name]}
    # A search that cannot meet one limit has no reason to keep the others, so each is tried alone.
    for name in eased if len(eased) > 1 else ():
        easier = problem.replace(limits={**problem.limits, name: eased[name]})
        task = replace(missed.task, problem=easier, max_order=missed.nearest_order, lower_bound=0.0)
        if next(Acceptance(task, missed.settings, form_of(easier)).run(method), None):
            return {name: eased[name]}
    return eased
