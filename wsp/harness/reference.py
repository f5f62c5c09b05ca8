"""The search that other solvers are checked against. It knows a rule only by its `holds`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wsp.model.problem import Plan, Problem
from wsp.model.result import Result, Status
from wsp.model.rules import Constraint
from wsp.model.run import Run
from wsp.solving.registry import Solver

Choices = Mapping[Any, Sequence[Any]]


def search(authorisations: Choices, rules: Sequence[Constraint], at_node: Callable[[], None]) -> Plan | None:
    """Try every user for every step. When a rule has one step left, the users who would break it are crossed out."""
    plan: Plan = {}
    # A rule on the whole plan limits loads, so a partial plan that breaks it stays broken.
    global_rules = [rule for rule in rules if rule.spans_all_steps]
    rules_of: dict[Any, list[tuple[Constraint, set[Any]]]] = {step: [] for step in authorisations}
    for rule in rules:
        for step in set(rule.steps):
            rules_of[step].append((rule, set(rule.steps)))

    def narrowed(choices: Choices, touched: Sequence[tuple[Constraint, set[Any]]]) -> Choices:
        left = {step: users for step, users in choices.items() if step not in plan}
        for rule, scope in touched:
            if len(open_steps := scope.difference(plan)) == 1:
                (last,) = open_steps
                left[last] = [user for user in left[last] if rule.holds({**plan, last: user})]
        return left

    def extend(choices: Choices) -> bool:
        at_node()
        if not all(rule.holds(plan) for rule in global_rules):
            return False
        if not choices:
            return True
        step = min(choices, key=lambda each: (len(choices[each]), -len(rules_of[each])))
        for user in choices[step]:
            plan[step] = user
            if extend(narrowed(choices, rules_of[step])):
                return True
        plan.pop(step, None)
        return False

    start = narrowed(authorisations, [(rule, set(rule.steps)) for rule in rules])
    return plan if all(rule.holds({}) for rule in rules if not rule.steps) and extend(start) else None


def _solve(problem: Problem, run: Run) -> Result:
    plan = search(dict(problem.authorisations), problem.constraints, run.check_limits)
    return Result(Status.UNSAT if plan is None else Status.SAT, plan)


BRUTE_FORCE = Solver("brute-force", _solve, supports=(Constraint,))
