"""Counting rules that amount to a clique of separations, or that hold one."""

from collections import Counter
from itertools import combinations
from random import Random

import pytest
from engines import certified_verdict, solve_alone
from oracles import verdict

import wsp
from benchmarks.invented import Ingredient, Shape
from wsp.adaptive import model, presolve
from wsp.adaptive.learning.search import learning_engine


def separations(steps):
    return [wsp.Separation(*pair) for pair in combinations(steps, 2)]


def solved(problem, path, **settings):
    result = wsp.solve(problem, proof=path, time_limit=20, **settings)
    assert result.status == "sat" or wsp.check_proof(problem, path) == []
    return result


@pytest.mark.parametrize("most_pairs", [0, 10**6])
def test_rules_that_want_a_user_for_each_step_agree_with_brute_force(most_pairs, tmp_path, monkeypatch):
    monkeypatch.setattr(model, "_MOST_PAIRS", most_pairs)
    verdicts = Counter()
    for rng in map(Random, range(150)):
        scopes = [rng.sample(range(7), rng.randint(2, 4)) for _ in range(5)]
        rules = [wsp.AtLeast(len(scope) - (rng.random() < 0.2), scope) for scope in scopes[:3]]
        rules += rng.sample([wsp.Binding(*scopes[3][:2]), wsp.AtMost(2, scopes[4])], rng.randint(0, 2))
        problem = wsp.Problem({step: rng.sample(range(4), rng.randint(2, 4)) for step in range(7)}, rules)
        verdicts[expected := verdict(problem)] += 1
        assert solved(problem, tmp_path / "proof").status == expected
    assert min(verdicts["sat"], verdicts["unsat"]) > 30


def test_a_rota_takes_the_same_search_however_its_lines_are_written():
    rota = wsp.generate("rota", seed=1, order=12)
    lines = [rota.steps[12 * row :][:12] for row in range(12)] + [rota.steps[column::12] for column in range(12)]
    in_pairs, in_lines = (
        wsp.solve(wsp.Problem(rota.authorisations, rules, users=rota.users))
        for rules in ([rule for line in lines for rule in separations(line)], [wsp.AtLeast(12, line) for line in lines])
    )
    assert in_pairs.status == "sat"
    assert (in_lines.plan, in_lines.stats.nodes) == (in_pairs.plan, in_pairs.stats.nodes)


def test_a_rule_that_is_short_of_users_is_not_lost_among_separations(tmp_path):
    rng, hidden = Random(0), range(0, 120, 8)
    rules = [rule for rule in separations(range(120)) if rng.random() < 0.7]
    users = {step: range(14 if step in hidden else 60) for step in range(120)}
    result = solved(wsp.Problem(users, [*rules, wsp.AtLeast(15, hidden)]), tmp_path / "proof")
    assert (result.status, result.stats.nodes) == ("unsat", 0)


@pytest.mark.parametrize("width", [9, 14, 70])
def test_a_clique_beyond_an_at_most_limit_needs_no_search(width, tmp_path):
    def problem(limit):
        rules = [wsp.Binding(0, 1), wsp.AtMost(limit, range(width)), *separations(range(width - 6, width))]
        return wsp.Problem(dict.fromkeys(range(80), range(90)), rules)

    result = solved(problem(5), tmp_path / "proof")
    assert (result.status, result.stats.nodes) == ("unsat", 0)
    assert solved(problem(6), tmp_path / "proof").status == "sat"


def test_learning_sees_the_separations_within_a_wide_rule(tmp_path):
    """Counting users alone, it would meet a pigeonhole."""
    problem = wsp.Problem(dict.fromkeys(range(10), range(15)), [wsp.AtMost(5, range(10)), *separations(range(6))])
    options = {"cliques": False, "symmetry": False}
    engines = []

    def build(part, clique):
        engines.append(learning_engine(part, clique))
        return engines[0]

    assert certified_verdict(problem, build, tmp_path / "proof", options=options) == "unsat"
    assert engines[0].state.progress["conflicts"] < 10


def test_one_large_clique_is_staffed_by_a_matching():
    rng = Random(0)
    users = {step: {step, *rng.sample(range(203), 2)} for step in range(200)}
    for rules in ([wsp.AtLeast(200, users)], separations(users)):
        result = wsp.solve(wsp.Problem(users, rules))
        assert (result.status, result.stats.nodes, result.stats.get("tabu_moves")) == ("sat", 0, None)


@pytest.mark.parametrize("given", [0, 1])
def test_a_lone_rule_that_becomes_separations_compiles_nothing(given):
    rules = [wsp.AtLeast(4, range(4)), *[wsp.Separation(3, 4)] * given]
    assert wsp.solve(wsp.Problem(dict.fromkeys(range(5), range(4)), rules), options={"small": False}).status == "sat"
    assert len(presolve._reduce.signatures) == 1


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(("steps", "users"), [(40, 30), (63, 70), (64, 70), (90, 20), (70, 6)])
def test_learning_certifies_very_wide_rules_at_their_least_limit(steps, users, split, tmp_path):
    """Up to 63 steps speak in pairs. Beyond that a share of them does, unless users are scarce."""
    for seed in range(2):
        base = Shape(seed, steps, users, "chance", 0.7, steps, 2 * steps, (Ingredient("most", 5, 3, 0.05),)).problem(1)
        verdicts = []
        for limit in (2, 3, 6):
            problem = wsp.Problem(base.authorisations, [*base.constraints, wsp.AtMost(limit, base.steps)])
            verdicts.append(certified_verdict(problem, learning_engine, tmp_path / "proof", split=split))
        assert (verdicts[0], verdicts[-1]) == ("unsat", "sat")


def test_learning_sees_a_clique_within_a_rule_that_is_too_wide_for_pairs(tmp_path):
    rules = [wsp.AtMost(7, range(100)), *separations(range(5, 100, 12))]
    problem = wsp.Problem(dict.fromkeys(range(100), range(40)), rules)
    result = solve_alone(problem, learning_engine, options={"cliques": False, "symmetry": False}, proof=tmp_path / "p")
    assert (result.status, result.stats.nodes) == ("unsat", 0)
    assert wsp.check_proof(problem, tmp_path / "p") == []
