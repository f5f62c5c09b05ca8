"""A pattern search for up to 64 narrow at-most rules, which it revises all at once: each is one byte of a vector."""
