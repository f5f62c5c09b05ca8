"""Solvers compiled with Numba. Modules here import each other by absolute name, which `jit` relies on."""
