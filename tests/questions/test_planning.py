"""Candidates, repairs and resilience."""

import re
from itertools import combinations, product

import pytest
from aims import small_problem
from conftest import ROOT
from hypothesis import given
from oracles import all_plans, keeps, verdict
from problems import EVERY_KIND, pigeonhole, small_problems, too_hard

import wsp
from wsp.questions import race


def check_candidates(problem, fixed=None):
    plans = [plan for plan in all_plans(problem) if (fixed or {}).items() <= plan.items()]
    expected = {
        step: tuple(user for user in problem.users if any(plan[step] == user for plan in plans))
        for step in problem.steps
    }
    assert wsp.candidates(problem, fixed=fixed) == expected


def check_resilience(problem):
    staffs = {frozenset(plan.values()) for plan in all_plans(problem)}
    groups = (group for size in range(len(problem.users) + 1) for group in combinations(problem.users, size))
    smallest = next((group for group in groups if all(staff.intersection(group) for staff in staffs)), None)
    margin = wsp.resilience(problem)
    if smallest is None:
        assert margin == wsp.Resilience(len(problem.users), None)
    else:
        assert (margin.absences, len(margin.critical), margin.exact) == (len(smallest) - 1, len(smallest), True)
        assert all(staff.intersection(margin.critical) for staff in staffs)


def check_repair(problem, grants=True, waivers=True, protect=()):
    sizes = []
    for users in product(problem.users, repeat=len(problem.steps)):
        plan = dict(zip(problem.steps, users, strict=True))
        new = sum(user not in problem.authorisations[step] for step, user in plan.items())
        broken = {rule for rule in problem.constraints if not keeps(rule, plan)}
        if (grants or not new) and (waivers or not broken) and broken.isdisjoint(protect):
            sizes.append(new + len(broken))
    found = wsp.repair(problem, grants=grants, waivers=waivers, protect=protect)
    if not sizes:
        assert found is None
        return
    assert (len(found.grants) + len(found.waivers), found.optimal) == (min(sizes), True)
    assert (grants or not found.grants) and (waivers or not found.waivers) and set(protect).isdisjoint(found.waivers)
    pairs = {(step, user) for step, users in problem.authorisations.items() for user in users} | set(found.grants)
    assert {(step, user) for step, users in found.problem.authorisations.items() for user in users} == pairs
    assert found.problem.constraints == tuple(rule for rule in problem.constraints if rule not in found.waivers)
    assert wsp.violations(found.problem, found.plan) == []


@given(small_problems(EVERY_KIND, most_steps=4))
def test_odd_problems_against_brute_force(problem):
    check_candidates(problem)
    check_resilience(problem)
    check_repair(problem)


def test_candidates_and_resilience_against_brute_force():
    for seed in range(200):
        problem = small_problem(seed, steps=(3, 5), users=(3, 6), planted=seed % 4 > 0)
        check_candidates(problem, {problem.steps[0]: problem.users[0]} if seed % 3 == 0 else None)
        check_resilience(problem)


@pytest.mark.parametrize("compiled", [False, True])
def test_repairs_against_brute_force(compiled, monkeypatch):
    monkeypatch.setattr(race, "_SMALL_TURNS", 0 if compiled else 10**9)
    for seed in range(100):
        problem = small_problem(seed, steps=(3, 5), rules=1.5, planted=False)
        check_repair(problem, seed % 4 != 1, seed % 4 != 2, problem.constraints[::2] if seed % 4 == 3 else ())


def test_interchangeable_users_do_not_make_resilience_slow():
    problem = wsp.Problem(dict.fromkeys(pigeonhole(4).steps, range(60)), pigeonhole(4).constraints)
    assert wsp.resilience(problem).absences == 55


@pytest.mark.parametrize("compiled", [False, True])
def test_a_grant_never_goes_to_someone_whom_a_kept_rule_cannot_judge(compiled, monkeypatch):
    monkeypatch.setattr(race, "_SMALL_TURNS", 0 if compiled else 10**9)
    ranks, authorisations = {"ann": 1, "cy": 2}, {"sign": ["ann"], "draft": ["ann"]}
    for rule in (
        wsp.Outranks("sign", "draft", ranks),
        wsp.Predicate(["sign", "draft"], lambda senior, junior: ranks[senior] > ranks[junior]),
    ):
        found = wsp.repair(wsp.Problem(authorisations, [rule], users=["bo", "ann", "cy", "di"]), protect=[type(rule)])
        assert found.grants == (("sign", "cy"),)
        assert verdict(found.problem) == "sat"


def test_a_repair_can_make_room_for_a_fixed_step():
    problem = wsp.Problem({"a": ["ann"], "b": ["bo"]})
    assert wsp.repair(problem, fixed={"a": "bo"}).grants == (("a", "bo"),)
    with pytest.raises(wsp.InputError, match="not a rule of the problem"):
        wsp.repair(problem, protect=[wsp.Binding("a", "b")])


def test_no_verdict_is_never_taken_for_an_answer():
    for question in (wsp.candidates, wsp.resilience):
        with pytest.raises(TimeoutError):
            question(too_hard(), time_limit=0.05)


def test_a_limit_gives_what_is_known_of_resilience():
    calls = []

    def tiring(problem, run):
        calls.append(problem)
        return wsp.solve(problem) if len(calls) < 3 else wsp.Result(wsp.Status.TIMEOUT)

    problem = wsp.Problem(dict.fromkeys(pigeonhole(2).steps, range(6)), pigeonhole(2).constraints)
    margin = wsp.resilience(problem, wsp.Solver("tiring", tiring))
    assert not margin.exact
    assert margin.absences <= 3 < len(margin.critical)


@pytest.mark.parametrize("page", ["problems.md", "planning.md"])
def test_the_manuals_examples_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {"__name__": __name__})
