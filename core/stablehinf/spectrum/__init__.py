"""Roots of quasi-polynomials, each count checked by the argument principle."""
