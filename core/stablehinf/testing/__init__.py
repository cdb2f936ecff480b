"""For the authors of strategies and methods: checks against the contracts, to call from any test runner."""

from stablehinf.testing.methods import check_method
from stablehinf.testing.problems import sample_problems
from stablehinf.testing.strategies import Trial, check_strategy

__all__ = ["Trial", "check_method", "check_strategy", "sample_problems"]
