"""Measures the speed targets. Run `python -m benchmarks --help` from the repository's root."""
