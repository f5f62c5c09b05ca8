"""A problem with other rules."""

from collections.abc import Sequence

from wsp.model.encoder import Encoder
from wsp.model.encoding import Encoding
from wsp.model.problem import Problem, encoding_of, restrict, step_numbers, user_numbers
from wsp.model.rules import Constraint


def with_rules(problem: Problem, rules: Sequence[Constraint]) -> Problem:
    return problem if tuple(rules) == problem.constraints else restrict(problem, problem.steps, rules)


def encoding_with(problem: Problem, rules: Sequence[Constraint]) -> Encoding:
    """Those rules in the problem's numbers, without the cost of a whole new problem."""
    encoder = Encoder(step_numbers(problem), user_numbers(problem))
    for encoder.rule, rule in enumerate(rules):
        rule.encode(encoder)
    return encoder.finish(encoding_of(problem).authorised)
