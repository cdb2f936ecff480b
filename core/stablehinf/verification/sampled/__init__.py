"""A discrete controller in a loop with the exact plant. These checks rest on samples, and prove nothing."""
