"""Each search alone, because in a race a quicker method would hide its mistakes."""

from random import Random

import networkx as nx
import pytest
from aims import cost_of, least_costs, random_objective, small_problem
from hypothesis import given
from hypothesis import strategies as st
from problems import EVERY_KIND, random_problem, small_problems

import wsp
from wsp.model.objectives import hard_part
from wsp.model.problem import named_plan
from wsp.optimising.search import Search
from wsp.questions.goal import Goal
from wsp.questions.squeeze import model_of

SUMS = (["costs"], ["penalties"], ["changes"], ["penalties", "costs"], ["changes", "penalties"])
both_searches = pytest.mark.parametrize("ledger", [False, True])


def least_sum(problem, objectives, ledger, ceiling=None):
    """Each objective outweighs the next a thousandfold."""
    weighted = [(each, 1000**place) for place, each in enumerate(reversed(objectives))]
    hard = hard_part(problem, objectives)
    goal = Goal(hard, weighted, lambda plan: None, lambda bound: None)
    search, over, best = Search(model_of(goal, lambda *size: None), ledger), False, None
    if ceiling is not None:
        search.restart(
            sum(cost * weight for cost, (_, weight) in zip(ceiling[::-1], weighted, strict=True)) // goal.grain
        )
    while not over:
        over, users = search.advance(20_000)
        if users is not None:
            plan = named_plan(hard, users)
            assert wsp.violations(hard, plan) == []
            best = tuple(cost_of(each, plan) for each in objectives)
    return best


def check(problem, objectives, ledger, least):
    assert least_sum(problem, objectives, ledger) == least
    assert least_sum(problem, objectives, ledger, ceiling=least) == least  # a tight ceiling prunes the most


@both_searches
@given(small_problems(EVERY_KIND).filter(lambda problem: problem.steps and problem.users), st.integers(0, 99))
def test_odd_problems_against_brute_force(ledger, problem, seed):
    objectives = [
        random_objective(problem, kind, seed) for kind in SUMS[seed % 5] if kind != "changes" or seed % 2 == 0
    ]
    objectives = objectives or [wsp.Costs({})]
    check(problem, objectives, ledger, least_costs(problem, objectives))


def test_random_problems_against_brute_force():
    for seed in range(400):
        problem = small_problem(seed)
        objectives = [random_objective(problem, kind, seed) for kind in SUMS[seed % 5]]
        least = least_costs(problem, objectives)
        for ledger in (False, True):
            check(problem, objectives, ledger, least)


def test_problems_thick_with_counting_rules_against_cpsat():
    for seed in range(40):
        rng, base = Random(seed), random_problem(seed, EVERY_KIND, steps=(9, 12), users=(4, 8), planted=True)
        counts = [wsp.AtMost(rng.randint(2, 4), rng.sample(base.steps, rng.randint(4, 8))) for _ in range(4)]
        problem = wsp.Problem(base.authorisations, [*base.constraints, *counts], users=base.users)
        objectives = [random_objective(problem, kind, seed) for kind in SUMS[seed % 3]]
        least = wsp.optimise(problem, objectives, "cpsat").cost
        for ledger in (False, True):
            check(problem, objectives, ledger, least)


def test_the_searches_agree_across_word_boundaries():
    for seed in range(6):
        problem = wsp.generate(
            "counting", seed=seed, steps=66, users=(70, 130, 520)[seed % 3], share=0.4, at_most=5, density=0.04
        )
        objective = [random_objective(problem, "changes", seed)]
        assert least_sum(problem, objective, False) == least_sum(problem, objective, True) is not None


def test_an_assignment_problem_needs_no_branching():
    rng, steps = Random(1), range(40)
    table = [[rng.randrange(1000) for _ in range(45)] for _ in steps]
    problem = wsp.Problem(dict.fromkeys(steps, range(45)), [wsp.Capacity(1)])
    result = wsp.optimise(problem, wsp.Costs({(step, user): table[step][user] for step in steps for user in range(45)}))
    graph = nx.Graph((step, ~user, {"weight": table[step][user]}) for step in steps for user in range(45))
    assert result.cost == sum(graph.edges[edge]["weight"] for edge in nx.min_weight_matching(graph))
    assert result.stats.nodes == 0
