"""The local search alone, because in a race the branch and bound would hide its mistakes."""

from aims import least_costs, random_objective
from problems import random_problem

import wsp
from wsp.model.objectives import hard_part
from wsp.questions.goal import Goal
from wsp.questions.oracle import Oracle
from wsp.questions.wandering import wanderer

COUNTING = (wsp.AtMost, wsp.AtLeast)
KINDS = (wsp.Separation, wsp.Binding, wsp.Capacity, *COUNTING, *COUNTING)


def unit_prices(problem, price=1):
    return wsp.Penalties({rule: price for rule in problem.constraints if isinstance(rule, COUNTING)})


def wander(problem, objectives, turns):
    """The costs of the plans that it offers, or None if it declines."""
    hard, plans = hard_part(problem, objectives), []
    goal = Goal(hard, [(each, 1) for each in objectives], plans.append, lambda bound: None)
    if (take_turn := wanderer(goal, Oracle("adaptive", None, None, 1, 0))) is None:
        return None
    for _ in range(turns):
        take_turn()
    assert all(wsp.violations(hard, plan) == [] for plan in plans)
    return [sum(each.cost(plan) for each in objectives) for plan in plans]


def test_its_plans_keep_the_hard_rules_and_nearly_always_reach_the_optimum():
    reached = []
    for seed in range(200):
        problem = random_problem(seed, KINDS, steps=(4, 4), users=(5, 6))  # it needs users to spare
        objectives = [unit_prices(problem, 1 + seed % 3)]
        if (costs := wander(problem, objectives, 6)) is not None:
            least = least_costs(problem, objectives)
            reached.append(tuple(costs[-1:]) == (least or ()))
    assert len(reached) > 50
    assert sum(reached) > 0.9 * len(reached)


def test_with_costs_it_keeps_to_the_cheapest_users():
    offered = 0
    for seed in range(100):
        problem = random_problem(seed, (wsp.Separation, *COUNTING), steps=(4, 6), users=(3, 4))
        costs, penalties = random_objective(problem, "costs", seed), unit_prices(problem)
        for cost in wander(problem, [costs, penalties], 3) or ():
            floor = least_costs(wsp.Problem(problem.authorisations, users=problem.users), [costs])[0]
            assert floor <= cost <= floor + len(problem.constraints)
            offered += 1
    assert offered > 10


def test_it_declines_a_rule_that_it_might_break_but_may_not():
    rules = [wsp.AtMost(1, ["a", "b"]), wsp.AtLeast(3, ["a", "b", "c"])]
    problem = wsp.Problem(dict.fromkeys("abc", (1, 2, 3)), rules)
    assert wander(problem, [wsp.Penalties({rules[0]: 1})], 1) is None
    assert wander(problem, [unit_prices(problem)], 3)[-1] == 1
