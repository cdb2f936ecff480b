"""The verifier for several loops."""
