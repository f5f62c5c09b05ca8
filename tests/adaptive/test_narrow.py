"""The pattern search that revises narrow at-most rules in one batch."""

from collections import Counter
from random import Random

import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone
from hypothesis import given
from oracles import verdict
from problems import random_problem, small_problems

import wsp
from wsp.adaptive.narrow.search import NarrowEngine, is_narrow
from wsp.adaptive.patterns.search import PatternEngine

KINDS = (wsp.Separation, wsp.Binding, wsp.AtMost, wsp.AtMost, wsp.AtLeast)
SHAPES = [(5, 3), (5, 3), (5, 4), (4, 2), (4, 3), (3, 2)]  # widths and limits


def narrow(part, clique):
    assert is_narrow(part)
    return NarrowEngine(part)


def where_it_fits(part, clique):
    return NarrowEngine(part) if is_narrow(part) else PatternEngine(part)


def growing(seed, steps, users, share, roles=None, spreads=0):
    """A function from a number of at-most rules to a problem. Users of one role may do the same steps."""
    rng, roles = Random(seed), roles or users
    granted = [{role for role in range(roles) if rng.random() < share} or {0} for _ in range(steps)]
    lists = {step: [user for user in range(users) if user % roles in granted[step]] for step in range(steps)}
    separations = [wsp.Separation(*rng.sample(range(steps), 2)) for _ in range(2 * steps)]
    busy = rng.sample(range(steps), min(steps, 30))
    shapes = [shape for shape in SHAPES if shape[1] > 2 or not spreads]
    limits = [wsp.AtMost(limit, rng.sample(busy, width)) for width, limit in rng.choices(shapes, k=64)]
    separations += [wsp.AtLeast(rng.randint(2, 3), rng.sample(busy, rng.randint(3, 5))) for _ in range(spreads)]
    return lambda count: wsp.Problem(lists, [*separations, *limits[:count]], users=range(users))


@given(small_problems(KINDS))
def test_odd_small_problems_agree_with_brute_force(problem):
    assert solve_alone(problem, where_it_fits).status == verdict(problem)


def test_random_problems_agree_with_brute_force(tmp_path):
    verdicts = Counter()

    def counted(part, clique):
        verdicts[expected] += is_narrow(part)
        return where_it_fits(part, clique)

    for seed in range(800):
        problem = random_problem(seed, KINDS, steps=(4, 7), users=(3, 4), rules=1.3, width=5)
        expected = verdict(problem)
        assert certified_verdict(problem, counted, tmp_path / "proof") == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 20


@pytest.mark.parametrize(
    ("shape", "switched_off"),
    [
        ((16, 7, 0.6), None),  # matchings fail
        ((30, 40, 0.3), None),
        ((30, 40, 0.3), "triples"),
        ((30, 40, 0.3), "narrowing"),
        ((63, 200, 0.2), None),  # the most steps for one row of bytes
        ((64, 200, 0.2), None),
        ((127, 100, 0.25), None),
        ((30, 1100, 0.08), None),  # three lanes of users
        ((30, 700, 0.3, 20), None),  # most users are dominated
        ((14, 8, 0.7, None, 30), None),  # with at-least rules
        ((24, 100, 0.4, None, 150), None),
    ],
    ids=str,
)
def test_verdicts_at_the_threshold_are_certified(shape, switched_off, tmp_path):
    verdicts, options = set(), NO_PRESOLVE | ({switched_off: False} if switched_off else {})
    for seed in range(4):
        problem_with, low, high = growing(seed, *shape), 1, 65
        while high - low > 1:
            problem = problem_with(count := (low + high) // 2)
            found = certified_verdict(problem, narrow, tmp_path / "proof", options=options, split=seed == 0)
            low, high = (count, high) if found == "sat" else (low, count)
            verdicts.add(found)
        assert seed or found == wsp.solve(problem, "sat").status
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize(
    "rule", [wsp.AtMost(2, range(5)), wsp.AtMost(4, range(6)), wsp.AtLeast(4, range(5)), wsp.Capacity(3)]
)
def test_other_rules_are_left_to_the_general_search(rule):
    def general(part, clique):
        assert not is_narrow(part)
        return PatternEngine(part)

    problem = wsp.Problem(dict.fromkeys(range(8), range(7)), [wsp.AtMost(3, range(3, 8)), rule])
    assert solve_alone(problem, general).status == "sat"


def test_a_lone_user_is_spread_once_a_matching_has_failed():
    problem = wsp.generate("counting", seed=313, steps=119, users=95, density=0.023, share=0.15, at_most=29)
    result = solve_alone(problem, narrow, options={})
    assert (result.status, result.stats.nodes < 1000) == ("sat", True)


def test_it_needs_fewer_decisions_than_the_general_search():
    nodes = Counter()
    for seed in range(6):
        problem = wsp.generate("counting", seed=seed, steps=50, users=400, share=0.2, at_most=31)
        nodes.update({on: wsp.solve(problem, options={"batches": on}).stats.pattern_nodes for on in (True, False)})
    assert nodes[True] < nodes[False]
