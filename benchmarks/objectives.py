"""Generated problems of 30 to 60 steps, each with an objective. A family is a function of a seed."""

from collections.abc import Callable
from functools import partial
from itertools import count
from random import Random
from typing import Any

import wsp

Case = tuple[wsp.Problem, wsp.Objective]


def _with_plan(seed: int, family: str, **shape: Any) -> tuple[wsp.Problem, Any]:
    """The first problem from that seed on that has a plan."""
    for attempt in count(1000 * seed):
        problem = wsp.generate(family, seed=attempt, **shape)
        if plan := wsp.solve(problem).plan:
            return problem, plan
    raise AssertionError


def _plain(objective: wsp.Objective, seed: int, family: str, **shape: Any) -> Case:
    return _with_plan(seed, family, **shape)[0], objective


def _costs(seed: int, family: str, **shape: Any) -> Case:
    problem, rng = _with_plan(seed, family, **shape)[0], Random(seed)
    pairs = [(step, user) for step, users in problem.authorisations.items() for user in users]
    return problem, wsp.Costs({pair: rng.randint(1, 100) for pair in pairs})


def _penalties(seed: int, family: str, soft: Any = wsp.Constraint, **shape: Any) -> Case:
    problem, rng = wsp.generate(family, seed=seed, **shape), Random(seed)
    rules = [rule for rule in problem.constraints if isinstance(rule, soft)]
    return problem, wsp.Penalties({rule: rng.randint(1, 10) for rule in rules})


def _changes(seed: int, family: str, leaving: int, **shape: Any) -> Case:
    """Some of the plan's users leave, and a plan remains."""
    for attempt in count(1000 * seed):
        problem, plan = _with_plan(attempt, family, **shape)
        gone = set(Random(attempt).sample(sorted(set(plan.values())), leaving))
        staying = {step: [user for user in users if user not in gone] for step, users in problem.authorisations.items()}
        problem = wsp.Problem(staying, problem.constraints, users=problem.users)
        if wsp.solve(problem).plan:
            return problem, wsp.FewestChanges(plan)
    raise AssertionError


def _new_rules(seed: int, family: str, **shape: Any) -> Case:
    """The earlier plan was made when there were only separations."""
    problem = _with_plan(seed, family, **shape)[0]
    separations = [rule for rule in problem.constraints if isinstance(rule, wsp.Separation)]
    earlier = wsp.solve(wsp.Problem(problem.authorisations, separations, users=problem.users)).plan
    return problem, wsp.FewestChanges(earlier or {})


_COUNTING: dict[str, Any] = {"family": "counting", "share": 0.2}
_USERS, _LOAD = partial(_plain, wsp.FewestUsers()), partial(_plain, wsp.EvenLoad())
FAMILIES: dict[str, Callable[[int], Case]] = {
    "fewest users, separations": partial(_USERS, **_COUNTING, steps=36, users=80, at_most=0),
    "fewest users, counting": partial(_USERS, **_COUNTING, steps=34, users=170, at_most=14),
    "even load, counting": partial(_LOAD, **_COUNTING, steps=50, users=300, at_most=26),
    "even load, wide": partial(_LOAD, family="wide", steps=32, users=120, edges=45, rules=9),
    "costs, counting": partial(_costs, **_COUNTING, steps=36, users=180, at_most=16),
    "costs, lists": partial(_costs, family="lists", steps=48, users=12, per_step=8, density=0.38),
    "costs, teams": partial(_costs, family="teams", steps=50, users=80, edges=80, rules=30),
    "penalties, counting": partial(_penalties, **_COUNTING, steps=32, users=110, at_most=25),
    "penalties, at-most only": partial(_penalties, **_COUNTING, soft=wsp.AtMost, steps=36, users=120, at_most=26),
    "penalties, colouring": partial(_penalties, family="symmetric", steps=30, users=4, density=0.33),
    "changes, leavers": partial(_changes, **_COUNTING, leaving=3, steps=56, users=400, at_most=28),
    "changes, new rules": partial(_new_rules, **_COUNTING, steps=50, users=300, at_most=26),
}
