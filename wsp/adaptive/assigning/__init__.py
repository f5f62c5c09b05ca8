"""A search that names users from the start, for parts with at most 64 of them."""
