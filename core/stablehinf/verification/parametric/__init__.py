"""Stability and peaks for all values of parameters, by enclosures over cells of frequency × parameters."""
