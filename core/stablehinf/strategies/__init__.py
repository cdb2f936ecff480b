"""The contract with strategies, their discovery, and the loop that runs them."""
