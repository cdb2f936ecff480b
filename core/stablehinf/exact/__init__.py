"""The paper's method: factors, γ_opt, the family at a level, and the search for a stable member."""
