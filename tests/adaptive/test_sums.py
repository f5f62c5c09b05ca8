"""Partial sums of the users of wide counting rules, in the learning search."""

from collections import Counter
from functools import partial
from random import Random
from unittest import mock

import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import verdict
from problems import EVERY_KIND, random_problem

import wsp
from benchmarks.scenarios import WIDE_RULES, Scenario, shuffled
from wsp.adaptive.learning import wording
from wsp.adaptive.learning.search import learning_engine


def crews(seed, kind, limit, idle=0):
    """Overlapping rules over 20 steps. The last users are twins, and so many idle ones come first."""
    rng, pace = Random(seed), 1 if kind is wsp.AtMost else 3
    lists = {step: [idle + pace * step // 4 + each for each in rng.sample(range(7), 3)] for step in range(40)}
    lists = {step: users + [idle + 40, idle + 41] * (step % 9 == 0) for step, users in lists.items()}
    rules = [wsp.Separation(step, step + rng.randint(1, 5)) for step in range(35)]
    rules += [kind(limit, range(first, first + 20)) for first in range(0, 21, 5)]
    return wsp.Problem(lists, rules, users=range(idle + 42))


def with_sums(part, clique):
    engine = learning_engine(part, clique)
    assert engine.state.atoms.sum_clause_count
    return engine


@pytest.mark.parametrize(("idle", "split"), [(0, False), (50, False), (500, False), (0, True)])
@pytest.mark.parametrize(("kind", "limit"), [(wsp.AtMost, 4), (wsp.AtLeast, 17)])
def test_sums_give_certified_verdicts_at_the_threshold(kind, limit, idle, split, tmp_path):
    verdicts = Counter()
    for seed in range(12):
        problem = crews(seed, kind, limit + seed % 3, idle)
        verdicts[found := certified_verdict(problem, with_sums, tmp_path / "proof", split=split)] += 1
        assert idle or split or found == wsp.solve(problem, "sat").status
    assert len(verdicts) == 2


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(EVERY_KIND), st.sampled_from([6, 50_000]))
def test_sums_agree_with_brute_force_beside_every_kind_of_rule(tmp_path_factory, seed, kind, most_sums):
    rng, loose = Random(seed), random_problem(seed, (wsp.Separation, kind), steps=(5, 6), users=(4, 5), rules=0.7)
    limits = [wsp.AtMost(rng.randint(2, 3), rng.sample(loose.steps, 5)) for _ in range(2)]
    problem = wsp.Problem(loose.authorisations, [*loose.constraints, *limits], users=loose.users)
    proof, expected = tmp_path_factory.getbasetemp() / "sums", verdict(problem)
    with mock.patch.multiple(wording, _MOST_PAIRED=0, _MOST_PAIRED_IF_SCARCE=0, _MOST_SUMS=most_sums):
        assert certified_verdict(problem, learning_engine, proof) == expected
    with mock.patch.multiple(wording, _MOST_PAIRED_IF_MANY=3, _FEW=0, _MOST_SUMS=most_sums):
        assert certified_verdict(problem, partial(learning_engine, is_second=True), proof) == expected


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(EVERY_KIND), st.sampled_from([6, 50_000]))
def test_sums_of_missing_users_agree_with_brute_force(tmp_path_factory, seed, kind, most_sums):
    rng, loose = Random(seed), random_problem(seed, (wsp.Separation, kind), steps=(5, 5), users=(5, 6), rules=0.7)
    limits = [wsp.AtLeast(rng.randint(3, 4), rng.sample(loose.steps, 5)) for _ in range(2)]
    problem = wsp.Problem(loose.authorisations, [*loose.constraints, *limits], users=loose.users)
    with mock.patch.multiple(wording, _MOST_UNSUMMED=0, _MOST_SUMS=most_sums):
        found = certified_verdict(problem, learning_engine, tmp_path_factory.getbasetemp() / "sums")
    assert found == verdict(problem)


def test_sums_save_most_decisions_however_the_steps_and_users_are_listed():
    problem = Scenario(3029, WIDE_RULES).problem(0.446)
    without = solve_alone(problem, learning_engine, options={**NO_PRESOLVE, "sums": False})
    for each in (problem, shuffled(problem, 0)):
        result = solve_alone(each, learning_engine)
        assert result.status == without.status == "unsat"
        assert 2 * result.stats.nodes < without.stats.nodes


@pytest.mark.parametrize(
    "solve", [partial(solve_alone, build=learning_engine), partial(wsp.solve, solver="sat")], ids=["learning", "sat"]
)
def test_counting_users_does_not_rely_on_the_order_of_the_steps(solve):
    problems = [Scenario(seed, WIDE_RULES).problem(load) for seed, load in ((90025, 0.855), (90045, 0.403))]
    in_order = sum(solve(each).stats.nodes for each in problems)
    assert sum(solve(shuffled(each, 1)).stats.nodes for each in problems) < 2 * in_order


@pytest.mark.parametrize(("listed", "has_pairs"), [(4, False), (30, True)])
def test_a_very_wide_rule_gets_pairs_only_on_long_lists(listed, has_pairs):
    lists = {step: [(step + offset) % 100 for offset in range(listed)] for step in range(80)}
    engines = []

    def build(part, clique):
        engines.append(learning_engine(part, clique))
        return engines[-1]

    assert solve_alone(wsp.Problem(lists, [wsp.AtMost(30, range(80))]), build).status == "sat"
    assert engines[0].state.atoms.paired.any() == has_pairs


def test_sums_take_turns_with_pairs_where_either_may_win(tmp_path):
    problem = Scenario(70005, WIDE_RULES).problem(0.813)
    both = wsp.solve(problem, proof=tmp_path / "proof")
    assert (both.status, wsp.check_proof(problem, tmp_path / "proof")) == ("unsat", [])
    # The pattern search has its share of all the work, so its nodes tell how long the others took.
    assert 3 * both.stats.pattern_nodes < wsp.solve(problem, options={"sums": False}).stats.pattern_nodes
