"""The assignment search, which names users from the start."""

from collections import Counter
from unittest import mock

import pytest
from engines import certified_verdict, solve_alone, verdicts_at_threshold
from hypothesis import given
from oracles import verdict
from problems import STORED_KINDS, arbitrary_predicate, random_problem, small_problems

import wsp
from wsp.adaptive.assigning.search import AssignmentEngine
from wsp.adaptive.engine import Engine
from wsp.adaptive.learning.search import learning_engine


@given(small_problems(STORED_KINDS))
def test_odd_small_problems_agree_with_brute_force(problem):
    assert solve_alone(problem, AssignmentEngine).status == verdict(problem)


@pytest.mark.parametrize("kind", [*STORED_KINDS, wsp.Predicate])
def test_each_kind_of_rule_agrees_with_brute_force(kind, tmp_path):
    verdicts = Counter()
    for seed in range(120):
        problem = random_problem(seed, (wsp.Separation, wsp.Binding, kind, kind), (3, 6), (2, 4))
        rules = [rule for rule in problem.constraints if not (kind is wsp.Predicate and rule.user_independent)]
        problem = wsp.Problem(problem.authorisations, rules, users=problem.users)
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, AssignmentEngine, tmp_path / "proof") == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 3


@pytest.mark.parametrize(
    "shape",
    [
        {"steps": 18, "users": 6, "share": 0.7, "edges": 28, "rules": 10, "width": 6, "limit": 5},
        {"steps": 24, "users": 12, "share": 0.3, "edges": 40, "rules": 9, "width": 12, "limit": 10},
        {"steps": 70, "users": 64, "share": 0.05, "edges": 100, "rules": 4, "width": 40, "limit": 38},
    ],
)
def test_tight_at_least_rules_agree_with_a_baseline(shape, tmp_path):
    verdicts = Counter()
    for seed in range(24):
        problem = wsp.generate("spread", seed=seed, **shape)
        verdicts[found := certified_verdict(problem, AssignmentEngine, tmp_path / "proof", split=seed % 2 == 1)] += 1
        assert seed > 5 or found == wsp.solve(problem, "sat").status, seed
    assert len(verdicts) == 2


@pytest.mark.parametrize(
    ("steps", "users", "share", "ingredients"),
    [
        (40, 8, 0.6, [("most", 5, 3)]),
        (30, 12, 0.3, [("most", 12, 5)]),
        (20, 7, 0.6, [("super", 6, 3)]),
        (60, 64, 0.3, [("team", 3, 4)]),
        (30, 12, 0.6, [("different", 2, 4)]),
        (60, 6, 0.8, [("dependent", 2, 3), ("separation", 2, 2)]),
        (40, 9, 0.6, [("outranks", 8, 2), ("most", 4, 2)]),
        (24, 8, 0.6, [("capacity", 2, 0), ("binding", 2, 2), ("most", 6, 4)]),
    ],
)
def test_certificates_hold_at_the_threshold(steps, users, share, ingredients, tmp_path):
    """Most of these fail often enough to restart."""
    assert verdicts_at_threshold(AssignmentEngine, tmp_path / "proof", steps, users, share, ingredients) == {
        "sat",
        "unsat",
    }


def test_threads_share_the_tree_once_it_has_stopped_restarting(tmp_path):
    problem = wsp.generate("spread", seed=3, steps=40, users=8, share=0.6, edges=80, rules=20, width=8, limit=7)
    with mock.patch.object(Engine, "split", autospec=True, side_effect=Engine.split) as split:
        assert certified_verdict(problem, AssignmentEngine, tmp_path / "proof", split=True) == "unsat"
    assert split.called


@pytest.mark.parametrize(
    ("users", "rule"), [(65, wsp.AtLeast(3, range(4))), (5, arbitrary_predicate([0, 1, 2], 1, True))]
)
def test_it_leaves_many_users_and_banned_patterns_to_the_others(users, rule):
    result = wsp.solve(wsp.Problem(dict.fromkeys(range(4), range(users)), [rule]), options={"small": False})
    assert result.status == "sat"
    assert "assignment_nodes" not in result.stats


@pytest.mark.parametrize("build", [AssignmentEngine, learning_engine])
@pytest.mark.parametrize(("users", "width", "limit"), [(2, 3, 2), (3, 3, 2), (3, 4, 3), (4, 5, 4)])
def test_at_least_rules_on_very_few_users_get_certified_verdicts(build, users, width, limit, tmp_path):
    shape = {"steps": 14, "users": users, "share": 0.9, "edges": 0, "width": width, "limit": limit}
    problems = (wsp.generate("spread", seed=rules, rules=rules, **shape) for rules in range(4, 200, 6))
    assert {certified_verdict(problem, build, tmp_path / "proof") for problem in problems} == {"sat", "unsat"}
