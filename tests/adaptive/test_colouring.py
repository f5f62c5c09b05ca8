"""The searches for parts with only separations. Every unsat here is certified."""

from collections import Counter

import pytest
from engines import certified_verdict
from oracles import verdict
from problems import random_problem

import wsp
from wsp.adaptive.colouring.search import colouring_engine

SEPARATIONS = (wsp.Separation, wsp.Separation, wsp.Separation, wsp.Binding)


def near_threshold(seed):
    yield wsp.generate("symmetric", seed=seed, steps=28, users=5, density=0.37, classes=1 + seed % 5)
    yield wsp.generate("symmetric", seed=seed, steps=135, users=3, density=0.033)
    yield wsp.generate("lists", seed=seed, steps=40, users=7, per_step=3, density=0.27)


def test_the_tree_search_agrees_with_brute_force(tmp_path):
    verdicts = Counter()
    for seed in range(400):
        problem = random_problem(seed, SEPARATIONS, steps=(3, 7))
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, colouring_engine, tmp_path / "proof") == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 50


@pytest.mark.parametrize("split", [False, True])
def test_deep_trees_are_certified(split, tmp_path):
    verdicts = Counter(
        certified_verdict(problem, colouring_engine, tmp_path / "proof", split=split)
        for seed in range(20)
        for problem in near_threshold(seed)
    )
    assert min(verdicts["sat"], verdicts["unsat"]) > 10


def test_a_refuted_relaxation_is_certified(tmp_path):
    problem = wsp.generate("symmetric", seed=1, steps=45, users=8, density=0.53, classes=8, barred=0.05)
    result = wsp.solve(problem, proof=tmp_path / "proof")
    assert (result.status, result.stats.relaxed_nodes > 0) == ("unsat", True)
    assert wsp.check_proof(problem, tmp_path / "proof") == []
