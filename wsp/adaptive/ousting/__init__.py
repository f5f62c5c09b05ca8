"""A local search over plans that leave some steps waiting, for any number of users and rules of any width."""
