"""A pruning bug shows only as a false unsat, so these tests come at that from every side."""

import math
from collections import Counter

import networkx as nx
import pytest
from hypothesis import given, settings
from oracles import verdict
from problems import FIRST_KINDS, pigeonhole, random_problem, shuffled, small_problems

import wsp
from wsp.adaptive import portfolio
from wsp.adaptive.cliques import find_cliques
from wsp.adaptive.colouring import colouring_engine
from wsp.adaptive.learning import LearningEngine
from wsp.adaptive.patterns import PatternEngine
from wsp.adaptive.presolve import parts, presolve, without_trivial_rules
from wsp.adaptive.tabu import tabu_engine
from wsp.kernels.bindings import contract
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.model.problem import encoding_of, named_plan

TECHNIQUES = list(wsp.get_solver("adaptive").options)
SEPARATIONS = (wsp.Separation,)
ENGINES = {
    "pattern": PatternEngine,
    "restart": lambda part: PatternEngine(part, restarting=True),
    "learning": lambda part: LearningEngine(part, find_cliques(part).largest),
    "colouring": lambda part: colouring_engine(part, find_cliques(part).largest),
}


def engine_verdict(problem, build, split=False):
    """One engine alone on the whole problem. In the portfolio, a quicker engine could hide its mistakes."""
    no_presolve = dict.fromkeys(("propagation", "peeling", "greedy", "components", "cliques"), False)
    run = wsp.Run(time_limit=60, options=dict.fromkeys(TECHNIQUES, True) | no_presolve)
    encoding, merged = contract(encoding_of(problem))
    encoding = without_trivial_rules(encoding)
    reduced = encoding and presolve(encoding, run)
    if not reduced or reduced.outcome != RUNNING:
        return "sat" if reduced and reduced.outcome == FOUND else "unsat"
    ((_, part),) = parts(encoding, reduced, run)
    pieces = [build(part)]
    while pieces:
        run.check_limits()
        outcome = pieces[-1].advance(500 if split else 10**6, run)
        if outcome == FOUND:
            assert not wsp.violations(problem, named_plan(problem, pieces[-1].plan()[merged]))
            return "sat"
        if outcome == EXHAUSTED:
            pieces.pop()
        elif split and len(pieces) < 5 and (piece := pieces[-1].split()):
            pieces.append(piece)
    return "unsat"


def kinds_for(engine):
    return SEPARATIONS if engine == "colouring" else FIRST_KINDS


def near_threshold(seed):
    yield wsp.generate("symmetric", seed=seed, steps=28, users=5, density=0.37, classes=1 + seed % 5)
    yield wsp.generate("lists", seed=seed, steps=40, users=7, per_step=3, density=0.27)
    yield wsp.generate("counting", seed=seed, steps=22, users=60, share=0.27, at_most=16, at_least=seed % 9)
    yield wsp.generate("counting", seed=seed, steps=20, users=9, share=0.55, density=0.22, at_most=9, at_least=4)
    yield wsp.generate("counting", seed=seed, steps=20, users=30, share=0.33, at_most=5, width=9, limit=3)
    yield random_problem(seed, steps=(12, 20), users=(4, 12), rules=1.3)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_engine_agrees_with_brute_force(engine):
    verdicts = Counter()
    for seed in range(1200):
        problem = random_problem(seed, kinds_for(engine), steps=(3, 7))
        verdicts[expected := verdict(problem)] += 1
        assert engine_verdict(problem, ENGINES[engine]) == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 200


@pytest.mark.parametrize("technique", [*TECHNIQUES, "all"])
def test_verdict_is_the_same_with_a_technique_off(technique):
    options = dict.fromkeys(TECHNIQUES if technique == "all" else [technique], False)
    for seed in range(150):
        problem = random_problem(seed, SEPARATIONS if seed % 3 == 0 else FIRST_KINDS, (6, 14), (3, 6), rules=1.5)
        assert wsp.solve(problem, options=options).status == wsp.solve(problem).status != "error", seed


@settings(max_examples=200)
@given(small_problems())
def test_corner_cases_need_no_technique(problem):
    assert wsp.solve(problem, options=dict.fromkeys(TECHNIQUES, False)).status == verdict(problem)


def test_agrees_with_cpsat_near_the_threshold():
    verdicts = Counter()
    for seed in range(16):
        for family, problem in enumerate(near_threshold(seed)):
            expected = wsp.solve(problem, "cpsat-symmetry").status
            verdicts[family, expected] += 1
            assert wsp.solve(problem).status == wsp.solve(shuffled(problem, seed)).status == expected, (family, seed)
            assert engine_verdict(problem, ENGINES["learning"]) == expected, (family, seed)
            tree = ENGINES["colouring" if family < 2 else "pattern"]
            assert engine_verdict(problem, tree) == engine_verdict(problem, tree, split=True) == expected, (
                family,
                seed,
            )
    assert len(verdicts) == 12, verdicts  # each family gave both verdicts


@pytest.mark.parametrize("steps", [63, 64, 65, 128, 129])
@pytest.mark.parametrize("users", [5, 63, 64, 65, 129, 513])
def test_planted_plans_are_found_across_word_boundaries(steps, users):
    for seed in range(4):
        kinds = SEPARATIONS if seed == 0 else FIRST_KINDS
        problem = random_problem(seed, kinds, (steps, steps), (users, users), rules=2, width=5 + seed, planted=True)
        options = {"greedy": False, "peeling": seed == 1}
        assert wsp.solve(problem, time_limit=60, options=options).status == "sat", seed


@pytest.mark.parametrize("padding", [58, 62, 126, 510])
def test_a_small_problem_keeps_its_verdict_behind_padding(padding):
    """Idle steps and users push the real ones over word boundaries."""
    for seed in range(40):
        small = random_problem(seed, SEPARATIONS if seed % 2 else FIRST_KINDS, rules=1.5)
        idle = {("idle", number): [number] for number in range(padding)}
        problem = wsp.Problem(
            {**idle, **small.authorisations}, small.constraints, users=[*range(padding), *small.users]
        )
        for engine in ("colouring" if seed % 2 else "pattern", "learning"):
            assert engine_verdict(problem, ENGINES[engine]) == verdict(small), (seed, engine)


def test_queen_graphs_have_their_known_colourings():
    for side, expected in ((5, "sat"), (6, "unsat"), (7, "sat")):
        squares = [(row, column) for row in range(side) for column in range(side)]
        graph = nx.Graph(
            ((a, b), (c, d))
            for a, b in squares
            for c, d in squares
            if (a, b) < (c, d) and (a == c or b == d or abs(a - c) == abs(b - d))
        )
        assert engine_verdict(wsp.from_networkx(graph, side), ENGINES["colouring"]) == expected


def test_tabu_search_finds_planted_plans():
    for seed in range(20):
        problem = random_problem(seed, SEPARATIONS, (60, 70), (5, 8), rules=3, planted=True)
        assert engine_verdict(problem, tabu_engine) == "sat"


def test_learning_survives_forgetting_and_growing():
    problem = wsp.generate("lists", seed=3, steps=100, users=12, per_step=4, density=0.28)
    engines = []

    def build(part):
        engines.append(ENGINES["learning"](part))
        return engines[0]

    assert engine_verdict(problem, build) == wsp.solve(problem, "sat").status
    assert engines[0].state.progress["reductions"] > 0


def test_a_seed_repeats_exactly():
    problem = wsp.generate("lists", seed=1, users=10, per_step=5)
    first, second = (wsp.solve(problem, seed=7) for _ in range(2))
    assert (first.plan, first.stats.nodes, first.stats.tabu_moves) == (
        second.plan,
        second.stats.nodes,
        second.stats.tabu_moves,
    )


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_never_change_a_verdict(threads, monkeypatch):
    monkeypatch.setattr(portfolio, "_BEFORE_THREADS", 0)
    monkeypatch.setattr(portfolio, "_SHORTEST_SLICE", 2000)
    for seed in range(25):
        for problem in near_threshold(seed):
            assert wsp.solve(problem, threads=threads).status == wsp.solve(problem).status != "error"


def test_threads_cover_the_same_tree_as_one(monkeypatch):
    problem = wsp.generate("symmetric", seed=0, steps=100, users=7)
    options = {"learning": False, "local_search": False}
    alone, together = (wsp.solve(problem, threads=threads, options=options) for threads in (1, 3))
    assert alone.status == together.status == "unsat"
    assert alone.stats.nodes == together.stats.nodes


def test_symmetry_breaking_saves_the_permutations_of_users():
    plain = {"cliques": False, "learning": False}
    broken, unbroken = (wsp.solve(pigeonhole(7), options=plain | {"symmetry": on}) for on in (True, False))
    assert broken.stats.nodes <= 7
    assert unbroken.stats.nodes >= math.factorial(7)


def test_a_plan_of_the_relaxation_is_not_a_verdict():
    problem = wsp.generate("lists", seed=10, users=12, per_step=4, density=0.285)
    result = wsp.solve(problem)
    assert (result.status, result.stats.relaxed_nodes > 0) == (wsp.solve(problem, "sat").status, True)


def test_nearly_interchangeable_users_are_refuted_through_the_relaxation():
    problem = wsp.generate("symmetric", seed=1, steps=45, users=8, density=0.53, classes=8, barred=0.05)
    relaxed, direct = (wsp.solve(problem, options={"relaxation": on}) for on in (True, False))
    assert relaxed.status == direct.status == "unsat"
    assert 20 * relaxed.stats.nodes < direct.stats.nodes


def test_a_hard_part_does_not_hide_an_easy_refutation():
    hard = wsp.generate("symmetric", seed=1, steps=150, users=16, density=0.5)
    ring = nx.cycle_graph(201)
    rules = [*hard.constraints, *(wsp.Separation(*edge) for edge in ring.edges)]
    problem = wsp.Problem({**hard.authorisations, **dict.fromkeys(ring, ("u1", "u2"))}, rules)
    assert wsp.solve(problem, time_limit=60).status == "unsat"


def test_wide_scopes():
    steps = range(150)
    authorisations = {step: [step % 70, 70 + step % 3] for step in steps}
    for rules, expected in (
        ([wsp.AtMost(3, steps)], "sat"),
        ([wsp.AtMost(2, steps)], "unsat"),
        ([wsp.AtLeast(73, steps)], "sat"),
        ([wsp.AtLeast(74, steps)], "unsat"),
    ):
        assert wsp.solve(wsp.Problem(authorisations, rules), time_limit=20).status == expected, rules
