"""Branch and bound over patterns, for costs on pairs of a step and a user and prices on rules."""
