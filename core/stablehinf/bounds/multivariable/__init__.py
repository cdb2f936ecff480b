"""Lower bounds and obstacles for plants with several inputs or outputs."""
