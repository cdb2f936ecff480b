"""The family of controllers at a level, and the exact controller that a U picks from it."""
