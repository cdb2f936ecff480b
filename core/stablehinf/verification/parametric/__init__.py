"""Stability for every value of a parameter, by enclosures over cells of frequency × parameters."""
