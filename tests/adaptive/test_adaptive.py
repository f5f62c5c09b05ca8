"""A pruning bug shows only as a false unsat, so these tests come at that from every side."""

import math
from collections import Counter
from random import Random

import networkx as nx
import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, FIRST_KINDS, pigeonhole, random_problem, shuffled, small_problems

import wsp
from wsp.adaptive import TECHNIQUES, portfolio
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.patterns.search import PatternEngine
from wsp.kernels import jit
from wsp.kernels.evidence import CLOSE, COUNT, ITEM, SAME, record
from wsp.kernels.transcript import write_certificate

COMPILED = "adaptive:small=off"
SEPARATIONS = (wsp.Separation,)
ENGINES = {
    "pattern": lambda part, clique: PatternEngine(part),
    "learning": learning_engine,
}


def near_threshold(seed):
    yield wsp.generate("symmetric", seed=seed, steps=16, users=4, density=0.42, classes=1 + seed % 4)
    yield wsp.generate("counting", seed=seed, steps=22, users=60, share=0.27, at_most=16, at_least=seed % 9)
    yield wsp.generate("counting", seed=seed, steps=20, users=9, share=0.55, density=0.22, at_most=9, at_least=4)
    yield wsp.generate("counting", seed=seed, steps=20, users=30, share=0.33, at_most=5, width=9, limit=3)
    yield wsp.generate("wide", seed=seed, steps=20, users=50, edges=25, rules=7)
    yield wsp.generate("spread", seed=seed, steps=14, users=6, share=0.65, edges=22, rules=8, width=6, limit=5)
    yield wsp.generate("teams", seed=seed, steps=20, users=40, edges=30, rules=22)
    yield wsp.generate("mixed", seed=seed, steps=24, users=130, edges=30, at_most=7, capacity=4)
    yield random_problem(seed, EVERY_KIND, steps=(10, 14), users=(4, 9), rules=0.8)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", [*EVERY_KIND, "mixed"])
def test_each_engine_agrees_with_brute_force(engine, kind, tmp_path):
    verdicts = Counter()
    for seed in range(400 if kind == "mixed" else 60):
        kinds = EVERY_KIND if kind == "mixed" else (kind,) if seed % 2 else (kind, wsp.Separation, wsp.AtMost)
        problem = random_problem(seed, kinds, steps=(3, 6))
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, ENGINES[engine], tmp_path / "proof") == expected, seed
    assert len(verdicts) == 2


@pytest.mark.parametrize("technique", [*TECHNIQUES, "all"])
def test_verdict_is_the_same_with_a_technique_off(technique):
    options = dict.fromkeys(TECHNIQUES if technique == "all" else [technique], False)
    for seed in range(90):
        problem = random_problem(seed, EVERY_KIND if seed % 3 else SEPARATIONS, (6, 12), (3, 6), rules=1.2)
        assert wsp.solve(problem, options=options).status == wsp.solve(problem, COMPILED).status != "error", seed


@settings(max_examples=300)
@given(small_problems(EVERY_KIND))
def test_corner_cases_need_no_technique(tmp_path_factory, problem):
    path, expected = tmp_path_factory.getbasetemp() / "corner.proof", verdict(problem)
    assert wsp.solve(problem, options=dict.fromkeys(TECHNIQUES, False)).status == expected
    assert certified_verdict(problem, ENGINES["learning"], path) == expected
    assert certified_verdict(problem, ENGINES["pattern"], path, options={}) == expected


def test_agrees_with_a_baseline_near_the_threshold(tmp_path):
    verdicts = Counter()
    for seed in range(10):
        for family, problem in enumerate(near_threshold(seed)):
            expected = wsp.solve(problem, "sat-symmetry").status
            verdicts[expected] += 1
            assert wsp.solve(problem).status == wsp.solve(shuffled(problem, seed)).status == expected, (family, seed)
            for engine in ("pattern", "learning"):
                found = certified_verdict(problem, ENGINES[engine], tmp_path / "proof", split=seed % 2 == 1)
                assert found == expected, (engine, family, seed)
    assert min(verdicts["sat"], verdicts["unsat"]) > 20, verdicts


@pytest.mark.parametrize("steps", [63, 64, 65, 129])
@pytest.mark.parametrize("users", [5, 63, 64, 65, 129, 513])
def test_planted_plans_are_found_across_word_boundaries(steps, users):
    for seed, kinds in enumerate((SEPARATIONS, FIRST_KINDS, EVERY_KIND[:-1], EVERY_KIND[:-1])):
        problem = random_problem(seed, kinds, (steps, steps), (users, users), rules=2, width=5 + seed, planted=True)
        options = {"greedy": False, "peeling": seed == 1}
        assert wsp.solve(problem, time_limit=60, options=options).status == "sat", seed


@pytest.mark.parametrize("padding", [58, 62, 126, 510])
def test_a_small_problem_keeps_its_verdict_behind_padding(padding, tmp_path):
    """Idle steps and users push the real ones over word boundaries."""
    idle = {("idle", number): [number] for number in range(padding)}
    for seed in range(25):
        small = random_problem(seed, EVERY_KIND, rules=1.2)
        problem = wsp.Problem(
            {**idle, **small.authorisations}, small.constraints, users=[*range(padding), *small.users]
        )
        for engine in ("pattern", "learning"):
            assert certified_verdict(problem, ENGINES[engine], tmp_path / "proof") == verdict(small), (seed, engine)


@pytest.mark.parametrize("split", [False, True])
def test_learning_survives_forgetting_growing_and_splitting(split, tmp_path):
    problem = wsp.generate("counting", seed=0, share=0.2, at_most=33)
    engines = []

    def build(part, clique):
        engines.append(learning_engine(part, clique))
        return engines[0]

    assert certified_verdict(problem, build, tmp_path / "proof", split=split) == "unsat"
    assert split or engines[0].state.progress["reductions"] > 0


@pytest.mark.parametrize(
    ("technique", "family", "engine", "shape"),
    [
        (
            "matchings",
            "spread",
            "learning",
            {"steps": 30, "users": 8, "share": 0.6, "edges": 60, "rules": 16, "width": 8, "limit": 7},
        ),
        ("wide_groups", "wide", "pattern", {"steps": 20, "users": 60, "edges": 25, "rules": 10}),
    ],
)
def test_a_propagator_saves_nodes(technique, family, engine, shape):
    nodes = Counter()
    for seed in range(4):
        problem = wsp.generate(family, seed=seed, **shape)
        on, off = (solve_alone(problem, ENGINES[engine], options={technique: on}) for on in (True, False))
        assert on.status == off.status != "timeout"
        nodes.update(on=on.stats.nodes, off=off.stats.nodes)
    assert 2 * nodes["on"] < nodes["off"]


def test_a_flow_refutes_capacities_without_search(tmp_path):
    problem = wsp.Problem(dict.fromkeys(range(41), range(20)), [wsp.Capacity(2)])
    result = wsp.solve(problem, proof=tmp_path / "proof")
    assert (result.status, result.stats.nodes, wsp.check_proof(problem, tmp_path / "proof")) == ("unsat", 0, [])
    assert certified_verdict(problem, learning_engine, tmp_path / "proof", options=NO_PRESOLVE) == "unsat"


def test_tight_capacities_with_few_users_need_little_search():
    lists = wsp.generate("lists", steps=60, users=10, per_step=4, density=0.3)
    result = wsp.solve(wsp.Problem(lists.authorisations, [*lists.constraints, wsp.Capacity(6)]), time_limit=60)
    assert result.status == "sat"
    assert result.stats.nodes < 20_000


def test_a_predicate_over_many_tuples_is_not_tabulated_whole():
    calls = Counter()

    def rising(*users):
        calls["all"] += 1
        return users[0] < users[1] < users[2] < users[3]

    problem = wsp.Problem(dict.fromkeys("abcd", range(200)), [wsp.Predicate(["a", "b", "c", "d"], rising)])
    assert wsp.solve(problem, COMPILED, time_limit=60).status == "sat"
    assert calls["all"] < 200**4 / 100


def test_a_predicate_that_breaks_its_promise_is_an_error():
    rule = wsp.Predicate(["a", "b"], lambda first, second: first < 3, user_independent=True)
    result = wsp.solve(wsp.Problem(dict.fromkeys("ab", (4, 5)), [rule], users=range(6)), COMPILED)
    assert (result.status, "tells users apart" in result.message) == ("error", True)


def test_nothing_is_compiled_after_the_warm_up():
    wsp.solve(pigeonhole(2), COMPILED)
    before = sum(len(kernel.signatures) for kernel in jit._announcer.kernels)
    for problem in (*near_threshold(0), *map(wsp.generate, ("roles", "rota", "chain", "headcount", "pipeline"))):
        wsp.solve(problem, time_limit=0.2)
        solve_alone(problem, learning_engine, time_limit=0.05)
    assert sum(len(kernel.signatures) for kernel in jit._announcer.kernels) == before


def test_a_seed_repeats_exactly():
    for problem in (wsp.generate("lists", seed=1, users=10, per_step=5), wsp.generate("spread", seed=1)):
        first, second = (wsp.solve(problem, seed=7) for _ in range(2))
        assert (first.plan, first.stats.nodes) == (second.plan, second.stats.nodes)


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_never_change_a_verdict(threads, monkeypatch):
    monkeypatch.setattr(portfolio, "_BEFORE_THREADS", 0)
    monkeypatch.setattr(portfolio, "_SHORTEST_SLICE", 2000)
    for seed in range(12):
        for problem in near_threshold(seed):
            assert wsp.solve(problem, threads=threads).status == wsp.solve(problem).status != "error"


def test_threads_cover_the_same_tree_as_one():
    problem = wsp.generate("symmetric", seed=0, steps=100, users=7)
    options = {"learning": False, "local_search": False}
    alone, together = (wsp.solve(problem, threads=threads, options=options) for threads in (1, 3))
    assert alone.status == together.status == "unsat"
    assert alone.stats.nodes == together.stats.nodes


def test_symmetry_breaking_saves_the_permutations_of_users():
    plain = dict.fromkeys(("cliques", "learning", "contraction", "mycielski", "full_cliques"), False)
    broken, unbroken = (wsp.solve(pigeonhole(7), options=plain | {"symmetry": on}) for on in (True, False))
    assert broken.stats.nodes <= 7
    assert unbroken.stats.nodes >= math.factorial(7)


def test_a_plan_of_the_relaxation_is_not_a_verdict():
    free = wsp.generate("symmetric", seed=2, steps=60, users=9, density=0.4)
    rng = Random(0)
    problem = wsp.Problem({step: rng.sample(free.users, 6) for step in free.steps}, free.constraints)
    assert wsp.solve(free).status == "sat"
    assert wsp.solve(problem).status == wsp.solve(problem, options={"relaxation": False}).status != "error"


def test_nearly_interchangeable_users_are_refuted_through_the_relaxation():
    problem = wsp.generate("symmetric", seed=1, steps=45, users=8, density=0.53, classes=8, barred=0.05)
    plain = {"contraction": False, "mycielski": False}
    relaxed, direct = (wsp.solve(problem, options=plain | {"relaxation": on}) for on in (True, False))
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


@pytest.mark.parametrize(("fewest", "expected"), [(10, "sat"), (11, "unsat")])
def test_overlapping_counts_are_settled_by_arithmetic(fewest, expected, tmp_path):
    rules = [wsp.AtMost(7, range(16)), wsp.AtLeast(fewest, range(2, 19))]
    problem = wsp.Problem(dict.fromkeys(range(19), range(20)), rules)
    assert certified_verdict(problem, ENGINES["pattern"], tmp_path / "proof") == expected
    assert wsp.solve(problem).stats.nodes < 500


def test_a_certificate_holds_when_the_checker_fails_sooner_than_the_search(tmp_path):
    """After that the checker merges no more blocks, so the search's blocks may not be in the rules that it cites."""
    problem = wsp.Problem({"a": [1], "b": [2], "c": [1, 2]}, [wsp.AtMost(1, ["b", "c"])])
    records = [record(SAME, 0, 1), record(ITEM, 0, 0), record(COUNT, 0), record(CLOSE)]
    with (tmp_path / "proof").open("wb") as file:
        write_certificate(file, 1, [each.tobytes() for each in records])
    assert wsp.check_proof(problem, tmp_path / "proof") == ["record 5 claims a contradiction that does not follow"]


@pytest.mark.parametrize(("super_users", "expected"), [([0, 1], "sat"), ([0], "unsat")])
def test_a_super_user_rule_that_wants_too_many_users_needs_no_counting(super_users, expected, tmp_path):
    rules = [wsp.SuperUserAtLeast(13, range(20), super_users), wsp.Separation(0, 1)]
    problem = wsp.Problem(dict.fromkeys(range(20), range(12)), rules)
    result = wsp.solve(problem, time_limit=60, proof=tmp_path / "proof")
    assert (result.status, result.stats.nodes < 100) == (expected, True)
    assert expected == "sat" or wsp.check_proof(problem, tmp_path / "proof") == []
