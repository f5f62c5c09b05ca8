"""Experiments: killable workers, stored rows, cross-validation and studies."""
