"""Stable H∞ controllers for plants with time delays, with the delays kept exact."""

from stablehinf.expressions.parser import parse
from stablehinf.models.transfer import TransferFunction, exp, s
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.problems.template import ProblemTemplate

__all__ = [
    "Problem",
    "ProblemTemplate",
    "TransferFunction",
    "as_transfer_function",
    "exp",
    "parse",
    "s",
]
