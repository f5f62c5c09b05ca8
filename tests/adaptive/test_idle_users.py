"""A part is searched without the users who may do none of its steps."""

from collections import Counter
from random import Random

import pytest
from engines import certified_verdict
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, STORED_KINDS, random_problem, small_problems

import wsp
from benchmarks.invented import invent
from wsp.adaptive.assigning.search import AssignmentEngine, can_assign
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.patterns.search import PatternEngine

SEARCHES = {
    "pattern": lambda part, clique: PatternEngine(part),
    "assignment": lambda part, clique: AssignmentEngine(part, clique) if can_assign(part) else PatternEngine(part),
    "learning": learning_engine,
}


def among_idle_users(problem, seed=0):
    """The users keep their order, in a much longer list."""
    users = [f"idle {number}" for number in range(300)]
    for place, user in zip(sorted(Random(seed).sample(range(300), len(problem.users))), problem.users, strict=True):
        users[place] = user
    return wsp.Problem(problem.authorisations, problem.constraints, users=users)


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    return tmp_path_factory.mktemp("idle") / "proof"


@pytest.mark.parametrize("search", SEARCHES)
@settings(max_examples=60)
@given(problem=small_problems(STORED_KINDS))
def test_each_search_agrees_with_brute_force(search, problem, proof):
    assert certified_verdict(among_idle_users(problem), SEARCHES[search], proof) == verdict(problem)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("search", SEARCHES)
def test_certificates_name_the_users_of_the_problem(search, split, proof):
    verdicts = Counter()
    for seed in range(40):
        if seed % 4:
            problem = random_problem(seed, STORED_KINDS, steps=(8, 12), users=(4, 8), rules=0.7)
        else:
            problem = wsp.generate("symmetric", seed=seed, steps=16, users=3, density=0.25)
        verdicts[certified_verdict(among_idle_users(problem, seed), SEARCHES[search], proof, split=split)] += 1
    assert min(verdicts["sat"], verdicts["unsat"]) > 5


def test_the_whole_solver_certifies_with_every_kind_of_rule(proof):
    problems = [random_problem(seed, EVERY_KIND, steps=(6, 10), users=(3, 5)) for seed in range(40)]
    problems += [shape.problem(0.3) for shape in map(invent, range(80)) if shape.steps < 60 and shape.users < 100]
    for problem in problems:
        padded = among_idle_users(problem)
        status = wsp.solve(padded, proof=proof).status
        assert status == wsp.solve(problem).status
        assert status == "sat" or wsp.check_proof(padded, proof) == []


def test_idle_users_do_not_change_the_search():
    problem = wsp.generate("spread", seed=1, share=0.55, rules=54)
    alone, padded = wsp.solve(problem), wsp.solve(among_idle_users(problem))
    assert alone.stats.assignment_nodes == padded.stats.assignment_nodes > 0
    assert alone.plan == padded.plan
