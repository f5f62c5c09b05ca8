"""Searching a part without a few of its rules, which keep it from the searches that suit all the others."""
