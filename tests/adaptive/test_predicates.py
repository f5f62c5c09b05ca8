"""Functions of two users, whose answers the rules share."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random
from zlib import crc32

import pytest
from oracles import verdict

import wsp
from wsp.adaptive.predicates import tables

COMPILED = {"small": False}


@dataclass
class Gap:
    """All compare equal."""

    size: int = field(compare=False)
    asked: Counter = field(default_factory=Counter, compare=False)

    def __call__(self, first, second):
        self.asked[first, second] += 1
        return second - first == self.size

    def allows(self, first, second):
        return self(first, second)


@pytest.mark.parametrize("at_once", [0, 3000])
def test_shared_answers_give_the_verdict_of_brute_force(at_once, monkeypatch, tmp_path):
    monkeypatch.setattr(tables, "_CALLS_AT_ONCE", at_once)
    verdicts = Counter()
    for seed in range(60):
        rng, users = Random(seed), [("user", number) for number in range(12)]

        def function(first, second, seed=seed):
            return crc32(repr((seed, first, second)).encode()) % 3 == 0

        lists = {step: rng.sample(users, rng.choice([2, 9, 9])) for step in range(4)}
        rules = [wsp.Predicate(rng.sample(range(4), 2), function) for _ in range(rng.randint(3, 8))]
        problem = wsp.Problem(lists, rules, users=users)
        result = wsp.solve(problem, proof=tmp_path / "proof")
        assert result.status == verdict(problem), seed
        assert result.status == "sat" or wsp.check_proof(problem, tmp_path / "proof") == []
        verdicts[str(result.status)] += 1
    assert min(verdicts["sat"], verdicts["unsat"]) > 10


@pytest.mark.parametrize("as_method", [False, True])
def test_one_function_is_asked_about_each_pair_once_for_all_its_rules(as_method):
    gap, steps = Gap(1), range(30)
    rules = [wsp.Predicate(pair, gap.allows if as_method else gap) for pair in pairwise(steps)]
    assert wsp.solve(wsp.Problem(dict.fromkeys(steps, range(60)), rules), options=COMPILED).status == "sat"
    assert gap.asked.total() <= 60 * 60 + 4 * len(rules)  # each plan is put to each rule as well


def test_functions_that_only_compare_equal_share_nothing():
    rules = [wsp.Predicate(["a", "b"], Gap(1)), wsp.Predicate(["b", "a"], Gap(-1))]
    assert wsp.solve(wsp.Problem(dict.fromkeys("ab", range(9)), rules), options=COMPILED).status == "sat"


def test_a_function_that_stops_an_iteration_is_an_error():
    rule = wsp.Predicate(["a", "b"], lambda first, second: next(iter([False][: second - 1])))
    result = wsp.solve(wsp.Problem({"a": [0], "b": [1, 2]}, [rule]), options=COMPILED)
    assert result.status == "error"
    assert "StopIteration" in result.message
