"""Text to models: expressions in s, as people type or paste them."""
