"""From an exact controller to a rational one of low order."""
