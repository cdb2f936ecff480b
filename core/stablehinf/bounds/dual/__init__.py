"""The lower bound by duality: for any controller or for a stable one. docs/method.md derives it."""
