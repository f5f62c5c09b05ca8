"""A few rules beside many separations, and rules that are only separations in other words."""

import operator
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
from wsp.adaptive import bare, portfolio
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.model import new_model
from wsp.adaptive.rulebook import table_of
from wsp.model.problem import encoding_of


def bare_first(part, searcher):
    """On any part with rules, and before the other searches."""
    if part.only_separations:
        return []
    build, accepts = partial(bare.BareEngine, part, searcher), partial(bare.keeps_rules, part)
    return [bare.Strategy("bare", build, delay=-1e12, accepts=accepts)]


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.sampled_from(EVERY_KIND))
def test_the_bare_search_agrees_with_brute_force_beside_every_kind_of_rule(tmp_path_factory, seed, kind):
    problem = random_problem(seed, (wsp.Separation, wsp.Separation, kind), steps=(5, 6), users=(2, 4), rules=1.5)
    proof = tmp_path_factory.getbasetemp() / "bare"
    with mock.patch.object(portfolio, "bare_strategies", bare_first):
        result = wsp.solve(problem, options=NO_PRESOLVE, proof=proof)
    assert result.status == verdict(problem)
    assert result.status == "sat" or wsp.check_proof(problem, proof) == []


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
        assert bare.keeps_rules(parts[0], np.array(plan)) == keeps(rule, dict(enumerate(plan)))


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


@pytest.mark.parametrize(
    ("teams", "rules_left"), [([[0], [1], [70]], 0), ([[0, 1], [70]], 1), ([[0], [1, 70]], 1), ([[0, 5], [1], [70]], 0)]
)
def test_teams_that_leave_each_step_one_user_make_a_plain_separation(teams, rules_left):
    problem = wsp.Problem(dict.fromkeys("ab", (0, 1, 70)), [wsp.DifferentTeams("a", "b", teams)], users=range(71))
    encoding = encoding_of(problem)
    model = new_model(encoding, table_of(encoding), None, cliques=True)
    assert (len(model.separations), model.table.count) == (1, rules_left)


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_separations_in_other_words_agree_with_brute_force(tmp_path_factory, seed):
    rng, loose = (
        Random(seed),
        random_problem(seed, (wsp.Separation, wsp.Binding), steps=(5, 6), users=(2, 4), rules=0.4),
    )
    wordings = [
        lambda pair: wsp.Predicate(pair, operator.ne, rng.random() < 0.5),
        lambda pair: wsp.Predicate(pair, rng.choice([operator.eq, operator.lt, lambda *users: False])),
        lambda pair: wsp.Predicate(pair, rng.choice([operator.eq, operator.ne]), True),
        lambda pair: wsp.DifferentTeams(*pair, [[user] for user in loose.users[rng.randrange(2) :]]),
    ]
    problem = with_more_rules(
        loose, [rng.choice(wordings)(rng.sample(loose.steps, 2)) for _ in range(rng.randint(1, 5))]
    )
    proof = tmp_path_factory.getbasetemp() / "worded"
    result = wsp.solve(problem, proof=proof)
    assert result.status == verdict(problem)
    assert result.status == "sat" or wsp.check_proof(problem, proof) == []


def test_user_independent_rules_with_one_function_share_its_answers():
    asked = []

    def differ(first, second):
        asked.append((first, second))
        return first != second

    rules = [wsp.Predicate((step, step + 1), differ, user_independent=True) for step in range(50)]
    assert wsp.solve(wsp.Problem(dict.fromkeys(range(51), range(3)), rules)).status == "sat"
    assert len(asked) == 2 + 2 * len(rules)  # two patterns, and then each rule in the solver's and the final check
