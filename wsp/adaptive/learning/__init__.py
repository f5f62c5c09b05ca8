"""A search that learns from its failures."""
