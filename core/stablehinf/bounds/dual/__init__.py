"""The lower bound by duality: for any controller, under the limits. docs/method.md derives it."""
