"""The searches for parts with only separations. Every unsat here is certified."""

import math
from collections import Counter
from itertools import combinations, product
from random import Random

import networkx as nx
import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone
from oracles import verdict
from problems import random_problem

import wsp
from wsp.adaptive import portfolio
from wsp.adaptive.colouring import bounds
from wsp.adaptive.colouring.few_users import few_users_engine
from wsp.adaptive.colouring.full_cliques import find_duties
from wsp.adaptive.colouring.search import colouring_engine
from wsp.adaptive.colouring.tabu import tabu_engine
from wsp.adaptive.strategy import Strategy

SEPARATIONS = (wsp.Separation, wsp.Separation, wsp.Separation, wsp.Binding)
TREES = {
    "few users": few_users_engine,
    "any users": lambda part, clique: colouring_engine(part, clique, find_duties(part)),
}


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof"


def certified(problem, proof, **options):
    result = wsp.solve(problem, proof=proof, options={"greedy": False, **options}, time_limit=60)
    assert result.status == "sat" or (result.status, wsp.check_proof(problem, proof)) == ("unsat", [])
    return result


def near_threshold(seed):
    yield wsp.generate("symmetric", seed=seed, steps=28, users=5, density=0.37, classes=1 + seed % 5)
    yield wsp.generate("symmetric", seed=seed, steps=135, users=3, density=0.033)
    yield wsp.generate("lists", seed=seed, steps=40, users=7 + seed % 3, per_step=3, density=0.27 + seed % 3 / 20)
    yield wsp.generate("symmetric", seed=seed, steps=128, users=3, density=0.036)
    yield wsp.generate("lists", seed=seed, steps=30, users=16, per_step=3, density=0.75)
    yield wsp.generate("rota", seed=seed, order=9, holes=0.6, swaps=seed % 5)


def queens(side):
    pairs = combinations(product(range(side), repeat=2), 2)
    return nx.Graph(((a, b), (c, d)) for (a, b), (c, d) in pairs if a == c or b == d or abs(a - c) == abs(b - d))


def disguised(graph, rng, dropped=0, added=0):
    """The graph in a random order, with a few edges taken away and a few added."""
    edges, steps = list(graph.edges), list(graph)
    rng.shuffle(edges)
    return nx.Graph(edges[dropped:] + [rng.sample(steps, 2) for _ in range(added)])


def has_colouring(graph, colours):
    """Brute force that drops a start as soon as it clashes."""
    starts = [{}]
    for step in graph:
        starts = [
            {**start, step: colour}
            for start in starts
            for colour in set(range(colours)) - {start.get(other) for other in graph[step]}
        ]
    return bool(starts)


@pytest.mark.parametrize("tree", TREES)
def test_a_tree_search_agrees_with_brute_force(tree, proof):
    verdicts = Counter()
    for seed in range(400):
        problem = random_problem(seed, SEPARATIONS, steps=(3, 7))
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, TREES[tree], proof) == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 50


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("tree", TREES)
def test_deep_trees_are_certified(tree, split, proof):
    verdicts = Counter(
        certified_verdict(problem, TREES[tree], proof, split=split)
        for seed in range(15)
        for problem in near_threshold(seed)
    )
    assert min(verdicts["sat"], verdicts["unsat"]) > 10


def test_duties_agree_with_brute_force(proof):
    verdicts = Counter()
    for seed in range(150):
        rng = Random(seed)
        pairs = [pair for _ in range(4) for pair in combinations(rng.sample(range(7), 4), 2)]
        lists = {step: rng.sample(range(4), rng.choice((2, 4, 4, 4, 4))) for step in range(7)}
        problem = wsp.Problem(lists, [wsp.Separation(*pair) for pair in pairs])
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, TREES["any users"], proof) == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 20


@pytest.mark.parametrize(("side", "expected"), [(5, "sat"), (6, "unsat"), (7, "sat"), (8, "unsat")])
def test_queen_graphs_have_their_known_colourings(side, expected, proof):
    problem = wsp.from_networkx(queens(side), side)
    assert certified_verdict(problem, TREES["any users"], proof, split=True) == expected


def test_the_guided_search_is_complete_and_certified(proof):
    engines, options = [], NO_PRESOLVE | {"symmetry": False}

    def guided(part, clique):
        engines.append(colouring_engine(part, clique, find_duties(part), guided=True))
        return engines[-1]

    for seed in range(150):
        problem = random_problem(seed, SEPARATIONS, steps=(3, 7))
        assert certified_verdict(problem, guided, proof, options=options) == verdict(problem), seed
    rotas = [wsp.generate("rota", seed=seed, order=12, holes=0.5, swaps=seed % 9) for seed in range(30)]
    assert {certified_verdict(problem, guided, proof, options=options) for problem in rotas} == {"sat", "unsat"}
    assert certified_verdict(wsp.from_networkx(nx.complete_graph(6), 5), guided, proof, options=options) == "unsat"
    assert engines[-1].state.progress["restarts"] > 0


def test_duties_shrink_the_tree(proof):
    problem = wsp.from_networkx(queens(8), 8)
    on, off = (certified(problem, proof, full_cliques=flag).stats.colouring_nodes for flag in (True, False))
    assert 10 * on < off


@pytest.mark.parametrize("clique", [3, 4, 6])
def test_contraction_refutes_chains_without_search(clique, proof):
    for seed in range(10):
        result = certified(wsp.generate("chain", seed=seed, clique=clique, users=clique - 1), proof)
        assert (result.status, result.stats.nodes) == ("unsat", 0), seed


@pytest.mark.parametrize("needed", [4, 5, 7, 8])
def test_shadows_refute_mycielski_graphs_without_search(needed, proof):
    for seed in range(10):
        graph = disguised(nx.mycielski_graph(needed), Random(seed))
        result = certified(wsp.from_networkx(graph, needed - 1), proof, contraction=False)
        assert (result.status, result.stats.nodes) == ("unsat", 0), seed


@pytest.mark.parametrize(("users", "is_tried"), [(21, True), (22, False)])
def test_shadows_are_cast_only_where_the_steps_could_hold_enough_rounds(users, is_tried, monkeypatch):
    tries = []
    monkeypatch.setattr(bounds, "_cast_shadows", lambda *arguments: tries.append(arguments))
    problem = wsp.from_networkx(nx.complete_multipartite_graph(*[3] * 20), users)
    assert wsp.solve(problem, options=NO_PRESOLVE | {"mycielski": True}).status == "sat"
    assert bool(tries) == is_tried


@pytest.mark.parametrize("off", ["contraction", "mycielski"])
def test_each_bound_agrees_with_brute_force_on_damaged_graphs(off, proof):
    verdicts = Counter()
    for seed in range(80):
        rng = Random(seed)
        chain = nx.Graph(rule.steps for rule in wsp.generate("chain", seed=seed, links=2).constraints)
        graph = disguised(nx.mycielski_graph(4) if seed % 2 else chain, rng, rng.randrange(2), rng.randrange(3))
        problem = wsp.from_networkx(graph, 3)
        verdicts[expected := "sat" if has_colouring(graph, 3) else "unsat"] += 1
        assert certified(problem, proof, **{off: False}).status == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 20


def test_a_refuted_relaxation_is_certified(proof):
    problem = wsp.generate("symmetric", seed=1, steps=45, users=8, density=0.53, classes=8, barred=0.05)
    result = certified(problem, proof)
    assert (result.status, result.stats.relaxed_nodes > 0) == ("unsat", True)


@pytest.mark.parametrize("steps", [30, 64, 128, 129])
@pytest.mark.parametrize("users", [5, 16, 17, 70])
def test_tabu_search_finds_planted_plans(steps, users, monkeypatch):
    def tabu_first(part, clique):
        """The portfolio needs a tree search to review, so this one starts too late to matter."""
        late = Strategy("tree", lambda: None, start=math.inf)
        return [late, Strategy("tabu", lambda: tabu_engine(part))]

    monkeypatch.setattr(portfolio, "strategies_for", tabu_first)
    for seed in range(5):
        problem = random_problem(seed, (wsp.Separation,), (steps, steps), (users, users), rules=3, planted=True)
        result = wsp.solve(problem, options=NO_PRESOLVE, time_limit=60)
        assert (result.status, result.stats.tabu_moves >= 0) == ("sat", True)


@pytest.mark.parametrize("tree", TREES)
def test_two_twins_do_not_draw_the_search_away_from_short_lists(tree, proof):
    """An odd cycle of steps has only the twins, beside a large clique of steps with long lists."""
    users = range(14)
    authorisations = {("open", step): [user for user in users if user != step + 2] for step in range(9)}
    authorisations |= {("narrow", step): [0, 1] for step in range(5)}
    rules = [wsp.Separation(("open", a), ("open", b)) for a, b in combinations(range(9), 2)]
    rules += [wsp.Separation(("narrow", step), ("narrow", (step + 1) % 5)) for step in range(5)]
    result = solve_alone(wsp.Problem(authorisations, rules), TREES[tree], proof=proof, time_limit=20)
    assert result.status == "unsat"
    assert result.stats.nodes < 10


def test_of_equal_cliques_the_one_that_narrows_other_steps_most_is_decided_first():
    """The second triangle has more separations, but no other step loses more than one user to it."""
    pairs = [*combinations(range(3), 2), *combinations(range(3, 6), 2), (0, 6), (1, 6), (3, 7), (4, 8), (5, 9)]
    problem, cliques = wsp.from_networkx(nx.Graph([*pairs, (2, 3), (2, 10), (5, 10), (5, 11)]), 4), []

    def build(part, clique):
        cliques.append({problem.steps[step] for step in clique})
        return few_users_engine(part, clique)

    assert solve_alone(problem, build).status == "sat"
    assert cliques == [{0, 1, 2}]


@pytest.mark.parametrize("users", [7, 8, 16, 63, 64, 65, 130])
def test_users_are_counted_rightly_across_words_and_bit_planes(users, proof):
    """Behind 520 easy steps, a hub may go to anyone, but loses each user to a neighbour unless one of them can move."""
    lists = {step: [step % users, (step + 1) % users, (step + 3) % users] for step in range(520)}
    rules = [wsp.Separation(step, step + 1) for step in range(519)]
    lists |= {"hub": range(users)} | {("spoke", user): [user] for user in range(users)}
    rules += [wsp.Separation("hub", ("spoke", user)) for user in range(users)]
    assert certified_verdict(wsp.Problem(lists, rules), TREES["any users"], proof) == "unsat"
    lists["spoke", users - 1] = [0, users - 1]
    assert solve_alone(wsp.Problem(lists, rules), TREES["any users"]).plan["hub"] == users - 1
