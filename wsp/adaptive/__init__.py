"""The default solver. This module loads nothing heavy; `solver.py` has the outline."""

# Each is an option that is on by default. docs/solvers.md says what they do.
TECHNIQUES = (
    *("propagation", "peeling", "greedy", "components", "cliques", "symmetry", "relaxation"),
    *("triples", "narrowing", "local_search", "learning"),
    *("wide_groups", "cover", "mycielski", "contraction", "full_cliques", "beliefs", "matchings", "small"),
    *("dominance", "assignment", "pricing", "batches", "sums", "turnout", "windows", "redundancy"),
)
RETIRED_OPTIONS = ("owners", "restarts")  # still accepted, with no effect
