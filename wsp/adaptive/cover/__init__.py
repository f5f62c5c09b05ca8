"""Searches for parts with a very wide at-most rule, which asks for a few users who cover many steps."""
