"""Counting whether there are users enough: in cliques, under capacities, and under both at once."""

from collections import Counter
from itertools import combinations
from random import Random

import pytest
from engines import certified_verdict
from oracles import verdict

import wsp
from wsp.adaptive.assigning.search import AssignmentEngine
from wsp.adaptive.patterns.search import PatternEngine


def separations(steps):
    return [wsp.Separation(*pair) for pair in combinations(steps, 2)]


def certified(problem, path):
    result = wsp.solve(problem, proof=path, time_limit=20)
    assert result.status == "sat" or wsp.check_proof(problem, path) == []
    return result


def roster(rng, days, duties, users, share):
    """Nobody does two duties on one day, and there is hardly any capacity to spare."""
    present = [[user for user in range(users) if rng.random() < share] for _ in range(days)]
    able = {
        (day, duty): [user for user in present[day] if rng.random() < 0.85] or [0, 1]
        for day in range(days)
        for duty in range(duties)
    }
    rules = [rule for day in range(days) for rule in separations([(day, duty) for duty in range(duties)])]
    return able, [*rules, wsp.Capacity(-(-days * duties // users))]


def test_a_roster_without_a_plan_needs_no_search(tmp_path):
    verdicts = Counter()
    for seed in range(60):
        problem = wsp.Problem(*roster(Random(seed), days=12, duties=4, users=7, share=0.8))
        result = certified(problem, tmp_path / "proof")
        verdicts[result.status] += 1
        assert result.status == "sat" or result.stats.nodes == 0
    assert min(verdicts["sat"], verdicts["unsat"]) > 10


def test_a_user_who_is_present_on_too_few_days_cannot_make_up_the_hours(tmp_path):
    def problem(days_present):
        able = {step: range(6 if step // 5 < days_present else 5) for step in range(35)}
        days = [rule for day in range(7) for rule in separations(range(5 * day, 5 * day + 5))]
        return wsp.Problem(able, [*days, wsp.Capacity(6)])

    result = certified(problem(4), tmp_path / "proof")
    assert (result.status, result.stats.nodes) == ("unsat", 0)
    assert wsp.check_proof(problem(5), tmp_path / "proof") != []
    assert certified(problem(5), tmp_path / "proof").status == "sat"


@pytest.mark.parametrize("build", [AssignmentEngine, lambda part, clique: PatternEngine(part)])
def test_rosters_with_other_rules_agree_with_brute_force(build, tmp_path):
    verdicts = Counter()
    for rng in map(Random, range(120)):
        able, rules = roster(rng, days=3, duties=2, users=rng.choice([3, 4]), share=0.9)
        steps = list(able)
        others = [wsp.Binding(steps[0], steps[3]), wsp.AtMost(2, steps[1:5]), wsp.Separation(steps[1], steps[4])]
        problem = wsp.Problem(able, rules + rng.sample(others, rng.randint(1, 3)))
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, build, tmp_path / "proof", options={"peeling": False}) == expected
    assert min(verdicts["sat"], verdicts["unsat"]) > 20


def test_the_pattern_search_counts_only_the_users_that_its_rules_leave(tmp_path):
    """Two steps of each case must share a user, and only users 0 and 1 may do both."""
    able = {(case, step): [0, 1, *range(2 + step, 20, 3)] for case in range(21) for step in range(3)}
    rules = [wsp.AtMost(2, [(case, step) for step in range(3)]) for case in range(21)]
    rules += [wsp.Separation((case, 0), (case, step)) for case in range(21) for step in (1, 2)]
    problem = wsp.Problem(able, [*rules, wsp.Capacity(20)])
    result = certified(problem, tmp_path / "proof")
    assert (result.status, result.stats.nodes) == ("unsat", 0)


def test_the_busiest_moment_of_overlapping_shifts_is_found(tmp_path):
    for rng in map(Random, range(12)):
        spans = [(start := rng.random(), start + rng.uniform(0.07, 0.21)) for _ in range(270)]
        busiest = max(sum(start <= moment < end for start, end in spans) for moment, _ in spans)
        pairs = combinations(enumerate(spans), 2)
        rules = [wsp.Separation(a, b) for (a, one), (b, other) in pairs if one[0] < other[1] and other[0] < one[1]]
        able = {step: rng.sample(range(busiest - 1), busiest // 2) for step in range(len(spans))}
        result = certified(wsp.Problem(able, rules), tmp_path / "proof")
        assert (result.status, result.stats.nodes) == ("unsat", 0)
