"""The four published algorithms, with no pruning, presolve or ordering of our own."""
