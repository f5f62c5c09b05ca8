"""The pattern search's bounds on the users that a wide at-least rule can still get."""

from collections import Counter
from random import Random
from unittest import mock

import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import verdict
from problems import EVERY_KIND, random_problem

import wsp
from benchmarks.scenarios import Scenario, everyone_in_teams, fair_shares
from wsp.adaptive.patterns import scopes
from wsp.adaptive.patterns.search import PatternEngine


def patterns(part, clique):
    return PatternEngine(part)


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.sampled_from(EVERY_KIND))
def test_the_bounds_agree_with_brute_force_beside_every_kind_of_rule(tmp_path_factory, seed, kind):
    rng, loose = Random(seed), random_problem(seed, (wsp.Separation, kind), steps=(6, 6), users=(4, 5), rules=0.4)
    rules = [wsp.AtMost(2, rng.sample(loose.steps, rng.randint(3, 4))) for _ in range(rng.randint(0, 3))]
    rules += [wsp.AtLeast(rng.randint(3, 4), rng.sample(loose.steps, rng.randint(5, 6))) for _ in range(2)]
    problem = wsp.Problem(loose.authorisations, [*loose.constraints, *rules], users=loose.users)
    with mock.patch.object(scopes, "_WIDEST_UNBOUNDED", 0):
        found = certified_verdict(problem, patterns, tmp_path_factory.getbasetemp() / "turnout")
    assert found == verdict(problem)


def small_groups(seed, limit, users):
    """Sixteen steps, of which small groups keep to one team or to two users."""
    rng = Random(seed)
    teams = [range(first, users, 4) for first in range(4)]
    rules = [wsp.Separation(*rng.sample(range(16), 2)) for _ in range(8)]
    rules += [wsp.OneTeam(rng.sample(range(16), 3), teams) for _ in range(4)]
    rules += [wsp.AtMost(2, rng.sample(range(16), rng.randint(3, 4))) for _ in range(3)]
    lists = {step: rng.sample(range(users), 2 * users // 3) for step in range(16)}
    return wsp.Problem(lists, [*rules, wsp.AtLeast(limit, rng.sample(range(16), 15))], users=range(users))


@pytest.mark.parametrize(("users", "split"), [(14, False), (20, False), (70, False), (600, False), (14, True)])
def test_the_bounds_give_certified_verdicts_at_the_threshold(users, split, tmp_path):
    verdicts = Counter()
    for seed in range(15):
        problem = small_groups(seed, 10 + seed % 3, users)
        verdicts[certified_verdict(problem, patterns, tmp_path / "proof", split=split)] += 1
    assert len(verdicts) == 2


@pytest.mark.parametrize(("limit", "expected"), [(21, "sat"), (22, "unsat")])
def test_a_chain_of_at_most_rules_is_added_up_without_a_search(limit, expected, tmp_path):
    chain = [wsp.AtMost(3, range(first, first + 5)) for first in range(0, 40, 4)]
    problem = wsp.Problem(dict.fromkeys(range(41), range(70)), [*chain, wsp.AtLeast(limit, range(41))])
    assert certified_verdict(problem, patterns, tmp_path / "proof") == expected
    assert solve_alone(problem, patterns).stats.nodes <= (20 if expected == "sat" else 0)


@pytest.mark.parametrize(("recipe", "seed", "load"), [(everyone_in_teams, 7013, 0.446), (fair_shares, 7023, 1.212)])
def test_the_bounds_decide_what_a_search_without_them_gets_lost_in(recipe, seed, load):
    problem = Scenario(seed, (recipe,)).problem(load)
    result = solve_alone(problem, patterns)
    assert result.status in ("sat", "unsat") and result.stats.nodes < 1000


def test_the_bounds_can_be_switched_off():
    problem = wsp.Problem(
        dict.fromkeys(range(13), range(20)),
        [*(wsp.AtMost(3, range(first, first + 5)) for first in (0, 4, 8)), wsp.AtLeast(8, range(13))],
    )
    results = [solve_alone(problem, patterns, options={**NO_PRESOLVE, "turnout": is_on}) for is_on in (True, False)]
    assert [(result.status, result.stats.nodes > 0) for result in results] == [("unsat", False), ("unsat", True)]
