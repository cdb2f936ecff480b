"""From a problem to its factors, its optimal level and its lower bounds."""
