"""The cover searches, each alone, and the certificate record that they rely on."""

from random import Random

import pytest
from engines import certified_verdict, solve_alone
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, STORED_KINDS, random_problem, small_problems

import wsp
from wsp.adaptive.cover.lineup import widest_rule
from wsp.adaptive.cover.scope import scope_of
from wsp.adaptive.cover.search import CoverEngine
from wsp.adaptive.patterns.search import PatternEngine


def cover_search(part, clique):
    rule = widest_rule(part)
    return PatternEngine(part) if rule is None else CoverEngine(part, scope_of(part, rule))


def with_headcount(problem, limit, steps=None):
    rule = wsp.AtMost(limit, problem.steps if steps is None else steps)
    return wsp.Problem(problem.authorisations, [*problem.constraints, rule], users=problem.users)


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    return tmp_path_factory.mktemp("cover") / "proof"


@settings(max_examples=150)
@given(problem=small_problems(EVERY_KIND))
def test_it_agrees_with_brute_force(problem, proof):
    for limit in (1, 2, 3):
        limited = with_headcount(problem, limit)
        assert certified_verdict(limited, cover_search, proof) == verdict(limited)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("kinds", [(wsp.Separation,), (wsp.Separation, wsp.Binding), STORED_KINDS])
def test_every_verdict_is_certified(kinds, split, proof):
    verdicts = set()
    for seed in range(30 if split else 100):
        rng, problem = Random(seed), random_problem(seed, kinds, steps=(8, 16), users=(4, 12), rules=0.7)
        steps = problem.steps if seed % 3 else rng.sample(problem.steps, 7)
        limited = with_headcount(problem, rng.randint(2, 4), steps)
        verdicts.add(certified_verdict(limited, cover_search, proof, split=split))
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(
    "cell", [(30, 100, 0.2, 40, 5), (30, 40, 0.5, 130, 5), (70, 70, 0.3, 60, 6), (24, 200, 0.1, 0, 5)]
)
def test_headcounts_near_the_threshold_are_certified(cell, split, proof):
    for seed in range(4):
        parameters = dict(zip(("steps", "users", "share", "edges", "limit"), cell, strict=True))
        problem = wsp.generate("headcount", seed=seed, **parameters)
        status = certified_verdict(problem, cover_search, proof, split=split)
        assert solve_alone(problem, cover_search).status == status
