"""The search that prices users. Its refutations are put to brute force and to the certificate checker."""

from collections import Counter
from functools import partial
from itertools import combinations, product
from random import Random

import networkx as nx
import pytest
from engines import certified_verdict, solve_alone
from hypothesis import given, settings
from oracles import keeps, verdict
from problems import STORED_KINDS, random_problem, small_problems

import wsp
from benchmarks import scenarios
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.pricing.hubs import count_cut_off
from wsp.adaptive.pricing.search import can_price, pricing_engine
from wsp.model.run import LimitReached

LOCAL_KINDS = tuple(kind for kind in STORED_KINDS if kind is not wsp.Capacity)


def pricing(part, clique, largest_share=1):
    return (can_price(part) and pricing_engine(part, largest_share)) or PatternEngine(part)


def for_a_while(part, clique, largest_share=1):
    """It can go on for ever, so it stops after a fixed amount of work."""
    engine = pricing(part, clique, largest_share)

    def advance(work, run, unlimited=engine.advance):
        if engine.state.progress["work"] > 5_000_000:
            raise LimitReached(wsp.Status.TIMEOUT)
        return unlimited(work, run)

    engine.advance = advance
    return engine


def certified(problem, path, largest_share=1):
    result = solve_alone(problem, partial(for_a_while, largest_share=largest_share), proof=path)
    assert result.status != "unsat" or wsp.check_proof(problem, path) == []
    return result


@pytest.fixture(scope="module", autouse=True)
def loaded_kernels():
    wsp.solve(wsp.Problem({}), "adaptive:small=off")


def side_by_side(cases, capacities, link=None):
    """A link is a rule that each case has with one shared step, the hub."""
    users = {user: user for case in cases for user in case.users}
    authorisations = {"hub": list(users)} if link else {}
    rules = [wsp.Capacity(limit, [user]) for user, limit in capacities.items()]
    for number, case in enumerate(cases):
        names = {"hub": "hub"} | {step: (number, step) for step in case.steps}
        authorisations |= {names[step]: case.authorisations[step] for step in case.steps}
        rules += [rule.renamed(names, users) for rule in [*case.constraints, *[link] * bool(link)]]
    return wsp.Problem(authorisations, rules, users=users)


def fits(cases, capacities, link=None, hub=None):
    """Brute force on each case, and then on the sums of their loads."""
    spares = {tuple(limit - (user == hub) for user, limit in capacities.items())}
    for case in cases:
        rules = [*case.constraints, *[link] * bool(link)]
        plans = (dict(zip(case.steps, users, strict=True)) for users in product(*case.authorisations.values()))
        loads = (Counter(plan.values()) for plan in plans if all(keeps(rule, plan | {"hub": hub}) for rule in rules))
        distinct = {tuple(load[user] for user in capacities) for load in loads}
        left = (tuple(map(int.__sub__, spare, load)) for spare in spares for load in distinct)
        spares = {spare for spare in left if min(spare) >= 0}
    return bool(spares)


def random_cases(seed, count=(2, 5), users=(3, 5), room=3):
    rng = Random(seed)
    users, kinds = rng.randint(*users), (wsp.Separation, wsp.AtMost, *rng.sample(LOCAL_KINDS, 2))
    sorts = [
        random_problem(10 * seed + each, kinds, steps=(2, 5), users=(users, users), rules=0.7, planted=True)
        for each in range(rng.randint(1, 3))
    ]
    cases = rng.choices(sorts, k=rng.randint(*count))
    even = sum(len(case.steps) for case in cases) // users
    return cases, {user: even + rng.randint(0, room) for user in cases[0].users}


def pairs_of_steps(cases, users, capacity):
    """Two of each case's three steps must share a user."""
    case = wsp.Problem({"a": range(users), "b": range(users), "c": range(users, 2 * users)})
    rules = [wsp.AtMost(2, case.steps)]
    return side_by_side([wsp.Problem(case.authorisations, rules)] * cases, dict.fromkeys(range(2 * users), capacity))


@settings(max_examples=200)
@given(problem=small_problems(STORED_KINDS))
def test_it_never_contradicts_brute_force(problem, tmp_path_factory):
    problem = wsp.Problem(problem.authorisations, [*problem.constraints, wsp.Capacity(2)], users=problem.users)
    found = certified(problem, tmp_path_factory.getbasetemp() / "priced").status
    assert found in (("sat",) if verdict(problem) == "sat" else ("timeout", "unsat"))


def test_it_decides_nearly_all_sets_of_cases_as_brute_force_does(tmp_path):
    outcomes = Counter()
    for seed in range(400):
        cases, capacities = random_cases(seed)
        expected = "sat" if fits(cases, capacities) else "unsat"
        result = certified(side_by_side(cases, capacities), tmp_path / "proof")
        assert result.status in (expected, "timeout"), seed
        outcomes[str(result.status)] += result.stats.get("alone_nodes", 0) > len(cases)
    assert outcomes["timeout"] < 40 < min(outcomes["sat"], outcomes["unsat"])


@pytest.mark.parametrize(
    "link", [wsp.Separation("hub", "s1"), wsp.AtMost(2, ["hub", "s1", "s2"]), wsp.AtLeast(2, ["hub", "s1", "s2"])]
)
def test_a_shared_step_is_set_aside_and_its_rules_still_hold(link, tmp_path):
    outcomes = Counter()
    for seed in range(100):
        cases, capacities = random_cases(seed, count=(6, 7), users=(3, 4), room=2)
        expected = "sat" if any(fits(cases, capacities, link, hub) for hub in capacities) else "unsat"
        result = certified(side_by_side(cases, capacities, link), tmp_path / "proof", largest_share=0.4)
        assert result.status in (expected, "timeout"), seed
        outcomes[str(result.status)] += 1
    assert min(outcomes["sat"], outcomes["unsat"]) > 15


@pytest.mark.parametrize("capacity", [3, 5])
def test_an_odd_capacity_wastes_a_place_on_pairs(capacity, tmp_path):
    most = 15 * (capacity // 2)
    assert solve_alone(pairs_of_steps(most, 15, capacity), pricing).status == "sat"
    assert solve_alone(pairs_of_steps(most + 1, 15, capacity), pricing).status == "unsat"
    assert certified_verdict(pairs_of_steps(most + 1, 15, capacity), pricing, tmp_path / "proof") == "unsat"


def test_its_certificate_names_the_users_of_the_whole_problem(tmp_path):
    cases = pairs_of_steps(16, 15, 3)
    problem = wsp.Problem(cases.authorisations, cases.constraints, users=[*range(100, 300), *cases.users])
    assert certified_verdict(problem, pricing, tmp_path / "proof") == "unsat"


def test_its_certificate_follows_a_rule_over_two_steps_that_are_bound(tmp_path):
    rules = [wsp.Binding("a", "b"), wsp.AssignmentDependent("a", [0, 1], "b", [2])]
    case = wsp.Problem({"a": range(3), "b": range(3)}, rules)
    problem = side_by_side([case] * 4, {0: 6, 1: 6, 2: 7})
    assert certified_verdict(problem, pricing, tmp_path / "proof") == "unsat"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("seed", "tightness"), [(10033, 0.75), (10204, 0.75), (295, 0.875)])
def test_many_cases_under_a_tight_capacity_need_few_decisions(seed, tightness, threads):
    problem = scenarios.problem_of(scenarios.cases(Random(f"scenario {seed}"), tightness))
    result = wsp.solve(problem, time_limit=60, threads=threads)
    assert result.stats.pricing_nodes > 0
    assert result.stats.nodes < 20_000
    assert result.status == "sat" or result.status == wsp.solve(problem, "sat-symmetry", time_limit=60).status


def test_one_large_case_is_left_to_the_other_searches():
    result = wsp.solve(wsp.generate("capacity", seed=1, steps=40, users=400, edges=80, at_most=18))
    assert "pricing_nodes" not in result.stats


@pytest.mark.parametrize(("seed", "load"), [(20113, 0.245), (28345, 1.212), (31033, 0.245), (44165, 1.212)])
def test_a_few_cases_that_hang_on_one_audit_are_priced_apart(seed, load):
    result = wsp.solve(scenarios.Scenario(seed).problem(load), time_limit=60)
    assert result.status == "unsat"
    assert result.stats.nodes < 20_000


@pytest.mark.parametrize("seed", range(20))
def test_a_step_cuts_off_all_but_the_largest_piece_that_it_leaves(seed):
    rng, graph, counts = Random(seed), nx.gnm_random_graph(70, 55, seed), []
    scopes = [rng.sample(range(70), 4) for _ in range(4)]
    rules = [*(wsp.Separation(*pair) for pair in graph.edges), *(wsp.AtMost(3, scope) for scope in scopes)]

    def build(part, clique):
        counts.extend(count_cut_off(part))
        return PatternEngine(part)

    solve_alone(wsp.Problem(dict.fromkeys(graph, range(5)), rules), build)
    graph.add_edges_from(pair for scope in scopes for pair in combinations(scope, 2))
    rests = (graph.subgraph(nx.node_connected_component(graph, step) - {step}) for step in graph)
    assert counts == [len(rest) - max(map(len, nx.connected_components(rest)), default=0) for rest in rests]
