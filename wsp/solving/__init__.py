"""The solvers by name, and one checked call of one of them."""
