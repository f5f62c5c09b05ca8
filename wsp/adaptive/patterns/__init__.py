"""A tree search over patterns, which names users last."""
