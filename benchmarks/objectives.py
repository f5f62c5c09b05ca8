"""Generated problems of 30 to 60 steps, each with an objective. A family is a function of a seed."""

from collections.abc import Callable
from functools import partial
from itertools import count
from random import Random
from typing import Any

import wsp

Case = tuple[wsp.Problem, wsp.Objective]


def _with_plan(seed: int, family: str, extra: tuple[wsp.Constraint, ...] = (), **shape: Any) -> tuple[wsp.Problem, Any]:
    """The first problem from that seed on that has a plan."""
    for attempt in count(1000 * seed):
        problem = wsp.generate(family, seed=attempt, **shape)
        problem = wsp.Problem(problem.authorisations, [*problem.constraints, *extra], users=problem.users)
        if plan := wsp.solve(problem).plan:
            return problem, plan
    raise AssertionError


def _plain(objective: wsp.Objective, seed: int, family: str, **shape: Any) -> Case:
    return _with_plan(seed, family, **shape)[0], objective


def _costs(seed: int, family: str, **shape: Any) -> Case:
    problem, rng = _with_plan(seed, family, **shape)[0], Random(seed)
    pairs = [(step, user) for step, users in problem.authorisations.items() for user in users]
    return problem, wsp.Costs({pair: rng.randint(1, 100) for pair in pairs})


def _penalties(seed: int, family: str, soft: Any = wsp.Constraint, dearest: int = 10, **shape: Any) -> Case:
    problem, rng = wsp.generate(family, seed=seed, **shape), Random(seed)
    rules = [rule for rule in problem.constraints if isinstance(rule, soft)]
    return problem, wsp.Penalties({rule: rng.randint(1, dearest) for rule in rules})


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


_COUNTING = {"family": "counting", "share": 0.2}
FAMILIES: dict[str, Callable[[int], Case]] = {
    "fewest users, separations": partial(_plain, wsp.FewestUsers(), **_COUNTING, steps=36, users=80, at_most=0),
    "fewest users, counting": partial(_plain, wsp.FewestUsers(), **_COUNTING, steps=30, users=150, at_most=12),
    "even load, counting": partial(_plain, wsp.EvenLoad(), **_COUNTING, steps=40, users=200, at_most=20),
    "even load, lists": partial(_plain, wsp.EvenLoad(), family="lists", steps=60, users=10, per_step=4, density=0.3),
    "costs, counting": partial(_costs, **_COUNTING, steps=30, users=150, at_most=14),
    "costs, long counting": partial(_costs, **_COUNTING, steps=50, users=250, at_most=16),
    "costs, lists": partial(_costs, family="lists", steps=45, users=12, per_step=8, density=0.35),
    "costs, capacity": partial(
        _costs, family="lists", steps=60, users=15, per_step=8, density=0.25, extra=(wsp.Capacity(4),)
    ),
    "penalties, counting": partial(_penalties, **_COUNTING, steps=30, users=100, at_most=24),
    "penalties, at-most only": partial(_penalties, **_COUNTING, soft=wsp.AtMost, steps=36, users=120, at_most=26),
    "penalties, lists": partial(_penalties, family="lists", steps=40, users=6, per_step=3, density=0.35),
    "penalties, colouring": partial(_penalties, family="symmetric", steps=30, users=4, density=0.35),
    "changes, counting": partial(_changes, **_COUNTING, leaving=2, steps=40, users=200, at_most=20),
    "changes, lists": partial(_changes, family="lists", leaving=1, steps=60, users=12, per_step=6, density=0.35),
}
