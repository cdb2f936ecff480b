"""Step responses with exact delays, the shaping of a setpoint, and the textbook PI to compare with."""

from stablehinf.simulate.rules import simc
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.simulate.shaping import OVERSHOOT, shape_setpoints
from stablehinf.simulate.steps import Response, StepMatrix, StepResponses, step_matrix, step_responses
from stablehinf.simulate.transient import Transient

__all__ = [
    "OVERSHOOT",
    "Response",
    "Setpoint",
    "StepMatrix",
    "StepResponses",
    "Transient",
    "shape_setpoints",
    "simc",
    "step_matrix",
    "step_responses",
]
