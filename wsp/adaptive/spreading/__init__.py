"""Searches over users, for tight at-least rules."""
