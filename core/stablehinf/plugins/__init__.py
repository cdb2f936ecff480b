"""What the author of a strategy or a method needs, beside the models in `stablehinf` itself."""

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.pick import Branch, branches, well_separated
from stablehinf.clock import Deadline
from stablehinf.cones import maximise
from stablehinf.exact.family import Family
from stablehinf.exact.parameters import Interpolant, parameter_norm
from stablehinf.exact.samples import AxisSamples
from stablehinf.exact.strategy import Candidate, NotApplicable, Option, Request, Strategy
from stablehinf.models.basis import OrthonormalBasis
from stablehinf.models.rational import blaschke
from stablehinf.plugins.hooks import hookimpl
from stablehinf.problems.cases import Case, corners
from stablehinf.problems.channels import matrix_responses, responses
from stablehinf.problems.methods import Method, Proposal, Task
from stablehinf.spectrum.axis import grid_around
from stablehinf.tuning.options import TuningOptions
from stablehinf.tuning.order_search import tune
from stablehinf.verification.certify import certified_cost

__all__ = [
    "AxisSamples",
    "Branch",
    "Candidate",
    "Case",
    "ComplexArray",
    "Deadline",
    "Family",
    "Interpolant",
    "Method",
    "NotApplicable",
    "Option",
    "OrthonormalBasis",
    "Proposal",
    "RealArray",
    "Request",
    "Strategy",
    "Task",
    "TuningOptions",
    "blaschke",
    "branches",
    "certified_cost",
    "corners",
    "grid_around",
    "hookimpl",
    "matrix_responses",
    "maximise",
    "parameter_norm",
    "responses",
    "tune",
    "well_separated",
]
