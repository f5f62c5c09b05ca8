from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
from aims import KINDS, cost_of, least_costs, random_objective, small_problem
from hypothesis import given
from hypothesis import strategies as st
from problems import EVERY_KIND, pigeonhole, small_problems, too_hard

import wsp
from wsp.questions import race

OFFICE = wsp.Problem(dict.fromkeys("abc", ("ann", "bo", "cy")), [wsp.Separation("a", "b")])


def check(problem, objectives, solver="adaptive"):
    least, result = least_costs(problem, objectives), wsp.optimise(problem, objectives, solver)
    assert (result.status, result.cost) == ("unsat" if least is None else "sat", least), result
    if least is not None:
        assert (result.optimal, result.bound) == (True, least)
        assert tuple(cost_of(each, result.plan) for each in objectives) == least


@given(small_problems(EVERY_KIND, most_steps=4), st.lists(st.sampled_from(KINDS), min_size=1, max_size=3))
def test_odd_problems_against_brute_force(problem, kinds):
    check(problem, [random_objective(problem, kind, 0) for kind in kinds])


@pytest.mark.parametrize("compiled", [False, True])
def test_every_pair_of_objectives_against_brute_force(compiled, monkeypatch):
    monkeypatch.setattr(race, "_SMALL_TURNS", 0 if compiled else 10**9)
    for seed in range(150):
        problem = small_problem(seed)
        kinds = KINDS[seed % 5], KINDS[seed // 5 % 5]
        check(problem, [random_objective(problem, kind, seed + place) for place, kind in enumerate(kinds)])


def test_rounds_and_improvements_reach_the_optimum_of_cpsat(monkeypatch):
    monkeypatch.setattr("wsp.questions.squeeze._SLICE", 5_000)
    monkeypatch.setattr("wsp.questions.squeeze._DIVE", 10_000)
    for seed in range(9):
        problem = wsp.generate("counting", seed=seed, steps=18, users=24, share=0.4, at_most=5, density=0.2)
        objective = random_objective(problem, KINDS[2 + seed % 3], seed)
        ours, theirs = wsp.optimise(problem, objective), wsp.optimise(problem, objective, "cpsat")
        assert (ours.status, ours.cost, ours.bound) == (theirs.status, theirs.cost, theirs.bound)


def test_the_default_solver_keeps_its_own_search_when_a_comparison_wraps_it():
    calls, default = [], wsp.get_solver("adaptive")

    def counted(problem, run):
        calls.append(problem)
        return wsp.solve(problem)

    problem = wsp.generate("lists", steps=30, users=20, per_step=8, density=0.1)
    assert wsp.optimise(problem, random_objective(problem, "costs", 5), replace(default, function=counted)).optimal
    assert len(calls) <= 2


def test_costs_too_large_for_a_machine_word_stay_exact(monkeypatch):
    monkeypatch.setattr(race, "_SMALL_TURNS", 0)
    rng = Random(0)
    pairs = [(step, user) for step in OFFICE.steps for user in OFFICE.users]
    check(OFFICE, [wsp.Costs({pair: 10**12 - rng.randrange(2) for pair in pairs}) for _ in range(3)])


def test_a_solver_that_only_decides_never_sees_an_objective():
    def deciding(problem, run):
        assert run.objective is None
        return wsp.solve(problem)

    solver = wsp.Solver("deciding", deciding)
    assert wsp.optimise(OFFICE, wsp.FewestUsers(), solver).cost == 2
    assert wsp.optimise(OFFICE, wsp.EvenLoad(), solver).status == "unsupported"
    assert wsp.optimise(OFFICE, wsp.Penalties({wsp.Capacity(1): 1}), solver).status == "unsupported"


@pytest.mark.parametrize(
    ("plan", "bound", "status", "words"),
    [
        ({"a": "ann", "b": "bo", "c": "cy"}, 2, "sat", ""),
        ({"a": "ann", "b": "bo", "c": "bo"}, 3, "error", "invalid bound"),
        ({"a": "ann", "b": "ann", "c": "ann"}, 1, "error", "invalid plan"),
    ],
)
def test_what_an_optimising_solver_reports_is_checked(plan, bound, status, words):
    def claiming(problem, run):
        run.report_plan(plan)
        run.report_bound(bound)
        return wsp.Result(wsp.Status.TIMEOUT)

    result = wsp.optimise(OFFICE, wsp.FewestUsers(), wsp.Solver("claiming", claiming, optimises=[wsp.FewestUsers]))
    assert (result.status, result.optimal) == (status, False)
    assert words in result.message


def test_a_limit_leaves_the_best_plan_and_a_callback_has_seen_each():
    problem, seen = too_hard(), []
    result = wsp.optimise(
        problem, wsp.Penalties(dict.fromkeys(problem.constraints, 1)), time_limit=2, callback=seen.append
    )
    assert (result.status, result.optimal) == ("sat", False)
    assert result.bound < result.cost == seen[-1].cost == len(wsp.violations(problem, result.plan))
    assert all(earlier.cost > later.cost for earlier, later in pairwise(seen))
    assert wsp.optimise(problem, wsp.FewestUsers(), time_limit=0.05).status == "timeout"


@pytest.mark.parametrize("solver", ["adaptive", "cpsat"])
def test_a_callbacks_own_error_reaches_the_caller(solver):
    def impatient(result):
        raise TimeoutError("mine")

    with pytest.raises(TimeoutError, match="mine"):
        wsp.optimise(OFFICE, wsp.FewestUsers(), solver, callback=impatient)


def test_fixed_steps_leavers_and_new_priced_rules():
    earlier = wsp.FewestChanges({"a": "ann", "b": "gone", "c": "cy", "dropped": "ann"})
    assert wsp.optimise(OFFICE, earlier).cost == 1
    assert wsp.optimise(OFFICE, earlier, fixed={"b": "ann"}).cost == 2
    assert wsp.optimise(OFFICE, wsp.Penalties({wsp.Binding("a", "b"): 7})).cost == 7
    assert wsp.optimise(pigeonhole(3), wsp.EvenLoad()).status == "unsat"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wsp.FewestUsers, "not an objective"),
        (lambda: [], "not an objective"),
        (lambda: wsp.Costs({("a", "anne"): 1}), "did you mean 'ann'"),
        (lambda: wsp.Costs({("a", "ann"): -1}), "whole number"),
        (lambda: wsp.Costs({("a", "ann"): 1.5}), "whole number"),
        (lambda: wsp.Costs({"a": 1}), "pair"),
        (lambda: wsp.Penalties({"a": 1}), "not a rule"),
        (lambda: wsp.Penalties({wsp.Binding("a", "z"): 1}), "unknown step"),
        (lambda: wsp.FewestChanges(None), "must map"),
        (lambda: wsp.FewestChanges({"z": "ann"}), "unknown step"),
    ],
)
def test_a_bad_objective_is_refused(make, words):
    with pytest.raises(wsp.InputError, match=words):
        wsp.optimise(OFFICE, make())


def test_reprs_are_short():
    result = wsp.optimise(wsp.Problem(dict.fromkeys(range(90), range(9))), wsp.FewestUsers())
    assert repr(result).startswith("<Result: sat, cost 1 (optimal), plan {")
    assert max(len(repr(result)), len(repr(result.stats))) < 120
