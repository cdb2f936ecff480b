"""For the authors of strategies: a check against the contract, to call from any test runner."""

from stablehinf.testing.conformance import Trial, check_strategy
from stablehinf.testing.problems import sample_problems

__all__ = ["Trial", "check_strategy", "sample_problems"]
