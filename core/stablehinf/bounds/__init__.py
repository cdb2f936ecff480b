"""Lower bounds on the cost, and proofs that there is no controller."""
