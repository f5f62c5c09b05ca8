"""Shapes that take a path of their own through the default solver."""

from collections import Counter
from itertools import combinations
from random import Random
from unittest import mock

import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone
from oracles import verdict
from problems import EVERY_KIND, random_problem, with_more_rules

import wsp
from benchmarks.invented import invent
from wsp.adaptive import portfolio, turns
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.partition import Partition
from wsp.adaptive.patterns.search import PatternEngine


def pattern(part, clique):
    return PatternEngine(part)


def check_against_a_baseline(problems, build, path):
    verdicts = Counter()
    for number, problem in enumerate(problems):
        verdicts[expected := wsp.solve(problem, "sat").status] += 1
        assert certified_verdict(problem, build, path, split=number % 3 == 2) == expected, number
    assert min(verdicts["sat"], verdicts["unsat"]) >= 2, verdicts


@pytest.mark.parametrize(
    "shape",
    [
        {"steps": 12, "users": 600, "share": 0.2, "edges": 20, "rules": 12, "width": 2, "teams": 70},
        {"steps": 24, "users": 9, "share": 0.75, "edges": 45, "rules": 9, "teams": 3},
        {"steps": 70, "users": 70, "share": 0.5, "edges": 150, "rules": 45, "teams": 5},
        {"steps": 30, "users": 40, "share": 0.6, "edges": 40, "rules": 9, "width": 10, "teams": 3},
    ],
)
def test_teams_are_chosen_across_word_boundaries_and_past_lone_users(shape, tmp_path):
    rules = shape["rules"]
    problems = (wsp.generate("teams", seed=seed, **shape | {"rules": rules * seed // 6 + 1}) for seed in range(12))
    check_against_a_baseline(problems, pattern, tmp_path / "proof")


def test_a_team_that_holds_every_candidate_needs_no_decision():
    rules = [wsp.OneTeam([step, step + 1], [range(39), range(40), range(1, 40)]) for step in range(30)]
    result = solve_alone(wsp.Problem(dict.fromkeys(range(31), range(40)), rules), pattern)
    assert (result.status, result.stats.nodes) == ("sat", 0)


def test_leaving_out_dominated_users_changes_no_verdict(tmp_path):
    shapes = [{"users": 700, "width": 5, "limit": 2, "rules": 5}, {"users": 90, "limit": 3, "rules": 3}]
    problems = (wsp.generate("roles", seed=seed, steps=20, edges=25, **shapes[seed % 2]) for seed in range(16))
    check_against_a_baseline(problems, pattern, tmp_path / "proof")


@pytest.mark.parametrize(("users", "expected"), [(4, "sat"), (3, "unsat")])
def test_dominated_users_still_staff_the_blocks(users, expected, tmp_path):
    rules = [wsp.AtMost(4, range(7)), *(wsp.Separation(*pair) for pair in combinations(range(4), 2))]
    problem = wsp.Problem({step: range(users + 2 * (step > 3)) for step in range(7)}, rules)
    assert certified_verdict(problem, pattern, tmp_path / "proof") == expected


@pytest.mark.parametrize(
    "rules",
    [[(wsp.AtLeast, 5, 8)], [(wsp.AtLeast, 5, 6)], [(wsp.AtMost, 4, 10)], [(wsp.AtLeast, 4, 4), (wsp.AtMost, 3, 5)]],
)
def test_learning_counts_few_users(rules, tmp_path):
    def problem(seed):
        lists = wsp.generate("lists", seed=seed, steps=16, users=6, per_step=2 + seed % 2, density=0.1)
        rng = Random(seed)
        drawn = [kind(limit, rng.sample(lists.steps, width)) for kind, limit, width in rules * (1 + seed**2)]
        return with_more_rules(lists, drawn)

    check_against_a_baseline(map(problem, range(14)), learning_engine, tmp_path / "proof")


def test_rules_that_name_the_same_teams_share_their_atoms():
    teams, engines = [[0, 1], [2, 3], [4, 5]], []
    rules = [wsp.DifferentTeams(first, second, teams) for first in range(5) for second in range(5, 10)]

    def build(part, clique):
        engines.append(learning_engine(part, clique))
        return engines[0]

    assert solve_alone(wsp.Problem(dict.fromkeys(range(10), range(6)), rules), build).status == "sat"
    assert len(engines[0].state.atoms.facts) == 1 + 10 * len(teams)


def test_a_limit_that_the_users_cannot_exceed_needs_no_search():
    rules = [wsp.AtMost(3, range(start, start + 8)) for start in range(20)]
    result = wsp.solve(wsp.Problem(dict.fromkeys(range(30), range(3)), rules))
    assert (result.status, result.stats.nodes) == ("sat", 0)
    tight = [*rules, *(wsp.Separation(*pair) for pair in combinations(range(4), 2))]
    assert wsp.solve(wsp.Problem(dict.fromkeys(range(30), range(3)) | {0: range(4)}, tight)).status == "unsat"


def test_narrow_counts_that_overlap_are_settled_by_arithmetic(tmp_path):
    rules = [wsp.AtMost(3, range(8)), wsp.AtLeast(7, range(2, 11))]
    problem = wsp.Problem(dict.fromkeys(range(11), range(20)), rules)
    result = solve_alone(problem, pattern, proof=tmp_path / "proof")
    assert (result.status, result.stats.nodes, wsp.check_proof(problem, tmp_path / "proof")) == ("unsat", 0, [])


def ring(length):
    rules = [wsp.Separation(step, (step + 1) % length) for step in range(length)]
    return wsp.Problem(dict.fromkeys(range(length), (0, 1)), rules)


def side_by_side(problems):
    authorisations, rules = {}, []
    for number, problem in enumerate(problems):
        steps = {step: (number, step) for step in problem.steps}
        authorisations |= {steps[step]: users for step, users in problem.authorisations.items()}
        rules += [rule.renamed(steps, {user: user for user in problem.users}) for rule in problem.constraints]
    return wsp.Problem(authorisations, rules, users=dict.fromkeys(user for each in problems for user in each.users))


def test_small_parts_are_decided_together(tmp_path):
    kinds = [kind for kind in EVERY_KIND if kind not in (wsp.Capacity, wsp.Outranks, wsp.Predicate)]
    verdicts = Counter()
    for seed in range(0, 240, 3):
        parts = [random_problem(seed + offset, kinds, rules=0.6) for offset in range(3)]
        whole, expected = side_by_side(parts), "unsat" if "unsat" in map(verdict, parts) else "sat"
        verdicts[expected] += 1
        assert wsp.solve(whole, proof=tmp_path / "proof").status == expected, seed
        assert expected == "sat" or wsp.check_proof(whole, tmp_path / "proof") == []
    assert len(verdicts) == 2


@pytest.mark.parametrize(("last", "expected"), [(4, "sat"), (5, "unsat")])
def test_every_batch_of_small_parts_is_decided(last, expected):
    assert wsp.solve(side_by_side([*[ring(4)] * 100, ring(last)]), options={"greedy": False}).status == expected


@pytest.mark.parametrize(("last", "expected"), [(8, "sat"), (9, "unsat")])
def test_small_parts_that_outlast_their_batch_are_decided_apart(last, expected, monkeypatch):
    monkeypatch.setattr(turns, "_FIRST_ROUND", 1)
    monkeypatch.setattr(portfolio, "_SHORTEST_SLICE", 1)
    options = NO_PRESOLVE | {"components": True, "contraction": False, "mycielski": False}
    with mock.patch.object(Partition, "part", autospec=True, side_effect=Partition.part) as part:
        wsp.solve(ring(20), options=options)  # the warm-up makes parts too
        part.reset_mock()
        assert wsp.solve(side_by_side([ring(4), ring(6), ring(last)]), options=options).status == expected
    assert [len(call.args) - 1 for call in part.call_args_list] == [3, 1, 1, 1]


def test_a_crowded_line_is_found_behind_full_ones():
    """Every step lies in a row that needs all its users, and the first column has a user too few."""
    order = 7
    cells = [(row, column) for row in range(order) for column in range(order)]
    rules = [wsp.Separation(a, b) for a, b in combinations(cells, 2) if a[0] == b[0] or a[1] == b[1]]
    for short in range(order):
        result = wsp.solve(wsp.Problem({cell: range(order - (cell[1] == short)) for cell in cells}, rules))
        assert (result.status, result.stats.nodes) == ("unsat", 0)


@pytest.mark.parametrize("users", [3, 4])
def test_a_nogood_whose_facts_become_one_is_certified(users, tmp_path):
    """Bound steps turn each team of a different-teams rule into the same fact twice, under two set numbers."""
    rules = [wsp.Binding(0, 1), wsp.DifferentTeams(0, 1, [[0, 1], [2]]), wsp.Separation(0, 2)]
    problem = wsp.Problem({0: range(users), 1: range(users), 2: [3]}, rules)
    assert certified_verdict(problem, learning_engine, tmp_path / "proof") == "unsat"


@pytest.mark.parametrize("kind", [wsp.DifferentTeams, wsp.AssignmentDependent, wsp.Outranks, wsp.Predicate])
def test_learning_certifies_nogoods_over_bound_steps(kind, tmp_path):
    problems = (random_problem(seed, (wsp.Binding, kind, kind), (3, 5), (3, 5), rules=1.5) for seed in range(60))
    for problem in problems:
        assert certified_verdict(problem, learning_engine, tmp_path / "proof") == verdict(problem)


@pytest.mark.parametrize(("seed", "load"), [(40659, 0.299), (40002, 5.429)])
def test_a_lone_user_is_spread_once_a_matching_has_failed(seed, load):
    """Otherwise the search meets the same two separated blocks with one user at leaf after leaf."""
    result = solve_alone(invent(seed).problem(load), pattern, options={})
    assert (result.status, result.stats.nodes < 2000) == ("sat", True)


def test_short_lists_that_seldom_meet_are_peeled_without_search():
    rng = Random(0)
    lists = {step: rng.sample(range(40), 3) for step in range(300)}
    problem = wsp.Problem(lists, [wsp.Separation(*rng.sample(range(300), 2)) for _ in range(2000)])
    result = wsp.solve(problem, "adaptive:greedy=off")
    assert (result.status, result.stats.nodes) == ("sat", 0)


def test_peeling_by_the_neighbours_users_changes_no_verdict():
    verdicts = Counter()
    for seed in range(200):
        rng = Random(seed)
        lists = {step: rng.sample(range(7), rng.randint(1 + (step > 0), 3)) for step in range(20)}
        rules = [wsp.Separation(*rng.sample(range(20), 2)) for _ in range(rng.randint(40, 110))]
        problem = wsp.Problem(lists, [*rules, wsp.AtMost(3, range(4))])
        verdicts[expected := wsp.solve(problem, "adaptive:peeling=off").status] += 1
        assert wsp.solve(problem, options={"propagation": seed % 2 == 0}).status == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 30
