"""Which rules can go into a file at all."""

from wsp.model.errors import InputError, abridged
from wsp.model.problem import Problem, other_rules
from wsp.model.rules import STORED_KINDS


def require_storable(problem: Problem) -> None:
    for rule in other_rules(problem):
        if type(rule) not in STORED_KINDS:
            raise InputError(
                f"the {rule.kind} rule '{abridged(rule)}' is Python code, which is never written to a file"
            )
