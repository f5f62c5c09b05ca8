"""Steps that an at-most rule binds together are merged before any search."""

from itertools import combinations
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import verdict
from problems import EVERY_KIND, random_problem

import wsp
from wsp.adaptive.model import new_model
from wsp.adaptive.rulebook import table_of
from wsp.model.problem import encoding_of

TRIANGLE = [wsp.Separation(*pair) for pair in combinations(range(3), 2)]


def merged(problem, contraction=True):
    encoding = encoding_of(problem)
    return new_model(encoding, table_of(encoding), None, True, contraction).step_of.tolist()


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([wsp.AtMost(1, [1, 3, 4])], [0, 1, 2, 1, 1]),
        ([*TRIANGLE, wsp.Separation(3, 0), wsp.Separation(3, 2), wsp.AtMost(3, range(5))], [0, 1, 2, 1, 3]),
        ([*TRIANGLE, wsp.Separation(3, 0), wsp.AtMost(3, range(5))], [0, 1, 2, 3, 4]),
        ([*TRIANGLE[:2], wsp.AtMost(2, range(3)), wsp.Separation(3, 1), wsp.AtMost(2, [0, 2, 3])], [0, 1, 1, 0, 2]),
    ],
    ids=["one user", "one partner", "two partners", "second round"],
)
def test_only_steps_that_must_share_a_user_are_merged(rules, expected):
    problem = wsp.Problem(dict.fromkeys(range(5), range(6)), rules)
    assert merged(problem) == expected
    assert merged(problem, contraction=False) == [0, 1, 2, 3, 4]


def test_steps_without_a_common_user_count_as_separated():
    lists = {0: [70, 71], 1: [0, 1, 2], 2: [2, 3]}
    assert merged(wsp.Problem(lists, [wsp.AtMost(2, range(3))], users=range(72))) == [0, 1, 1]


def test_a_rule_that_allows_one_user_is_merged_however_wide(tmp_path):
    lists = {step: {*range(100)} - {step} for step in range(100)}
    problem = wsp.Problem(lists, [wsp.AtMost(1, range(100))])
    result = wsp.solve(problem, proof=tmp_path / "proof")
    assert (result.status, result.stats.nodes, wsp.check_proof(problem, tmp_path / "proof")) == ("unsat", 0, [])


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.sampled_from(EVERY_KIND))
def test_merging_agrees_with_brute_force_beside_every_kind_of_rule(tmp_path_factory, seed, kind):
    rng, loose = Random(seed), random_problem(seed, (wsp.Separation, kind), steps=(5, 6), users=(3, 5), rules=0.5)
    rules = list(loose.constraints)
    for limit in rng.choices([1, 2, 2, 3], k=2):
        scope = rng.sample(loose.steps, limit + 1)
        rules += [wsp.AtMost(limit, scope), *(wsp.Separation(*pair) for pair in [*combinations(scope, 2)][1:])]
    problem = wsp.Problem(loose.authorisations, rules, users=loose.users)
    proof = tmp_path_factory.getbasetemp() / "merged"
    result = wsp.solve(problem, proof=proof)
    assert result.status == verdict(problem)
    assert result.status == "sat" or wsp.check_proof(problem, proof) == []
