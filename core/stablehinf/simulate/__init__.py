"""Step responses of a loop, with its delays kept exact."""

from stablehinf.simulate.steps import Response, StepResponses, step_responses

__all__ = ["Response", "StepResponses", "step_responses"]
