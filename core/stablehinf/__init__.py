"""Stable H∞ controllers for plants with time delays, with the delays kept exact."""
