"""The plan checker. It reads the rules as the caller wrote them, and shares no code with any solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import eq
from typing import Any

import numpy as np

from wsp.model.encoding import Array
from wsp.model.errors import InputError, quote, unknown
from wsp.model.names import listing
from wsp.model.problem import (
    Problem,
    authorised_numbers,
    other_rules,
    require_problem,
    separated_positions,
    separated_steps,
)
from wsp.model.rules import Capacity, Constraint

_MANY_SEPARATIONS = 150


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
    users = authorised_numbers(problem, plan)
    for step in problem.steps if users is None else ():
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
        plan = {step: user for step, user in plan.items() if step in steps}
    # Most rules are separations, and a Python loop over them would double the cost of an easy solve.
    is_whole = not found
    separated = is_whole and users is not None and _keeps_separations(problem, plan, users)
    for rule in other_rules(problem) if separated else problem.constraints:
        if (is_whole or all(step in plan for step in rule.steps)) and _is_broken(rule, problem, plan):
            found.append(Violation(f"broken {rule.kind} rule: {rule} ({_given(rule, plan)})", rule))
    return found


def _keeps_separations(problem: Problem, plan: Mapping[Any, Any], users: Sequence[int] | Array) -> bool:
    firsts, seconds = separated_steps(problem)
    if len(firsts) < _MANY_SEPARATIONS:
        return not any(map(eq, map(plan.get, firsts), map(plan.get, seconds)))
    pairs = np.asarray(users, np.int32).take(separated_positions(problem))
    return bool((pairs[0] != pairs[1]).all())


def _is_broken(rule: Constraint, problem: Problem, plan: Mapping[Any, Any]) -> bool:
    try:
        return not rule.holds(plan)
    except Exception:
        # A user's own function need only cope with authorised users, and any other is reported already.
        if all(problem.is_authorised(step, plan[step]) for step in rule.steps):
            raise
        return False


def _given(rule: Constraint, plan: Mapping[Any, Any]) -> str:
    steps = rule.steps
    if isinstance(rule, Capacity):
        overloaded = rule.overloaded(plan)
        steps = tuple(step for step, user in plan.items() if user in overloaded)
    return listing(f"{step}: {plan[step]}" for step in steps)
