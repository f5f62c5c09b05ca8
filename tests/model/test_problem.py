import copy
import os
import pickle
import subprocess
import sys
from collections import defaultdict
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import keeps
from problems import shuffled, small_problems

import wsp

DRAFT = {"draft": ["ann", "bo"], "approve": ["bo"]}


def test_a_problem_cannot_be_changed():
    users = ["ann"]
    problem = wsp.Problem({"draft": users})
    users.append("bo")
    assert problem.authorisations == {"draft": ("ann",)}
    with pytest.raises(AttributeError):
        problem.steps = ()
    with pytest.raises(TypeError):
        problem.authorisations["draft"] = ()
    with pytest.raises(AttributeError):
        wsp.AtMost(1, ["draft"]).r = 2


@given(small_problems())
def test_copies_are_equal(problem):
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert (twin, hash(twin), twin.users) == (problem, hash(problem), problem.users)


def test_equality_ignores_the_order_of_names_only():
    assert wsp.Problem(DRAFT) == wsp.Problem({"approve": ["bo"], "draft": ["bo", "ann"]})
    assert wsp.Problem(DRAFT) != wsp.Problem({"approve": ["ann"], "draft": ["bo", "ann"]})
    assert wsp.AtMost(1, ["a"]) != wsp.AtLeast(1, ["a"])
    assert wsp.Separation("a", "b") != wsp.Binding("a", "b")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wsp.Problem(DRAFT, [wsp.Separation("draft", "aprove")]), "did you mean 'approve'"),
        (lambda: wsp.Problem(DRAFT, users=["anne", "bo"]), "did you mean 'anne'"),
        (lambda: wsp.Problem(DRAFT, [wsp.OneTeam(["draft"], [["cy"]])], users=["ann", "bo"]), "unknown user 'cy'"),
        (lambda: wsp.Problem({"draft": "ann"}), "single string"),
        (lambda: wsp.Problem({"draft": 3}), "list of names"),
        (lambda: wsp.Problem([("draft", ["ann"])]), "must map"),
        (lambda: wsp.Problem(DRAFT, [("draft", "approve")]), "is not a rule"),
        (lambda: wsp.AtMost(-1, ["a"]), "whole number"),
        (lambda: wsp.AtLeast(1.5, ["a"]), "whole number"),
        (lambda: wsp.AtMost(1, "draft"), "single string"),
        (lambda: wsp.OneTeam(["a"], ["ann", "bo"]), "single string"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(wsp.InputError, match=message):
        build()


def test_long_lists_are_numbered_like_short_ones():
    """They take a path that looks users up by address, so equal copies and repeats must still meet."""
    rng, users = Random(0), [f"user{number}" for number in range(30_000)]
    given_users = {step: rng.choices(users, k=5000 * (step + 1)) for step in range(6)}
    given_users["copies"] = [f"user{number}" for number in range(0, 30_000, 3)]
    given_users["set"] = set(users[::2])
    problem = wsp.Problem(given_users)
    assert all(set(problem.authorisations[step]) == set(chosen) for step, chosen in given_users.items())
    assert len(problem.users) == len(set().union(*given_users.values()))


def test_sets_give_the_same_plan_under_any_string_hashing():
    script = (
        "import wsp; print(wsp.Problem({'a': set('qwertyu'), 'b': set('asdfq')}, [wsp.AtMost(1, {'a', 'b'})]).users)"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(outputs) == 1


@given(small_problems(), st.randoms(use_true_random=False))
def test_the_checker_names_exactly_the_broken_rules(problem, rng):
    plan = {step: rng.choice([*problem.users, "stranger"]) for step in problem.steps}
    found = wsp.violations(problem, plan)
    assert [each.constraint for each in found if each.constraint] == [
        rule for rule in problem.constraints if not keeps(rule, plan)
    ]
    unauthorised = [step for step in problem.steps if plan[step] not in problem.authorisations[step]]
    assert len([each for each in found if each.constraint is None]) == len(unauthorised)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"draft": "ann"}, "approve has no user"),
        (defaultdict(lambda: "bo", draft="ann"), "approve has no user"),
        ({"draft": "ann", "approve": "bo", "pay": "bo"}, "unknown step 'pay'"),
        ({"draft": ["ann"], "approve": "bo"}, "is not a user"),
    ],
)
def test_the_checker_refuses_malformed_plans(plan, message):
    (found,) = wsp.violations(wsp.Problem(DRAFT, [wsp.Separation("draft", "approve")]), plan)
    assert message in str(found)


def test_generators_are_seeded_and_follow_the_paper():
    assert wsp.generate(seed=3) == wsp.generate(seed=3) != wsp.generate(seed=4)
    for seed in range(50):
        problem = wsp.generate(seed=seed, steps=(10, 100), ratio=(41, 60))
        steps, users = len(problem.steps), len(problem.users)
        assert 10 <= steps <= 100
        assert steps // 2 <= users <= 2 * steps
        assert all(users * 41 // 100 <= len(each) <= users * 60 // 100 for each in problem.authorisations.values())
    assert {len(each) for each in wsp.generate(steps=10, ratio=1).authorisations.values()} == {1}


def test_the_symmetric_family_has_the_classes_asked_for():
    for classes in (1, 2, 6):
        problem = wsp.generate("symmetric", users=6, classes=classes, barred=0.3)
        profiles = {tuple(problem.is_authorised(step, user) for step in problem.steps) for user in problem.users}
        assert len(profiles) == classes
        assert problem.constraints == wsp.generate("symmetric", users=6).constraints


def test_any_hashable_can_be_a_name():
    problem = shuffled(wsp.generate(steps=8, ratio=(50, 90)), seed=0)
    assert set(wsp.solve(problem).plan) == set(problem.steps)


@pytest.mark.parametrize("steps", [5, 400])
def test_long_and_short_plans_are_checked_alike(steps):
    rules = [wsp.Separation(step, step + 1) for step in range(steps - 1)]
    problem = wsp.Problem({step: range(step % 20, step % 20 + 3) for step in range(steps)}, rules)
    plan, last = {step: step % 20 for step in range(steps)}, steps - 1
    assert wsp.violations(problem, plan) == []
    for change in ({last: 0}, {last: "nobody"}, {last: []}, {last - 1: plan[last]}):
        assert len(wsp.violations(problem, plan | change)) == 1, change
