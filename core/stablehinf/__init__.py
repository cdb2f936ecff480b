"""Stable H∞ controllers for plants with time delays, with the delays kept exact."""

from stablehinf.expressions.parser import parse
from stablehinf.models.matrices import from_coefficient_matrix, from_state_space
from stablehinf.models.transfer import TransferFunction, exp, s
from stablehinf.models.weights import makeweight, sensitivity_weight, uncertainty_weight
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.problems.starter import starter_file
from stablehinf.problems.template import ProblemTemplate
from stablehinf.verification.verdict import Margins, Verification
from stablehinf.verification.verify import verify

__all__ = [
    "Margins",
    "Problem",
    "ProblemTemplate",
    "TransferFunction",
    "Verification",
    "as_transfer_function",
    "exp",
    "from_coefficient_matrix",
    "from_state_space",
    "makeweight",
    "parse",
    "s",
    "sensitivity_weight",
    "starter_file",
    "uncertainty_weight",
    "verify",
]
