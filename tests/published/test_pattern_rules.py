"""Certificates and user-independent rules in the published pattern algorithms."""

from collections import Counter
from dataclasses import dataclass

import pytest
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, PATTERN_KINDS, pigeonhole, random_problem, small_problems

import wsp
from wsp.published import backtracking, conditions

SOLVERS = ["mpb", "pb", "co14"]
KINDS = (*PATTERN_KINDS, wsp.Capacity, wsp.Predicate)


def independent_part(problem):
    rules = [rule for rule in problem.constraints if rule.user_independent]
    return wsp.Problem(problem.authorisations, rules, users=problem.users)


def checked_status(problem, solver, path):
    plain = wsp.solve(problem, solver)
    if solver != "co14":
        certified = wsp.solve(problem, solver, proof=path)
        assert certified.status == plain.status
        assert plain.status != "unsat" or wsp.check_proof(problem, path) == []
        assert all(type(rule) in KINDS for rule in problem.constraints) <= (certified.stats.nodes == plain.stats.nodes)
    return plain.status


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=100)
@given(problem=small_problems(KINDS).map(independent_part))
def test_odd_problems(solver, problem, tmp_path):
    assert checked_status(problem, solver, tmp_path / "proof") == verdict(problem)


@pytest.mark.parametrize("solver", SOLVERS)
def test_random_problems(solver, tmp_path, monkeypatch):
    monkeypatch.setattr(conditions, "_SPARE_CELLS", 0)  # so that the trie is emptied now and then
    verdicts = Counter()
    for seed in range(300):
        problem = independent_part(random_problem(seed, KINDS, (4, 7), (2, 4), rules=0.8))
        verdicts[status := checked_status(problem, solver, tmp_path / "proof")] += 1
        assert status == verdict(problem), seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 50


@pytest.mark.parametrize("solver", ["mpb", "pb"])
def test_certificates_over_many_slices_and_words(solver, tmp_path, monkeypatch):
    monkeypatch.setattr(backtracking, "SLICE", 200)
    problems = [wsp.generate(seed=seed, steps=10, ratio=(10, 45)) for seed in range(30)]
    problems += [wsp.generate("symmetric", seed=seed, steps=24, users=5, density=0.45) for seed in range(10)]
    statuses = [checked_status(problem, solver, tmp_path / "proof") for problem in [*problems, pigeonhole(70)]]
    assert statuses.count("unsat") > 3


@dataclass(frozen=True)
class Apart(wsp.Constraint):
    steps: tuple
    pieces: tuple | None
    user_independent = True

    def holds(self, plan):
        return len({plan[step] for step in self.steps}) == len(self.steps)

    def lower(self):
        return self.pieces


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("pieces", [None, (wsp.AtLeast(2, ["a", "b"]),), (wsp.DifferentTeams("a", "b", [[1], [2]]),)])
def test_a_kind_of_ones_own_holds_however_it_is_lowered(solver, pieces, tmp_path):
    for users, expected in (([1, 2], "sat"), ([1], "unsat")):
        problem = wsp.Problem(dict.fromkeys("ab", users), [Apart(("a", "b"), pieces)], users=[1, 2])
        assert checked_status(problem, solver, tmp_path / "proof") == expected


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_predicate_may_be_wide(solver):
    rules = [wsp.Predicate(range(70), lambda *users: len(set(users)) == 2, user_independent=True)]
    rules += [wsp.Separation(0, 69)]
    assert wsp.solve(wsp.Problem({step: [step % 2] if step < 4 else [1] for step in range(70)}, rules), "mpb").plan
    narrow = wsp.Predicate(range(9), lambda *users: len(set(users)) == 5, user_independent=True)
    assert len(set(wsp.solve(wsp.Problem(dict.fromkeys(range(9), range(5)), [narrow]), solver).plan.values())) == 5


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rule_that_tells_users_apart_is_named(solver):
    refused = set()
    for seed in range(150):
        problem = random_problem(seed, EVERY_KIND)
        if rule := next((rule for rule in problem.constraints if not rule.user_independent), None):
            result = wsp.solve(problem, solver)
            assert result.status == "unsupported" and str(rule) in result.message
            refused.add(type(rule))
    assert refused == set(EVERY_KIND) - set(PATTERN_KINDS)
