"""Searches for parts with only separations, which are list-colouring problems."""
