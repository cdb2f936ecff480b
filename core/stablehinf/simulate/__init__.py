"""Step responses of a loop, with its delays kept exact, and the textbook PI to compare with."""

from stablehinf.simulate.rules import simc
from stablehinf.simulate.steps import Response, StepResponses, step_responses

__all__ = ["Response", "StepResponses", "simc", "step_responses"]
