"""Local search over patterns, for counting rules."""
