"""The plan checker. It reads the rules as the caller wrote them, and shares no code with any solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import eq
from typing import Any

from wsp.constraints import AtLeast, AtMost, Binding, Constraint, OneTeam, Separation, listing
from wsp.errors import InputError, quote, unknown
from wsp.problem import Problem, require_problem


@dataclass(frozen=True)
class Violation:
    """One fault of a plan. `constraint` is None when the fault is a missing step or authorisation."""

    message: str
    constraint: Constraint | None = None

    def __str__(self) -> str:
        return self.message


def violations(problem: Problem, plan: Mapping[Any, Any]) -> list[Violation]:
    """Every way in which the plan fails the problem. The list is empty when the plan is valid."""
    require_problem(problem)
    if not isinstance(plan, Mapping):
        raise InputError(f"a plan maps steps to users, and {quote(plan)} does not")
    plan = dict(plan)  # a defaultdict would invent users for missing steps
    found = []
    is_authorised = problem.is_authorised
    for step in problem.steps:
        try:
            if not is_authorised(step, plan[step]):
                found.append(Violation(f"{plan[step]} is not authorised for {step}"))
        except KeyError:
            found.append(Violation(f"{step} has no user"))
        except TypeError:
            found.append(Violation(f"{quote(plan.pop(step))}, given for {step}, is not a user"))
    if found or len(plan) != len(problem.steps):
        steps = set(problem.steps)
        found += [Violation(unknown("step", step, problem.steps)) for step in plan if step not in steps]
    # Most rules are separations, and a Python loop over them would double the cost of an easy solve.
    firsts, seconds = problem._separated
    separated = not any(map(eq, map(plan.get, firsts), map(plan.get, seconds)))
    for rule in problem._other_rules if separated else problem.constraints:
        try:
            if not holds(rule, plan):
                given = listing(f"{step}: {plan[step]}" for step in rule.steps)
                found.append(Violation(f"broken {rule.kind} rule: {rule} ({given})", rule))
        except KeyError:
            continue  # the missing step is reported above
    return found


def holds(rule: Constraint, plan: Mapping[Any, Any]) -> bool:
    users = {plan[step] for step in rule.steps}
    match rule:
        case Separation():
            return len(users) == 2
        case Binding():
            return len(users) == 1
        case AtMost():
            return len(users) <= rule.r
        case AtLeast():
            return len(users) >= rule.r
        case OneTeam():
            return any(users.issubset(team) for team in rule.teams)
