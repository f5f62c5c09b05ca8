"""A search for many small cases that only capacities link. It puts a price on each user, and plans each case alone."""
