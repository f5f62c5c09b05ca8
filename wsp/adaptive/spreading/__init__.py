"""Depth-first search over users, for tight at-least rules."""
