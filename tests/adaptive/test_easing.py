"""A few odd rules beside many of one kind."""

from collections import Counter
from functools import partial
from itertools import product
from random import Random
from unittest import mock

import numpy as np
import pytest
from engines import NO_PRESOLVE, solve_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import keeps, verdict
from problems import EVERY_KIND, random_problem, with_more_rules

import wsp
from wsp.adaptive import portfolio
from wsp.adaptive.easing.checking import keeps_rules
from wsp.adaptive.easing.search import EasedEngine
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.strategy import Strategy


def eased_first(rng, part, users, searcher):
    """Without a random choice of the part's rules, and before the other searches."""
    kept = np.flatnonzero([rng.random() < 0.5 for _ in range(part.table.count)])
    return [Strategy("eased", partial(EasedEngine, part, kept, users, searcher), 2, delay=-1e18, splits=True)]


@settings(max_examples=400)
@given(st.integers(0, 10**6), st.sampled_from(EVERY_KIND), st.sampled_from(EVERY_KIND), st.booleans())
def test_leaving_rules_out_agrees_with_brute_force(tmp_path_factory, seed, kind, other_kind, presolves):
    problem = random_problem(seed, (wsp.Separation, kind, other_kind), steps=(5, 6), users=(2, 4), rules=1.5)
    proof = tmp_path_factory.getbasetemp() / "eased"
    with mock.patch.object(portfolio, "eased_strategies", partial(eased_first, Random(seed))):
        result = wsp.solve(problem, options={} if presolves else NO_PRESOLVE, proof=proof)
    assert result.status == verdict(problem)
    assert result.status == "sat" or wsp.check_proof(problem, proof) == []


def departments(seed, at_most, idle_users):
    lists, rules = {}, []
    for name in range(2):
        own = wsp.generate("counting", seed=2 * seed + name, steps=45, users=120, at_most=at_most)
        lists |= {(name, step): users for step, users in own.authorisations.items()}
        for rule in own.constraints:
            steps = [(name, step) for step in rule.steps]
            rules.append(wsp.Separation(*steps) if len(steps) == 2 else type(rule)(rule.r, steps))
    return wsp.Problem(lists, [*rules, wsp.AtLeast(12, lists)], users=[*range(idle_users), *own.users])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("idle_users", [0, 300])
def test_the_core_search_decides_departments_that_only_a_loose_rule_links(threads, idle_users, tmp_path, monkeypatch):
    monkeypatch.setattr(portfolio, "_BEFORE_THREADS", 0)
    decided = Counter()
    for seed, at_most in product(range(3), (24, 32)):
        problem = departments(seed, at_most, idle_users)
        result = wsp.solve(problem, proof=tmp_path / "proof", threads=threads)
        assert result.status == "sat" or wsp.check_proof(problem, tmp_path / "proof") == []
        decided[result.status] += result.stats.get("core_nodes", 0) > result.stats.get("pattern_nodes", 0)
    assert min(decided["sat"], decided["unsat"]) > 0, decided


@pytest.mark.parametrize(
    "rule",
    [
        wsp.AtMost(2, range(3)),
        wsp.AtLeast(2, range(3)),
        wsp.SuperUserAtLeast(3, range(3), [0, 1]),
        wsp.OneTeam(range(3), [[0, 1], [1, 2]]),
        wsp.AssignmentDependent(0, [0], 1, [1]),
        wsp.Capacity(1, [2]),
    ],
    ids=str,
)
def test_a_bare_plan_is_accepted_exactly_if_it_keeps_the_rule(rule):
    parts, problem = [], wsp.Problem(dict.fromkeys(range(3), range(3)), [rule])
    solve_alone(problem, lambda part, clique: parts.append(part) or learning_engine(part, clique))
    for plan in product(range(3), repeat=3):
        assert keeps_rules(parts[0], np.arange(parts[0].table.count), np.array(plan)) == keeps(
            rule, dict(enumerate(plan))
        )


@pytest.mark.parametrize("threads", [1, 3])
def test_a_loose_rule_leaves_a_hard_colouring_to_the_colouring_search(threads, tmp_path):
    decided = Counter()
    for seed, density in product(range(2), (0.2, 0.26)):
        plain = wsp.generate("symmetric", seed=seed, steps=70, users=5, density=density)
        teams = [plain.users[:4], plain.users[1:]]
        problem = with_more_rules(plain, [wsp.Capacity(40), wsp.OneTeam(plain.steps[:2], teams)])
        result = wsp.solve(problem, proof=tmp_path / "proof", threads=threads)
        assert result.status == wsp.solve(problem, "sat-symmetry").status
        assert result.status == "sat" or wsp.check_proof(problem, tmp_path / "proof") == []
        decided[result.status] += result.stats.get("bare_nodes", 0) > result.stats.get("learning_nodes", 0)
    assert decided["unsat"]


def test_learning_writes_no_pairs_for_a_very_wide_at_least_rule():
    engines, problem = [], wsp.Problem(dict.fromkeys(range(80), range(20)), [wsp.AtLeast(3, range(80))])
    result = solve_alone(problem, lambda *given: engines.append(learning_engine(*given)) or engines[0])
    assert (result.status, engines[0].state.atoms.paired.any()) == ("sat", False)
