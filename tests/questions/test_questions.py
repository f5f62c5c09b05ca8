"""Explanations, all plans, and fixed steps."""

from itertools import islice

import pytest
from hypothesis import given
from oracles import all_plans, verdict
from problems import EVERY_KIND, pigeonhole, random_problem, small_problems, too_hard

import wsp


def frozen(plans):
    return sorted(tuple(plan.items()) for plan in plans)


def check_conflict(problem):
    conflict = wsp.explain(problem)
    if verdict(problem) == "sat":
        assert conflict is None
        return
    core, rules = conflict.problem, conflict.constraints
    assert (conflict.minimal, verdict(core)) == (True, "unsat")
    assert set(rules) <= set(problem.constraints)
    assert all(core.authorisations[step] == problem.authorisations[step] for step in core.steps)
    for index in range(len(rules)):
        assert verdict(wsp.Problem(core.authorisations, rules[:index] + rules[index + 1 :], users=core.users)) == "sat"


@given(small_problems(EVERY_KIND))
def test_conflicts_of_odd_problems_are_minimal(problem):
    check_conflict(problem)


def test_conflicts_of_random_problems_are_minimal():
    for seed in range(300):
        check_conflict(random_problem(seed, EVERY_KIND if seed % 2 else EVERY_KIND[:5], rules=2))


def test_only_the_fixed_steps_that_are_to_blame_are_in_the_conflict():
    problem = wsp.Problem(dict.fromkeys("abc", ("ann", "bo")) | {"d": ["bo"]}, [wsp.Separation("a", "b")])
    conflict = wsp.explain(problem, fixed={"c": "bo", "a": "ann", "b": "ann"})
    assert conflict.fixed == (("a", "ann"), ("b", "ann"))
    assert "a is fixed to ann" in str(conflict)
    assert verdict(conflict.problem) == "unsat"
    assert "d is fixed to ann, who is not authorised" in str(wsp.explain(problem, fixed={"d": "ann"}))


def test_a_capacity_conflict_holds_only_the_steps_that_overflow():
    conflict = wsp.explain(wsp.Problem({"a": [1], "b": [2, 3], "c": [1], "d": [3]}, [wsp.Capacity(1)]))
    assert (conflict.steps, repr(conflict)) == (("a", "c"), "<Conflict: 1 rule, 2 steps (minimal)>")


def test_a_limit_gives_the_smallest_conflict_so_far():
    calls = []

    def tiring(problem, run):
        calls.append(problem)
        return wsp.solve(problem) if len(calls) < 4 else wsp.Result(wsp.Status.TIMEOUT)

    base = pigeonhole(2)
    problem = wsp.Problem(
        {**base.authorisations, **dict.fromkeys(range(9), range(9))},
        [*(wsp.Separation(0, step) for step in range(1, 9)), *base.constraints],
    )
    conflict = wsp.explain(problem, wsp.Solver("tiring", tiring))
    assert not conflict.minimal
    assert "not minimal" in str(conflict)
    assert 3 < len(conflict.constraints) < 11
    assert wsp.solve(conflict.problem, "cpsat").status == "unsat"


def test_no_verdict_is_never_taken_for_an_answer():
    with pytest.raises(TimeoutError):
        wsp.explain(too_hard(), time_limit=0.05)
    with pytest.raises(TimeoutError):
        list(wsp.plans(too_hard(), time_limit=0.05))


@given(small_problems(EVERY_KIND, most_steps=4))
def test_every_plan_of_an_odd_problem_comes_once(problem):
    assert frozen(wsp.plans(problem)) == frozen(all_plans(problem))


def test_every_plan_of_a_random_problem_comes_once():
    for seed in range(100):
        problem = random_problem(seed, EVERY_KIND, steps=(3, 5))
        assert frozen(wsp.plans(problem)) == frozen(all_plans(problem)), seed


def test_the_time_between_requests_for_plans_is_not_counted(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("wsp.questions.oracle.perf_counter", lambda: now[0])
    plans = wsp.plans(wsp.Problem({"a": range(3)}), time_limit=60)
    for _ in range(3):
        now[0] += 100
        assert next(plans)


def test_plans_are_lazy_and_safe_to_change():
    plans = wsp.plans(wsp.Problem(dict.fromkeys(range(60), range(60))))
    next(plans).clear()
    assert len(set(frozen(islice(plans, 100)))) == 100


def test_a_fixed_step_answers_the_run_time_question():
    for seed in range(100):
        problem = random_problem(seed)
        step = problem.steps[seed % len(problem.steps)]
        possible = {plan[step] for plan in all_plans(problem)}
        for user in problem.users:
            result = wsp.solve(problem, fixed={step: user})
            assert (result.plan[step] if result.plan else result.status) == (user if user in possible else "unsat")
    with pytest.raises(wsp.InputError, match="unknown user"):
        wsp.solve(problem, fixed={step: "nobody"})
