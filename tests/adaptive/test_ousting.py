"""The local search that ousts steps. Any plan that it claims goes through the plan checker."""

import numpy as np
import pytest
from engines import NO_PRESOLVE, solve_alone
from hypothesis import given, settings
from oracles import verdict
from problems import STORED_KINDS, random_problem, small_problems

import wsp
from benchmarks.invented import Ingredient, Shape, invent
from benchmarks.scenarios import WIDE_RULES, Scenario, fair_shares, rotation
from wsp.adaptive.ousting.departments import with_joined_teams
from wsp.adaptive.ousting.search import ousting_engine


def ousting(part, clique):
    return ousting_engine(part)


@pytest.fixture(scope="module", autouse=True)
def loaded_kernels():
    wsp.solve(wsp.Problem({}), "adaptive:small=off")


@settings(max_examples=200)
@given(problem=small_problems(STORED_KINDS))
def test_it_finds_a_plan_where_brute_force_does_and_claims_none_elsewhere(problem):
    if verdict(problem) == "sat":
        assert solve_alone(problem, ousting).status == "sat"
    else:
        assert solve_alone(problem, ousting, time_limit=0.003).status in ("timeout", "unsat")


def test_it_finds_planted_plans_under_every_kind_of_rule():
    for seed in range(150):
        problem = random_problem(seed, STORED_KINDS, steps=(6, 12), users=(3, 8), rules=0.6, planted=True)
        assert solve_alone(problem, ousting).status == "sat"


@pytest.mark.parametrize("kind", ["team", "least", "most", "super", "dependent", "capacity"])
def test_a_headcount_beside_other_rules_is_met_by_local_search(kind):
    ingredient = Ingredient(kind, 4, 30 if kind == "capacity" else 3, 0.15)
    problem = Shape(0, 70, 150, "chance", 0.35, 70, 100, (ingredient,)).problem(1)
    problem = wsp.Problem(problem.authorisations, [*problem.constraints, wsp.AtMost(7, problem.steps)])
    assert solve_alone(problem, ousting).status == "sat"


def test_several_wide_rules_need_few_decisions():
    problem = Shape(1, 90, 200, "chance", 0.25, 90, 180, (Ingredient("most", 36, 8, 0.045),)).problem(1)
    result = wsp.solve(problem, time_limit=60)
    assert result.status == "sat"
    assert result.stats.tabu_moves > 0
    assert result.stats.nodes < 1000


def test_a_large_loose_problem_needs_no_learning():
    problem = Shape(0, 200, 120, "chance", 0.3, 200, 400, (Ingredient("super", 10, 6, 4),)).problem(1)
    result = wsp.solve(problem)
    assert result.status == "sat"
    assert "learning_nodes" not in result.stats


def test_a_wide_at_least_rule_that_needs_nearly_everyone_is_met_by_local_search():
    problem = Shape(0, 120, 58, "chance", 0.3, 120, 120, (Ingredient("most", 5, 3, 0.15),)).problem(1)
    wide = [wsp.AtLeast(55, problem.steps), wsp.AtLeast(55, problem.steps[:75])]
    result = wsp.solve(wsp.Problem(problem.authorisations, [*problem.constraints, *wide]), time_limit=60)
    assert result.status == "sat"
    assert result.stats.nodes < 1000


@pytest.mark.parametrize(("seed", "load"), [(53654, 2.697), (53051, 4.674), (52459, 3.294)])
def test_it_is_the_last_resort_for_tight_capacities_and_dense_separations(seed, load):
    result = wsp.solve(invent(seed).problem(load), time_limit=60)
    assert result.status == "sat"
    assert result.stats.nodes < 8000


def test_with_only_separations_it_looks_at_no_rule():
    full_rules = np.array([-1])

    def baited(part, clique):
        engine = ousting_engine(part)
        draft = engine.state.draft._replace(scope=np.zeros((1, 1), np.int64), present=np.zeros((1, 1), np.int64))
        engine.state = engine.state._replace(draft=draft, is_wide=np.ones(1, bool), full_rules=full_rules)
        return engine

    problem = wsp.Problem(
        dict.fromkeys(range(5), range(2)), [wsp.Separation(step, (step + 1) % 5) for step in range(5)]
    )
    options = {**NO_PRESOLVE, "contraction": False, "mycielski": False}
    assert solve_alone(problem, baited, options=options, time_limit=0.05).stats.alone_nodes > 0
    assert full_rules[0] == -1


@pytest.mark.parametrize(
    ("recipe", "seed", "load"), [(rotation, 60000, 4.913), (rotation, 60008, 3.827), (fair_shares, 60009, 0.993)]
)
def test_a_tight_at_least_rule_gets_room_from_any_repeated_user(recipe, seed, load):
    result = solve_alone(Scenario(seed, (recipe,)).problem(load), ousting)
    assert (result.status, result.stats.alone_nodes < 1000) == ("sat", True)


def scopes_after_joining(rules):
    tables = []

    def build(part, clique):
        tables.append(with_joined_teams(part).table)
        return ousting_engine(part)

    assert solve_alone(wsp.Problem(dict.fromkeys(range(7), range(6)), rules), build).status == "sat"
    return sorted(sorted(tables[0].steps_of(rule).tolist()) for rule in range(tables[0].count))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([[0, 1], [2, 3]], [[3, 2], [1, 0]], [[0, 1, 2, 3], [3, 4, 5], [5, 6]]),
        ([[0, 1], [2, 3]], [[0, 2], [1, 3]], [[0, 1], [1, 2], [2, 3], [3, 4, 5], [5, 6]]),
        ([[0, 1], [1, 2]], [[0, 1], [1, 2]], [[0, 1], [1, 2], [2, 3], [3, 4, 5], [5, 6]]),
    ],
)
def test_only_linked_rules_with_the_same_disjoint_teams_are_joined(first, second, expected):
    teams = [wsp.OneTeam(steps, first) for steps in ([0, 1], [2, 3], [5, 6])]
    assert scopes_after_joining([*teams, wsp.AtMost(2, [3, 4, 5]), wsp.OneTeam([1, 2], second)]) == expected


@pytest.mark.parametrize(("seed", "load"), [(50051, 0.736), (3027, 0.545)])
def test_a_whole_staff_in_departments_needs_little_search(seed, load):
    result = wsp.solve(Scenario(seed, WIDE_RULES).problem(load), time_limit=60)
    assert (result.status, result.stats.nodes < 10_000) == ("sat", True)


def test_joined_rules_keep_their_meaning_beside_every_kind_of_rule():
    departments = [[0, 1], [2, 3, 4], [5]]
    for seed in range(60):
        problem = random_problem(seed, STORED_KINDS, steps=(6, 7), users=(6, 6), rules=0.3)
        teams = [[problem.users[user] for user in team] for team in departments]
        linked = [wsp.OneTeam(problem.steps[first : first + 2], teams) for first in (0, 1, 4)]
        problem = wsp.Problem(problem.authorisations, [*linked, *problem.constraints], users=problem.users)
        has_plan = wsp.solve(problem, "sat").status == "sat"
        found = solve_alone(problem, ousting, time_limit=60 if has_plan else 0.003).status
        assert found in (("sat",) if has_plan else ("timeout", "unsat")), seed
