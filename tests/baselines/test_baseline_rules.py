"""Every baseline with every kind of rule, against brute force."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import combinations, islice, pairwise

import pytest
from hypothesis import given, settings
from oracles import all_plans, verdict
from problems import EVERY_KIND, random_problem, small_problems
from wsp_baselines import counting, opaque, sat
from wsp_baselines.instance import Instance
from wsp_baselines.symmetry import interchangeable_users

import wsp

# Between them these cover each model and each engine, with and without value precedence.
MODELS = ["cpsat-symmetry", "cpsat-pattern", "csp-alldiff", "sat", "sat-cadical:symmetry=on", "asp", "mip:symmetry=on"]


@dataclass(frozen=True)
class Rotation(wsp.Constraint):
    steps: tuple
    user_independent = True

    def holds(self, plan):
        return all(plan[first] != plan[second] for first, second in pairwise(self.steps))


@dataclass(frozen=True)
class Rising(wsp.Constraint):
    steps: tuple

    def holds(self, plan):
        return all(plan[first] < plan[second] for first, second in pairwise(self.steps))


def agree(solver, problems):
    verdicts = Counter()
    for number, problem in enumerate(problems):
        result = wsp.solve(problem, solver)
        assert result.status == verdict(problem), (number, result.message)
        verdicts[result.status] += 1
    assert verdicts["sat"] and verdicts["unsat"]


@cache
def of_one_kind(kind, wanted):
    problems = (random_problem(seed, [kind], (3, 5), (3, 5), rules=0.5 + seed % 3) for seed in range(3000))
    return list(islice((problem for problem in problems if verdict(problem) == wanted), 7))


@pytest.mark.parametrize("kind", EVERY_KIND)
@pytest.mark.parametrize("solver", MODELS)
def test_each_kind_alone(solver, kind):
    agree(solver, [*of_one_kind(kind, "sat"), *of_one_kind(kind, "unsat")])


@pytest.mark.parametrize("solver", MODELS)
@settings(max_examples=60)
@given(problem=small_problems(EVERY_KIND))
def test_odd_mixtures(solver, problem):
    assert wsp.solve(problem, solver).status == verdict(problem)


@pytest.mark.parametrize("solver", ["sat", "sat-symmetry", "asp", "cpsat", "mip"])
def test_lazy_refinement(solver, monkeypatch):
    monkeypatch.setattr(opaque, "_LARGEST_TABLE", 0)
    monkeypatch.setattr(opaque, "_WIDEST_PATTERN", 0)
    agree(solver, (random_problem(seed, [wsp.Predicate, wsp.AtMost], rules=2) for seed in range(30)))


@pytest.mark.parametrize(
    "limits",
    [
        [(counting, "_MOST_SUBSETS", 0), (counting, "_FEW_USERS", 0)],
        [(counting, "_WIDEST_PATTERN", 0), (sat, "_MOST_PAIRWISE", 0)],
        [(counting, "_WIDEST_PATTERN", 0), (counting, "_USERS_A_SEAT", 0)],
        [(counting, "_WIDEST_PATTERN", 0), (sat, "_LARGEST_COUNTER", 0)],
    ],
)
def test_the_encodings_of_wide_rules(limits, monkeypatch):
    for limit in limits:
        monkeypatch.setattr(*limit)
    kinds = [wsp.AtMost, wsp.AtLeast, wsp.SuperUserAtLeast, wsp.Capacity, wsp.Separation]
    agree("sat", (random_problem(seed, kinds, (4, 6), (3, 5)) for seed in range(120)))


@pytest.mark.parametrize("solver", ["sat", "asp"])
def test_seated_rules_beside_rules_over_pairs(solver):
    verdicts = set()
    for seed in range(12):
        shape = {"seed": seed, "steps": 14, "users": 40, "share": 0.35, "edges": 10, "rules": 2, "limit": 3}
        seated, paired = (wsp.generate("wide", **shape, width=width) for width in (10, 5))
        problem = wsp.Problem(seated.authorisations, [*seated.constraints, *paired.constraints], users=seated.users)
        verdicts.add(found := wsp.solve(problem, solver).status)
        assert found == wsp.solve(problem, "mpb").status, seed
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize("solver", MODELS)
@pytest.mark.parametrize("length", [3, 9])
def test_a_users_own_kinds(solver, length):
    steps = tuple(range(length))
    ends = wsp.Binding(steps[0], steps[-1]), wsp.Binding(steps[0], steps[-2])
    two_users = [wsp.Problem(dict.fromkeys(steps, (1, 2)), [Rotation(steps), end]) for end in ends]
    assert [wsp.solve(problem, solver).status for problem in two_users] == ["sat", "unsat"]
    if length == 3:
        rising = [wsp.Problem(dict.fromkeys(steps, range(users)), [Rising(steps[::-1])]) for users in (3, 2)]
        assert [wsp.solve(problem, solver).status for problem in rising] == ["sat", "unsat"]


def test_a_wide_rule_is_refuted_by_the_steps_that_it_read():
    steps = tuple(range(9))
    assert wsp.solve(wsp.Problem(dict.fromkeys(steps, range(8)), [Rising(steps)]), "sat").status == "unsat"


@pytest.mark.parametrize("solver", MODELS)
@pytest.mark.parametrize("user_independent", [False, True])
def test_a_predicate_sees_only_authorised_users(solver, user_independent):
    allowed = {"a": [1], "b": [1, 2], "c": [2, 3]}

    def all_differ(*users):
        assert all(user in allowed[step] for step, user in zip("abc", users, strict=True))
        return len(set(users)) == 3

    problem = wsp.Problem(allowed, [wsp.Predicate(["a", "b", "c"], all_differ, user_independent)])
    assert wsp.solve(problem, solver).plan == {"a": 1, "b": 2, "c": 3}


@pytest.mark.parametrize("solver", MODELS)
def test_a_predicate_that_raises_is_an_error(solver):
    result = wsp.solve(wsp.Problem({"a": [0], "b": [0]}, [wsp.Predicate(["a", "b"], lambda a, b: a / b)]), solver)
    assert (result.status, result.message) == ("error", "ZeroDivisionError: division by zero")


def test_swapping_interchangeable_users_keeps_every_plan():
    swaps = 0
    for seed in range(300):
        problem = random_problem(seed, EVERY_KIND, (3, 4), rules=0.7)
        plans = {tuple(plan.values()) for plan in all_plans(problem)}
        for users in interchangeable_users(Instance(problem, wsp.Run())):
            for first, second in combinations([problem.users[user] for user in users], 2):
                swap = {first: second, second: first}
                assert {tuple(swap.get(user, user) for user in plan) for plan in plans} == plans, seed
                swaps += bool(plans)
    assert swaps > 100


@pytest.mark.parametrize("solver", ["cpsat", "cpsat-pattern", "sat", "asp", "mip"])
def test_too_little_capacity_needs_no_search(solver):
    result = wsp.solve(wsp.Problem(dict.fromkeys(range(41), range(20)), [wsp.Capacity(2)]), solver, time_limit=60)
    assert (result.status, result.stats.nodes) == ("unsat", 0)
