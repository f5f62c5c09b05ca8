"""A stream of corner cases and small random problems, for shaking out wrong answers."""

from collections.abc import Collection, Iterator
from itertools import count, product
from random import Random
from typing import Any

from wsp.model.names import numbered_names
from wsp.model.problem import Problem
from wsp.model.result import Result, Status
from wsp.model.rules import FIRST_KINDS, AtLeast, AtMost, Binding, Constraint, OneTeam, Separation
from wsp.model.run import Run
from wsp.solving.registry import Solver


def corner_cases() -> dict[str, Problem]:
    both = {"s1": ["u1", "u2"], "s2": ["u1", "u2"]}
    rules: dict[str, list[Constraint]] = {
        "no-rules": [],
        "separated-from-itself": [Separation("s1", "s1")],
        "bound-to-itself": [Binding("s1", "s1")],
        "repeated-rule": [Separation("s1", "s2"), Separation("s2", "s1"), Separation("s1", "s2")],
        "bound-and-separated": [Binding("s1", "s2"), Separation("s1", "s2")],
        "at-most-zero": [AtMost(0, ["s1"])],
        "at-most-over-nothing": [AtMost(0, [])],
        "at-most-huge": [AtMost(10**12, ["s1", "s2"])],
        "at-least-zero": [AtLeast(0, ["s1"])],
        "at-least-over-nothing": [AtLeast(1, [])],
        "at-least-over-a-repeated-step": [AtLeast(2, ["s1", "s1"])],
        "at-least-over-bound-steps": [Binding("s1", "s2"), AtLeast(2, ["s1", "s2"])],
        "no-teams": [OneTeam(["s1"], [])],
        "empty-team": [OneTeam(["s1"], [[]])],
        "team-over-nothing": [OneTeam([], [["u1"]])],
        "teams-too-small": [OneTeam(["s1", "s2"], [["u1"], ["u2"]]), Separation("s1", "s2")],
        "overlapping-teams": [OneTeam(["s1", "s2"], [["u1"], ["u1", "u2"]]), Separation("s1", "s2")],
    }
    return {
        "nothing": Problem({}),
        "no-steps": Problem({}, users=["u1"]),
        "no-users": Problem({"s1": []}),
        "step-nobody-may-do": Problem({"s1": ["u1"], "s2": []}),
        "idle-user": Problem({"s1": ["u2"]}, users=["u1", "u2"]),
        **{name: Problem(both, constraints) for name, constraints in rules.items()},
    }


def small_problem(rng: Random, kinds: Collection[type[Constraint]] = FIRST_KINDS) -> Problem:
    steps = numbered_names("s", rng.randint(2, 6))
    users = numbered_names("u", rng.randint(2, 5))
    share = rng.choice((0.5, 0.8, 1.0))
    authorisations = {step: [user for user in users if rng.random() < share] or users[:1] for step in steps}
    choices: list[Any] = [kind for kind in (Separation, Separation, *FIRST_KINDS) if kind in kinds]
    rules = []
    for kind in rng.choices(choices, k=rng.randint(1, len(steps) + 2)) if choices else ():
        scope = rng.sample(steps, rng.randint(2, len(steps)))
        if kind is OneTeam:
            teams = [rng.sample(users, rng.randint(1, len(users))) for _ in range(rng.randint(1, 3))]
            rules.append(OneTeam(scope, teams))
        else:
            rules.append(
                kind(rng.randint(1, min(3, len(scope))), scope) if kind in (AtMost, AtLeast) else kind(*scope[:2])
            )
    return Problem(authorisations, rules, users=users)


def stream(seed: int, supported: list[Collection[type[Constraint]]]) -> Iterator[tuple[str, Problem]]:
    """The random problems take turns over the solvers' kinds of rule, so that none sits most of them out."""
    yield from corner_cases().items()
    rng = Random(seed)
    for number in count():
        yield f"seed-{seed}-number-{number}", small_problem(rng, supported[number % len(supported)])


def _brute_force(problem: Problem, run: Run) -> Result:
    for users in product(*problem.authorisations.values()):
        run.check_limits()
        plan = dict(zip(problem.steps, users, strict=True))
        if all(rule.holds(plan) for rule in problem.constraints):
            return Result(Status.SAT, plan)
    return Result(Status.UNSAT)


BRUTE_FORCE = Solver("brute-force", _brute_force)
