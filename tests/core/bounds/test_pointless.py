"""When no controller is best, since a higher gain always costs less."""

import pytest

from stablehinf import Problem
from stablehinf.api.bounds import Bounds
from stablehinf.problems.standard_form import StandardForm


@pytest.mark.parametrize(
    ("plant", "limits", "has_no_best"),
    [
        ("1/(s + 1)", {"S": 1, "T": 1.1}, True),
        ("1/(s + 1)^2", {"S": 1.1}, True),
        ("1/(s + 1)", {"T": 0.5}, False),  # Then |S| ≥ 0.5.
        ("1/(s + 1)^2", {"S": 1}, False),  # By Bode's integral, only C = 0 meets it.
    ],
)
def test_a_limit_that_rules_out_a_high_gain_leaves_a_best_controller(plant, limits, has_no_best):
    bounds = Bounds.of(StandardForm.of(Problem(plant, {"S": "1/(s + 1)"}, limits=limits)))
    assert bool(bounds.pointless()) is has_no_best
