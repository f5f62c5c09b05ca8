"""A long, thin part is solved a window of steps at a time."""
