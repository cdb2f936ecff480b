"""Several loops: state space for a controller, and matrices for samples, in units that balance the plant."""
