"""A single loop: zeros and poles for a controller, and numbers for samples. This is the fast path."""
