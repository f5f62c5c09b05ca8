"""The default solver. `solver` gives the outline, and docs/solvers.md the reasons."""
