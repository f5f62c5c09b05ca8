"""A search over users, for tight at-least rules."""
