"""Rules that are Python functions, and the nogoods that stand for them in a search."""
