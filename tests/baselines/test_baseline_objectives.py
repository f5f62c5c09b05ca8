"""The baselines that optimise by themselves, against brute force."""

from random import Random

import pytest
from oracles import all_plans
from problems import EVERY_KIND, random_problem
from wsp_baselines import counting, opaque

import wsp

OPTIMISERS = ["cpsat", "cpsat-symmetry", "cpsat-pattern:symmetry=on", "asp", "asp:symmetry=on:strategy=usc", "mip"]
KINDS = ["users", "load", "costs", "penalties", "changes"]


def objective_of(kind, problem, priced, rng):
    pairs = [(step, user) for step in problem.steps for user in problem.users]
    if kind == "costs":
        unit = rng.choice([1, 1, 10**9])
        return wsp.Costs({pair: unit * rng.randint(0, 9) for pair in rng.sample(pairs, rng.choice([2, len(pairs)]))})
    if kind == "penalties":
        return wsp.Penalties({rule: rng.randint(0, 5) for rule in priced})
    if kind == "changes":
        return wsp.FewestChanges({step: rng.choice([*problem.users, "gone"]) for step in problem.steps[1:]})
    return wsp.FewestUsers() if kind == "users" else wsp.EvenLoad()


def check(solver, kinds, seed):
    rng = Random(seed)
    whole = random_problem(seed, EVERY_KIND, steps=(3, 5), rules=1.5)
    hard = list(whole.constraints[:2])
    problem = wsp.Problem(whole.authorisations, hard, users=whole.users)
    objectives = [objective_of(kind, problem, [r for r in whole.constraints if r not in hard], rng) for kind in kinds]
    least = min((tuple(each.cost(plan) for each in objectives) for plan in all_plans(problem)), default=None)
    result = wsp.optimise(problem, objectives, solver)
    expected = ("unsat", None, False) if least is None else ("sat", least, True)
    assert (result.status, result.cost, result.optimal) == expected, (seed, result.message)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", OPTIMISERS)
def test_each_objective(solver, kind):
    for seed in range(60 if kind == "penalties" else 12):
        check(solver, [kind], seed)


@pytest.mark.parametrize("solver", OPTIMISERS)
def test_lists_of_objectives(solver):
    for seed in range(25):
        check(solver, Random(seed).sample(KINDS, 3), seed)


@pytest.mark.parametrize("solver", ["cpsat-pattern", "asp", "asp:strategy=usc", "mip"])
def test_priced_rules_that_are_too_large_to_state(solver, monkeypatch):
    monkeypatch.setattr(opaque, "_LARGEST_TABLE", 0)
    monkeypatch.setattr(opaque, "_WIDEST_PATTERN", 0)
    for seed in range(30):
        check(solver, ["penalties", "costs"][:: 1 if seed % 2 else -1], seed)


def test_priced_rules_that_are_wide(monkeypatch):
    monkeypatch.setattr(counting, "_WIDEST_PATTERN", 0)
    monkeypatch.setattr(counting, "_USERS_A_SEAT", 0)
    for seed in range(100):
        check("asp:symmetry=on", ["penalties"], seed)


@pytest.mark.parametrize("solver", ["cpsat-pattern", "asp", "mip"])
def test_plans_are_reported_while_the_search_goes_on(solver):
    """The optimum is far out of reach, so the callback can only have been called in mid-search."""
    rng = Random(1)
    steps, users = range(150), range(150)
    problem = wsp.Problem({step: rng.sample(users, 12) for step in steps})

    def stop(result):
        assert result.bound < result.cost == len(set(result.plan.values()))
        raise LookupError("heard a plan")

    with pytest.raises(LookupError, match="heard a plan"):
        wsp.optimise(problem, wsp.FewestUsers(), solver, time_limit=60, callback=stop)


@pytest.mark.parametrize(("solver", "status"), [("cpsat", "sat"), ("asp", "unsupported"), ("mip", "unsupported")])
def test_costs_beyond_an_engines_arithmetic_are_refused(solver, status):
    problem = wsp.Problem({"a": [1, 2], "b": [1, 2]}, [wsp.Separation("a", "b")])
    result = wsp.optimise(problem, wsp.Costs({("a", 1): 10**12, ("b", 1): 10**12 - 1}), solver)
    assert result.status == status
    assert result.cost == 10**12 - 1 if status == "sat" else "coarser unit" in result.message
