"""The searches for a wide at-most rule, each alone, and the certificate record that bounds a cover."""

from functools import partial
from io import BytesIO
from itertools import combinations
from random import Random

import pytest
from engines import certified_verdict, solve_alone
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, STORED_KINDS, random_problem, small_problems

import wsp
from benchmarks.invented import Ingredient, Shape
from wsp.adaptive.cover.lineup import widest_rule
from wsp.adaptive.cover.scope import scope_of
from wsp.adaptive.cover.search import CoverEngine
from wsp.adaptive.cover.seats import SeatEngine
from wsp.adaptive.cover.swaps import SwapEngine
from wsp.adaptive.patterns.search import PatternEngine
from wsp.kernels.evidence import CLOSE, COVER, END, IS, ITEM, SAME, USED
from wsp.proofs.checker import check
from wsp.proofs.fault import Fault

# Steps, users, share, edges and limit, each near its threshold.
CELLS = [
    (30, 100, 0.2, 40, 5),
    (24, 200, 0.1, 0, 5),
    (70, 70, 0.3, 60, 5),
    (36, 40, 0.5, 160, 5),
    (70, 8, 0.85, 200, 4),
    (30, 7, 0.7, 110, 6),
]


def cover_search(part, clique):
    rule = widest_rule(part)
    return PatternEngine(part) if rule is None else CoverEngine(part, scope_of(part, rule))


def seat_search(part, clique):
    rule = widest_rule(part)
    return PatternEngine(part) if rule is None else SeatEngine(part, scope_of(part, rule), clique)


def swap_search(part, clique):
    return SwapEngine(part, scope_of(part, widest_rule(part)))


def with_headcount(problem, limit, steps=None):
    rule = wsp.AtMost(limit, problem.steps if steps is None else steps)
    return wsp.Problem(problem.authorisations, [*problem.constraints, rule], users=problem.users)


def headcount(cell, seed):
    names = "steps", "users", "share", "edges", "limit"
    return wsp.generate("headcount", seed=seed, **dict(zip(names, cell, strict=True)))


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    return tmp_path_factory.mktemp("cover") / "proof"


@pytest.fixture(scope="module", autouse=True)
def loaded_kernels():
    wsp.solve(headcount(CELLS[0], 0))


@settings(max_examples=100)
@given(problem=small_problems(EVERY_KIND))
def test_the_cover_search_agrees_with_brute_force(problem, proof):
    for limit in (1, 2, 3):
        limited = with_headcount(problem, limit)
        assert certified_verdict(limited, cover_search, proof) == verdict(limited)


@settings(max_examples=100)
@given(problem=small_problems((wsp.Separation, wsp.Binding), most_steps=6))
def test_the_seat_search_agrees_with_brute_force(problem, proof):
    for limit in (1, 2, 3):
        limited = with_headcount(problem, limit)
        assert certified_verdict(limited, seat_search, proof) == verdict(limited)


@pytest.mark.parametrize("split", [False, True])
def test_other_rules_and_steps_are_handed_over_within_one_certificate(split, proof):
    verdicts = set()
    for seed in range(20 if split else 80):
        rng, problem = Random(seed), random_problem(seed, STORED_KINDS, steps=(8, 12), users=(4, 8), rules=0.7)
        steps = problem.steps if seed % 3 else rng.sample(problem.steps, 7)
        limited = with_headcount(problem, rng.randint(2, 4), steps)
        verdicts.add(certified_verdict(limited, cover_search, proof, split=split))
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("kind", ["most", "least", "team", "dependent", "super", "capacity"])
def test_a_few_of_many_users_are_handed_over_under_their_own_numbers(kind, split, proof):
    verdicts = set()
    for seed in range(4):
        shape = Shape(seed, 12, 70, "chance", 0.2, 12, 12, (Ingredient(kind, 3, 6 if kind == "capacity" else 2, 0.3),))
        for limit in (2, 3, 7):
            verdicts.add(certified_verdict(with_headcount(shape.problem(1), limit), cover_search, proof, split=split))
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(("search", "cells"), [(cover_search, CELLS[:3] + CELLS[5:]), (seat_search, CELLS)])
def test_headcounts_near_the_threshold_are_certified(search, cells, split, proof):
    verdicts = {
        certified_verdict(headcount(cell, seed), search, proof, split=split) for cell in cells for seed in range(4)
    }
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize("cell", [(60, 200, 0.15, 100, 8), (60, 200, 0.15, 400, 11), (100, 300, 0.1, 200, 13)])
def test_swapping_users_finds_plans(cell):
    assert solve_alone(headcount(cell, 0), swap_search).status == "sat"


def test_the_whole_solver_certifies_with_any_other_rules(proof):
    verdicts = set()
    for seed in range(60):
        kinds = STORED_KINDS if seed % 2 else (wsp.Separation, wsp.Binding)
        problem = with_headcount(random_problem(seed, kinds, steps=(14, 20), users=(5, 12), rules=0.5), 3)
        verdicts.add(status := wsp.solve(problem, proof=proof).status)
        assert status == "sat" or wsp.check_proof(problem, proof) == []
    assert verdicts == {"sat", "unsat"}


def test_a_seat_search_that_ignores_other_rules_still_refutes(proof):
    problem = headcount((60, 100, 0.5, 300, 5), 0)
    first, second = problem.steps[:2]
    rule = wsp.AssignmentDependent(first, problem.users[:50], second, problem.users[50:])
    problem = wsp.Problem(problem.authorisations, [*problem.constraints, rule], users=problem.users)
    assert certified_verdict(problem, seat_search, proof) == "unsat"


def test_capacities_that_add_up_to_too_little_need_no_search(proof):
    problem = headcount((40, 100, 0.3, 60, 6), 0)
    rules = [*problem.constraints, wsp.Capacity(6), wsp.Binding(*problem.steps[:2])]
    problem = wsp.Problem(problem.authorisations, rules, users=problem.users)
    assert solve_alone(problem, cover_search, proof=proof).stats["nodes"] == 0
    assert wsp.check_proof(problem, proof) == []


def test_the_fewest_users_are_found_and_proved():
    problem = headcount((60, 200, 0.15, 100, 60), 1)
    result = wsp.optimise(problem, wsp.FewestUsers(), time_limit=60)
    assert result.cost == result.bound == 8


def fault_in(problem, records):
    words = [len(problem.constraints), *(kind | a << 8 | b << 32 for kind, a, b in records), END]
    try:
        check(problem, BytesIO(b"".join(word.to_bytes(8, "little") for word in words)))
    except Fault as fault:
        return str(fault)
    return None


def weighed(weights, rule):
    return [*((ITEM, weight, step) for step, weight in weights), (COVER, rule, 0)]


def test_a_separation_lowers_the_gain_of_a_user_who_may_do_both_steps():
    authorisations = {"a": ["x", "y"], "b": ["x", "y"]}
    records = weighed([(0, 1), (1, 1)], 0)
    assert not fault_in(wsp.Problem(authorisations, [wsp.AtMost(1, ["a", "b"]), wsp.Separation("a", "b")]), records)
    assert fault_in(wsp.Problem(authorisations, [wsp.AtMost(1, ["a", "b"])]), records)


@pytest.mark.parametrize(
    ("weights", "rule"),
    [([(0, 1), (2, 1)], 0), ([(0, 1), (0, 1)], 0), ([(0, 1), (1, 1)], 1), ([(0, 1), (9, 1)], 0), ([(0, 1)], 7)],
    ids=["a step outside the rule", "a step twice", "another kind of rule", "no such step", "no such rule"],
)
def test_a_cover_record_that_breaks_its_conditions_proves_nothing(weights, rule):
    rules = [wsp.AtMost(1, ["a", "b"]), wsp.AtLeast(1, ["a", "b"]), wsp.Capacity(1, ["z"])]
    problem = wsp.Problem({"a": ["x", "z"], "b": ["x"], "c": ["y"]}, rules)
    assert fault_in(problem, weighed(weights, rule))


def test_a_step_cannot_count_twice_against_a_capacity():
    problem = wsp.Problem(
        {"a": ["x", "y"], "b": ["x", "y"], "c": ["x", "y"]}, [wsp.AtMost(1, ["a", "b"]), wsp.Capacity(2)]
    )
    assert fault_in(problem, weighed([(0, 1), (1, 1), (0, 1)], 0))


def tightly_planted(rng):
    """A plan, and a problem that it only just solves, so that a bound that is slightly too strong denies it."""
    user_of = [rng.randrange(5) for _ in range(rng.randint(4, 9))]
    share, steps = rng.choice([0, 0.2, 0.6]), range(len(user_of))
    authorisations = {
        step: [user for user in range(7) if user == user_of[step] or rng.random() < share] for step in steps
    }
    rules = [wsp.Capacity(user_of.count(user), [user]) for user in range(7) if rng.random() < 0.4]
    for a, b in combinations(steps, 2):
        if rng.random() < 0.3:
            rules.append((wsp.Binding if user_of[a] == user_of[b] else wsp.Separation)(a, b))
    return user_of, wsp.Problem(authorisations, rules, users=range(7))


def test_no_weights_rule_out_a_plan():
    """Assume a plan's facts bit by bit, with cover records in between. No contradiction may follow."""
    for seed in range(300):
        rng = Random(seed)
        user_of, problem = tightly_planted(rng)
        scope = rng.sample(range(len(user_of)), rng.randint(3, len(user_of)))
        used, rule = {user_of[step] for step in scope}, len(problem.constraints)
        problem = with_headcount(problem, len(used), scope)
        facts = [(USED, rule, user) for user in used]
        facts += [(SAME, a, b) for a, b in combinations(scope, 2) if user_of[a] == user_of[b]]
        facts = rng.sample(facts, len(facts)) + [(IS, step, user) for step, user in enumerate(user_of)]
        records, weight = [], partial(rng.randint, 0, rng.choice([1, 3, 2**24 - 1]))
        for fact in facts:
            for _ in range(8):
                records += weighed([(step, weight()) for step in rng.sample(scope, rng.randint(0, len(scope)))], rule)
            records.append(fact)
        assert f"record {len(records) + 1:,} claims a contradiction" in fault_in(problem, [*records, (CLOSE, 0, 0)])
