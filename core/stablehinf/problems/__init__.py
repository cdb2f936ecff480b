"""The user's problem: a plant with weights, from Python or from a file."""
