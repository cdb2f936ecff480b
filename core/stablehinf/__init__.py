"""Stable H∞ controllers for plants with time delays, with the delays kept exact.

>>> problem = Problem(exp(-0.2 * s) / (s - 1), {"S": "2*(s + 1)/(10*s + 1)", "T": "0.2*(s + 1.1)"})
>>> result = design(problem)
>>> round(result.gamma_opt, 4), result.cost < 1.01 * result.gamma_opt
(0.6819, True)
"""

from stablehinf import notebook  # noqa: F401
from stablehinf.api import analyze, design, gamma_opt, list_strategies, roots, starter_file
from stablehinf.errors import (
    InputError,
    LimitError,
    NumericalError,
    ServiceError,
    StableHinfError,
    StrategyError,
    UnsupportedProblemError,
)
from stablehinf.exact.controller import ExactController
from stablehinf.exact.poles import UnstablePoles
from stablehinf.expressions.parser import parse
from stablehinf.models.matrices import from_coefficient_matrix, from_state_space
from stablehinf.models.multivariable import DelayStateSpace, MatrixPid, StateSpace, TransferMatrix
from stablehinf.models.pid import Pid, StandardPid
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction, exp, s
from stablehinf.models.weights import makeweight, sensitivity_weight, uncertainty_weight
from stablehinf.plugins import (  # Release 0.1.0 exported these from here.
    AxisSamples,
    Branch,
    Candidate,
    ComplexArray,
    Family,
    Interpolant,
    NotApplicable,
    Option,
    OrthonormalBasis,
    RealArray,
    Request,
    Strategy,
    blaschke,
    branches,
    grid_around,
    hookimpl,
    maximise,
    parameter_norm,
    well_separated,
)
from stablehinf.plugins.catalog import Catalog
from stablehinf.problems.cases import Case
from stablehinf.problems.coercion import as_transfer_function, with_parameters
from stablehinf.problems.forms import ControllerForm
from stablehinf.problems.interaction import Coupling, Interaction
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Requirement
from stablehinf.problems.systems import as_system, with_delays
from stablehinf.problems.template import ProblemTemplate
from stablehinf.results.findings import Analysis
from stablehinf.results.result import Outcome, Progress, Result, StopReason
from stablehinf.spectrum.root import Root, Roots
from stablehinf.verification.verdict import (
    Brittleness,
    CriticalValue,
    FactorMargin,
    Interval,
    Margins,
    UnstableMargins,
    Variation,
    Verification,
)
from stablehinf.verification.verify import verify
from stablehinf.version import __version__

__all__ = [
    "Analysis",
    "AxisSamples",
    "Branch",
    "Brittleness",
    "Candidate",
    "Case",
    "Catalog",
    "ComplexArray",
    "ControllerForm",
    "Coupling",
    "CriticalValue",
    "DelayStateSpace",
    "ExactController",
    "FactorMargin",
    "Family",
    "InputError",
    "Interaction",
    "Interpolant",
    "Interval",
    "LimitError",
    "Margins",
    "MatrixPid",
    "NotApplicable",
    "NumericalError",
    "Option",
    "OrthonormalBasis",
    "Outcome",
    "Pid",
    "Problem",
    "ProblemTemplate",
    "Progress",
    "QuasiPolynomial",
    "Rational",
    "RealArray",
    "Request",
    "Requirement",
    "Result",
    "Root",
    "Roots",
    "ServiceError",
    "StableHinfError",
    "StandardPid",
    "StateSpace",
    "StopReason",
    "Strategy",
    "StrategyError",
    "TransferFunction",
    "TransferMatrix",
    "UnstableMargins",
    "UnstablePoles",
    "UnsupportedProblemError",
    "Variation",
    "Verification",
    "__version__",
    "analyze",
    "as_system",
    "as_transfer_function",
    "blaschke",
    "branches",
    "design",
    "exp",
    "from_coefficient_matrix",
    "from_state_space",
    "gamma_opt",
    "grid_around",
    "hookimpl",
    "list_strategies",
    "makeweight",
    "maximise",
    "parameter_norm",
    "parse",
    "roots",
    "s",
    "sensitivity_weight",
    "starter_file",
    "uncertainty_weight",
    "verify",
    "well_separated",
    "with_delays",
    "with_parameters",
]
