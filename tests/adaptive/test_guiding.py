"""The assignment search when beliefs guide it."""

import math
from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone, verdicts_at_threshold
from hypothesis import given
from oracles import verdict
from problems import STORED_KINDS, random_problem, small_problems

import wsp
from benchmarks.scenarios import Scenario, ruled_rota
from wsp.adaptive.assigning.search import AssignmentEngine
from wsp.adaptive.guiding.cliques import clique_cover
from wsp.adaptive.guiding.state import new_beliefs


def guided(part, clique):
    return AssignmentEngine(part, clique, new_beliefs(part, clique_cover(part)))


def separations(*groups):
    return [wsp.Separation(*pair) for group in groups for pair in combinations(group, 2)]


@given(small_problems(STORED_KINDS))
def test_odd_small_problems_agree_with_brute_force(problem):
    assert solve_alone(problem, guided).status == verdict(problem)


def test_random_problems_agree_with_brute_force(tmp_path):
    verdicts = Counter()
    for seed in range(300):
        kind = STORED_KINDS[seed % len(STORED_KINDS)]
        problem = random_problem(seed, (wsp.Separation, wsp.Binding, kind, kind), (3, 6), (2, 4))
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, guided, tmp_path / "proof") == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 30


@pytest.mark.parametrize(
    ("steps", "users", "share", "ingredients"),
    [
        (24, 6, 0.8, [("clique", 5, 2), ("most", 4, 3)]),
        (40, 6, 1.0, [("clique", 4, 2), ("least", 5, 4)]),
        (30, 64, 0.3, [("team", 3, 4)]),
        (24, 17, 0.4, [("outranks", 8, 2), ("most", 4, 2)]),
    ],
)
def test_certificates_hold_across_restarts(steps, users, share, ingredients, tmp_path):
    engines = []

    def build(part, clique):
        engines.append(guided(part, clique))
        return engines[-1]

    assert verdicts_at_threshold(build, tmp_path / "proof", steps, users, share, ingredients) == {"sat", "unsat"}
    assert any(engine.state.progress["restarts"] for engine in engines)


def chances_at_the_start(problem):
    """By step and user: what the search believes before its first decision, and the truth under the same bias."""
    seen = []

    def build(part, clique):
        engine = guided(part, clique)
        while not engine.state.beliefs.weights.any():
            engine.advance(1, part.run)
        seen.append((engine.state.beliefs.weights.copy(), engine.state.beliefs.bias.copy()))
        return guided(part, clique)

    solve_alone(problem, build, options=NO_PRESOLVE | {"symmetry": False})
    weights, bias = seen[0]
    truth = np.zeros(weights.shape)
    for users in product(*problem.authorisations.values()):
        if all(rule.holds(dict(enumerate(users))) for rule in problem.constraints):
            truth[range(len(users)), users] += math.prod(bias[range(len(users)), users])
    return [each / each.sum(axis=1, keepdims=True) for each in (weights, truth)]


@pytest.mark.parametrize("users", [(0, 1, 2, 3, 4), (0, 15, 16, 32, 63)])
@pytest.mark.parametrize("rule", ["teams", "outranks", "at most", "at least", "clique"])
def test_beliefs_in_one_rule_are_near_the_truth(rule, users):
    """They are exact for teams and for two steps, and only estimates for the others."""
    a, b, c, d, e = users
    rules, error = {
        "teams": ([wsp.OneTeam(range(3), [[a, b, c, d], [e]])], 1e-4),
        "outranks": (
            [
                wsp.Outranks(0, 1, {user: user for user in users}, True),
                wsp.Outranks(1, 2, dict.fromkeys(users, 0), True),
            ],
            1e-4,
        ),
        "at most": ([wsp.AtMost(2, range(3))], 0.04),
        "at least": ([wsp.AtLeast(2, range(3))], 0.02),
        "clique": (separations(range(3)), 0.08),
    }[rule]
    beliefs, truth = chances_at_the_start(wsp.Problem({0: users, 1: [a, b, e], 2: [b, e]}, rules, users=range(e + 1)))
    assert np.abs(beliefs - truth).max() < error


def test_rows_and_columns_are_found_whole_beside_other_separations():
    rows = [range(first, first + 6) for first in range(0, 36, 6)]
    lines, covers = [*rows, *zip(*rows, strict=True)], []

    def build(part, clique):
        covers.append(clique_cover(part))
        return guided(part, clique)

    solve_alone(wsp.Problem(dict.fromkeys(range(36), range(7)), separations(*lines, (0, 7), (14, 33))), build)
    cliques = np.split(covers[0].steps, covers[0].start[1:-1])
    assert sorted(sorted(each.tolist()) for each in cliques) == sorted(map(list, lines))


def test_beliefs_shorten_the_search_for_a_rota_with_rules():
    def nodes(beliefs):
        rotas = (Scenario(seed, (ruled_rota,)).problem(0.12) for seed in range(12))
        results = (wsp.solve(rota, options={"beliefs": beliefs}, time_limit=60) for rota in rotas)
        return sum(result.stats.nodes + result.stats.get("tabu_moves", 0) for result in results)

    assert 5 * nodes(True) < nodes(False)
