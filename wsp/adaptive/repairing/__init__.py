"""A local search that gives every step a user, for parts with at most 64 users."""
