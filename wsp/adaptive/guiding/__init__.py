"""Beliefs about who does each step, which guide the assignment search where cliques leave few users to spare."""
