"""Quasi-polynomials, their ratios, and rational functions."""
