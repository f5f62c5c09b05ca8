"""No certificate holds for a problem that has a plan."""

from itertools import combinations
from random import Random

import networkx as nx
import pytest
from certifying import barely_unsatisfiable, clique, colouring, faults_of, mycielski, save, with_rules, word, words_in
from forging import Forger
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import keeps
from problems import EVERY_KIND, PATTERN_KINDS, random_problem

import wsp
from wsp.proofs.replay import (
    ALIKE,
    APART,
    BILL,
    BOTH,
    CHEAP,
    CLIQUE,
    CLOSE,
    DEAR,
    DROP,
    END,
    FOCUS,
    HALL,
    IS,
    ITEM,
    LEARN,
    ORDER,
    OVER,
    PRICES,
    RULE,
    SAME,
    SHADOWS,
    SPREAD,
    SUMS,
    USE,
    WIDEN,
)

SEEDS = st.integers(0, 10**6)
KINDS = st.sampled_from([EVERY_KIND, PATTERN_KINDS, (wsp.Separation,), (*PATTERN_KINDS, wsp.OneTeam, wsp.Capacity)])


def loosened(rule, problem, rng):
    """A weaker rule, of the same kind where there is one, so that the records that name it stay well formed."""
    someone = rng.choice(problem.users)
    match rule:
        case wsp.AtMost():
            return wsp.AtMost(rule.r + 1, rule.steps)
        case wsp.AtLeast():
            return wsp.AtLeast(max(0, rule.r - 1), rule.steps)
        case wsp.Capacity():
            return wsp.Capacity(rule.r + 1, rule.users)
        case wsp.OneTeam():
            return wsp.OneTeam(rule.steps, [[*team, someone] for team in rule.teams])
        case wsp.SuperUserAtLeast():
            return wsp.SuperUserAtLeast(rule.r, rule.steps, [*rule.users, someone])
        case wsp.AssignmentDependent():
            return wsp.AssignmentDependent(rule.a, rule.users_a, rule.b, [*rule.users_b, someone])
        case wsp.DifferentTeams():
            return wsp.DifferentTeams(rule.a, rule.b, [team[1:] for team in rule.teams])
        case wsp.Outranks(or_equal=False):
            return wsp.Outranks(rule.senior, rule.junior, rule.ranks, or_equal=True)
    return wsp.Predicate(rule.steps, lambda *users: True, rule.user_independent)


def loosened_until_satisfiable(problem, rng):
    while wsp.solve(problem).status == "unsat":
        rules, users = list(problem.constraints), dict(problem.authorisations)
        if rng.random() < 0.3:
            users[rng.choice(problem.steps)] += (rng.choice(problem.users),)
        else:
            number = rng.randrange(len(rules))
            rules[number] = loosened(rules[number], problem, rng)
        problem = wsp.Problem(users, rules, users=problem.users)
    return problem


def damaged(words, rng):
    words = list(words)
    for _ in range(rng.randint(1, 3)):
        place, other = rng.randrange(len(words)), rng.choice(words)
        words[place : place + 1] = rng.choice(
            [
                [],
                [other, words[place]],
                [words[place] ^ 1 << rng.choice([0, 1, 2, 3, 4, 8, 9, 10, 31, 32, 33, 34, 62])],
                [word(rng.randrange(SUMS + 1), rng.randrange(6), rng.randrange(6)), words[place]],
            ]
        )
        words = words or [END]
    return words


@settings(max_examples=50)
@given(SEEDS, KINDS)
def test_a_certificate_fails_once_its_problem_has_a_plan_however_it_is_changed(tmp_path_factory, seed, kinds):
    path, rng = tmp_path_factory.getbasetemp() / "loosened", Random(seed)
    problem = barely_unsatisfiable(seed, kinds, "mpb" if kinds is PATTERN_KINDS and seed % 2 else "adaptive", path)
    assert wsp.check_proof(problem, path) == []
    words = words_in(path)
    for _ in range(3):
        satisfiable = loosened_until_satisfiable(problem, rng)
        for attempt in (words, *(damaged(words, rng) for _ in range(5))):
            assert wsp.check_proof(satisfiable, save(path, problem, attempt))


@pytest.mark.parametrize("problem", [clique(6, 5), mycielski(4, 3), mycielski(5, 4)], ids=["clique", "M4", "M5"])
def test_a_colouring_certificate_needs_every_separation_of_a_critical_graph(problem, tmp_path):
    wsp.solve(problem, proof=tmp_path / "proof")
    assert wsp.check_proof(problem, tmp_path / "proof") == []
    for number in range(len(problem.constraints)):
        rules = list(problem.constraints)
        rules[number] = wsp.AtLeast(0, [])
        assert wsp.check_proof(with_rules(problem, rules), tmp_path / "proof")


def tightly_planted(rng):
    """A plan by number, and a problem that it only just solves, so that a deduction slightly too strong denies it."""
    loose = random_problem(rng.random(), EVERY_KIND, steps=(3, 7), users=(3, 5), rules=3)
    padding = [f"idle{number}" for number in range(rng.choice([0, 0, 62]))]  # the users then straddle two words
    users = [*padding, *loose.users]
    plan = {step: rng.choice(loose.authorisations[step]) for step in loose.steps}
    rules = [rule for rule in loose.constraints if keeps(rule, plan)]
    for kind in rng.choices([wsp.AtMost, wsp.AtLeast], k=3):
        scope = rng.sample(loose.steps, rng.randint(2, len(plan)))
        rules.append(kind(len({plan[step] for step in scope}), scope))
    rules += [wsp.Capacity([*plan.values()].count(user), [user]) for user in loose.users if rng.random() < 0.3]
    return [users.index(user) for user in plan.values()], wsp.Problem(loose.authorisations, rules, users=users)


@settings(max_examples=200)
@given(SEEDS)
def test_no_deduction_contradicts_facts_that_are_true_of_a_plan(seed):
    rng = Random(seed)
    plan, problem = tightly_planted(rng)
    forger = Forger(problem, rng)
    forger.add_sums()
    for _ in range(12):
        depth = forger.depth
        for _ in range(rng.randint(0, 3)):  # a detour, which may leave a lemma or the opposite of its first fact
            forger.offer(forger.fact(rng.choices(forger.users, k=len(plan))))
            forger.deduce()
        while forger.depth > depth:
            if not (forger.failed and forger.offer(rng.choice([CLOSE, word(LEARN, forger.depth - depth)]))):
                forger.offer(DROP)
        assert forger.offer(forger.fact(plan))
        for _ in range(6):
            forger.deduce()
        forger.use_lemmas()
        assert not forger.failed


@settings(max_examples=200)
@given(SEEDS, KINDS)
def test_no_stream_of_records_refutes_a_problem_that_has_a_plan(seed, kinds):
    rng = Random(seed)
    forger = Forger(random_problem(seed, kinds, steps=(3, 5), users=(2, 4), rules=2, planted=True), rng)
    assert forger.offer(*forger.items([*forger.steps, *forger.rules]), word(FOCUS, len(forger.steps)))
    for _ in range(150):
        choice = rng.random()
        if forger.failed or choice < 0.1:
            forger.give_up_assumptions()
        elif choice < 0.45:
            forger.offer(forger.fact(rng.choices(forger.users, k=len(forger.steps))))
        elif choice < 0.55:
            forger.restate()
        elif choice < 0.65:
            forger.price()
        elif choice < 0.75:
            forger.offer(word(ALIKE, rng.choice(forger.steps), rng.choice(forger.users)))
        else:
            forger.deduce()
        assert forger.depth or not forger.failed


@settings(max_examples=200)
@given(SEEDS)
def test_no_list_of_at_most_rules_denies_an_at_least_rule_the_users_of_a_plan(seed):
    rng = Random(seed)
    plan = rng.choices(range(7), k=9)
    scopes = [rng.sample(range(9), width) for width in (rng.randint(7, 9), *rng.choices(range(2, 6), k=5))]
    kinds = (wsp.AtLeast, *[wsp.AtMost] * 5)
    rules = [kind(len({plan[step] for step in scope}), scope) for kind, scope in zip(kinds, scopes, strict=True)]
    forger = Forger(wsp.Problem(dict.fromkeys(range(9), range(7)), rules), rng)
    for _ in range(8):
        *earlier, last = rng.choices(range(1, 6), k=rng.randint(1, 7))
        assert forger.offer(*forger.items(earlier), word(BOTH, 0, last))
        assert not forger.failed
        forger.offer(forger.fact(plan))


@settings(max_examples=200)
@given(SEEDS)
def test_no_case_is_billed_for_more_than_it_costs_in_a_plan(seed):
    rng = Random(seed)
    plan, problem = tightly_planted(rng)
    forger = Forger(problem, rng)
    prices = [(user, rng.randrange(4), rng.randrange(4)) for user in forger.users]
    items = [word(ITEM, price[column], price[0]) for column in (1, 2) for price in prices]
    assert forger.offer(*items, word(PRICES, len(prices)), *forger.items(rng.sample(forger.steps, 3)), CHEAP)
    state = forger.checker.state
    users = [plan[step] for step in state.case[: state.at["case"]]]
    cost = sum(a_step * users.count(user) + a_pair * (users.count(user) // 2) for user, a_step, a_pair in prices)
    state.at["ceiling"] = cost + 1
    for _ in range(12):
        assert forger.offer(DEAR, forger.fact(plan))
        forger.deduce()
    assert forger.offer(*(word(IS, step, user) for step, user in enumerate(plan)), DEAR)
    assert not forger.failed
    state.at["ceiling"] = cost
    assert forger.offer(DEAR)
    assert forger.failed


PRICED = [(ITEM, 0, 0), (ITEM, 0, 1), (ITEM, 0, 0), (FOCUS, 2), (ITEM, 1, 0), (ITEM, 1, 1), (PRICES, 2)]
BILL_A, BILL_B = ([(ITEM, 0, step), (CHEAP, 1), DEAR, BILL] for step in (0, 1))


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([*BILL_A, *BILL_B, END], "claims a contradiction"),
        ([*BILL_A, *BILL_A[:2]], "does not meet"),
        ([(ITEM, 0, 0), (CHEAP, 2), DEAR, BILL], "does not meet"),
        ([(ITEM, 0, 0), (CHEAP, 1), DEAR, CLOSE], "is malformed"),
        ([(ITEM, 0, 0), (CHEAP, 1), DEAR, (LEARN, 1)], "is malformed"),
        ([(ITEM, 0, 0), (CHEAP, 1), DROP], "is malformed"),
        ([(ITEM, 0, 0), (CHEAP, 9), (IS, 0, 0), (IS, 0, 1), BILL], "does not meet"),
        ([(ITEM, 0, 0), (CHEAP, 1), PRICES], "does not meet"),
        ([(IS, 0, 0), (ITEM, 0, 0), (CHEAP, 1)], "does not meet"),
        ([(IS, 0, 0), (IS, 0, 1), BILL], "does not meet"),
        ([(ITEM, 0, 2), (CHEAP, 1)], "does not meet"),
        ([(ITEM, 1, 2), PRICES], "does not meet"),
        ([DEAR], "is malformed"),
        ([*PRICED[:4], *BILL_A[:2]], "does not meet"),
        ([(ITEM, 9, 0), (PRICES, 1), (ITEM, 0, 0), (CHEAP, 9), (ALIKE, 0, 0), DEAR, BILL], "does not meet"),
    ],
)
def test_a_case_is_billed_once_and_only_for_what_follows(records, cause, tmp_path):
    problem = wsp.Problem({"a": ["x", "y"], "b": ["x", "y"]}, [wsp.Capacity(1)])
    (fault,) = faults_of(tmp_path / "proof", problem, [*PRICED, *records])
    assert fault.startswith(f"record {len(PRICED) + len(records)} {cause}")


@settings(max_examples=150)
@given(SEEDS)
def test_shadows_never_leave_a_problem_too_few_users(seed):
    rng = Random(seed)
    graph = nx.mycielskian(nx.gnp_random_graph(rng.randint(2, 4), 0.8, seed))
    graph.remove_edges_from(rng.sample(list(graph.edges), rng.randint(0, 2)))
    size, colours = len(graph) // 2, nx.greedy_color(graph, "DSATUR")
    bound = [pair for pair in combinations(graph, 2) if colours[pair[0]] == colours[pair[1]] and rng.random() < 0.1]
    rules = [*(wsp.Separation(*edge) for edge in graph.edges), *(wsp.Binding(*pair) for pair in bound)]
    forger = Forger(wsp.Problem(dict.fromkeys(range(len(graph)), range(max(colours.values()) + 1)), rules), rng)
    kept = rng.sample(range(size), rng.randint(1, size))
    pairs = [each for step in kept for each in (step, step + size if rng.random() < 0.8 else rng.randrange(2 * size))]
    if forger.offer(*forger.items(pairs), word(SHADOWS, 2 * size)):
        for group in combinations(kept, forger.users.stop):
            assert forger.offer(*forger.items(group), HALL)
        assert not forger.failed


def test_a_lemma_cannot_span_a_choice_between_alike_users(tmp_path):
    """Each user in turn is dropped as the other's twin, and then said to be impossible."""
    records = [(ITEM, 0, 0), (FOCUS, 1)]
    for user in (0, 1):
        records += [(SAME, 0, 0), (ALIKE, 0, user), (IS, 0, 1 - user), (LEARN, 2)]
    (fault,) = faults_of(tmp_path / "proof", wsp.Problem({"a": ["x", "y"]}), [*records, (USE, 0, 0), (USE, 0, 1), END])
    assert fault.startswith("record 6 learns from assumptions that have an ALIKE record")


def test_a_lemma_may_follow_a_choice_between_alike_users_that_comes_first_or_last(tmp_path):
    records = [*((ITEM, 0, step) for step in range(4)), (FOCUS, 4), (IS, 0, 0), (ALIKE, 1, 1)]
    records += [(IS, 1, 1), (APART, 0, 1), (ALIKE, 2, 2), *((ITEM, 0, step) for step in range(4)), HALL, (LEARN, 2)]
    assert faults_of(tmp_path / "proof", clique(4, 3), records) == ["the certificate is cut off: it has no end"]


@settings(max_examples=100)
@given(SEEDS)
def test_orders_and_twins_never_take_the_last_colouring(seed):
    rng = Random(seed)
    graph = nx.gnp_random_graph(5, 0.7, seed)
    users = range(max(nx.greedy_color(graph, "DSATUR").values()) + 1)
    forger = Forger(wsp.Problem(dict.fromkeys(graph, users), [wsp.Separation(*edge) for edge in graph.edges]), rng)
    assert forger.offer(*forger.items(forger.steps), word(FOCUS, 5))
    for _ in range(10):
        forger.restate()
        forger.offer(word(rng.choice([ALIKE, SPREAD, SPREAD]), rng.choice(forger.steps), rng.choice(users)))
        forger.deduce()
    assert not forger.failed


FOCUS_ON_TWO = [(ITEM, 0, 0), (ITEM, 0, 1), (FOCUS, 2)]


@pytest.mark.parametrize(
    ("before", "numbers", "is_valid"),
    [
        (FOCUS_ON_TWO, (0, 0, 1), True),
        ([], (0, 0, 1), False),
        ([*FOCUS_ON_TWO, (SAME, 0, 0)], (0, 0, 1), False),
        ([*FOCUS_ON_TWO, (ITEM, 0, 0), (ITEM, 0, 1), (ITEM, 0, 0), (ORDER, 1)], (0, 0, 1), False),
        *((FOCUS_ON_TWO, numbers, False) for numbers in [(0, 0, 2), (0, 0, 0), (0, 0, 9), (2, 0, 1), (0, 0)]),
    ],
)
def test_an_order_needs_twins_at_depth_zero(before, numbers, is_valid, tmp_path):
    problem = wsp.Problem({"a": ["x", "y", "z"], "b": ["x", "y"]})
    (fault,) = faults_of(tmp_path / "proof", problem, [*before, *((ITEM, 0, each) for each in numbers), (ORDER, 1)])
    assert fault.endswith("no end" if is_valid else "does not meet its conditions")


@pytest.mark.parametrize("steps", [(0, 1, 2), (0, 1, 3), (0, 1, 1), (0, 1, 7), ()])
def test_a_stated_clique_must_be_one(steps, tmp_path):
    problem = colouring([(0, 1), (1, 2), (0, 2), (0, 3)], 2)
    items = [(ITEM, 0, step) for step in steps]
    faults = faults_of(tmp_path / "proof", problem, [*items, CLIQUE, *items, (RULE, 4), END])
    assert faults == ([] if steps == (0, 1, 2) else [f"record {len(steps) + 1} does not meet its conditions"])


@pytest.mark.parametrize(
    ("before", "users", "rule", "is_valid"),
    [
        ([], (0, 1, 2), 0, True),
        ([(IS, 0, 0)], (0, 1, 2), 0, False),
        ([(ITEM, 0, 0), (FOCUS, 1)], (0, 1, 2), 0, False),
        *(([], users, 0, False) for users in [(0, 1, 1), (0, 1, 3), (0, 1), ()]),
        ([], (0, 1, 2), 1, True),
        *(([], users, 1, False) for users in [(0, 1), (0, 1, 1, 2), (0, 1, 2, 3), ()]),
        ([], (2, 1, 0), 2, True),
        ([], (0, 1), 2, False),
        *(([], (0, 1, 2), rule, False) for rule in (3, 4, 5, 6, 7)),
    ],
)
def test_sums_need_a_counting_rule_and_the_right_users(before, users, rule, is_valid, tmp_path):
    rules = [wsp.AtMost(2, [*"abc"]), *(wsp.AtLeast(limit, [*"abc"]) for limit in (2, 1, 0, 4))]
    rules += [wsp.SuperUserAtLeast(2, [*"abc"], [0]), wsp.OneTeam([*"abc"], [[0, 1, 2]])]
    problem = wsp.Problem(dict.fromkeys("abc", range(3)), rules)
    (fault,) = faults_of(tmp_path / "proof", problem, [*before, *((ITEM, 0, user) for user in users), (SUMS, rule)])
    assert fault.endswith("no end" if is_valid else "does not meet its conditions")


def test_a_sum_tells_twins_apart(tmp_path):
    """It says that the first user is not used, so the second cannot be dropped as their twin."""
    problem = wsp.Problem(dict.fromkeys("ab", range(2)), [wsp.AtMost(1, [*"ab"])])
    records = [(ITEM, 0, 0), (ITEM, 0, 1), (ITEM, 0, 0), (FOCUS, 2), (ITEM, 0, 0), (ITEM, 0, 1), SUMS]
    records += [(OVER + 1, 0, 0), (ALIKE, 0, 0), (USE, 0, 0), CLOSE]
    (fault,) = faults_of(tmp_path / "proof", problem, records)
    assert fault.startswith(f"record {len(records)} claims a contradiction")


def test_a_failed_state_still_numbers_what_is_restated(tmp_path):
    problem = wsp.Problem({"a": ["x", "y"], "b": ["x"]}, [wsp.Separation("a", "a")])
    records = [(ITEM, 0, 0), (ITEM, 0, 1), CLIQUE, (RULE, 1), (ITEM, 0, 0), (ITEM, 0, 0), (ITEM, 0, 1), (ORDER, 1)]
    assert faults_of(tmp_path / "proof", problem, [*records, (USE, 0, 0), END]) == []


def test_shadows_may_name_any_step_of_a_block(tmp_path):
    """A five-cycle, in which every separation is between stand-ins that are bound to its steps."""
    cycle = [(0, 1), (0, 3), (1, 2), (2, 4), (3, 4)]
    edges = [(5 + 2 * number, 6 + 2 * number) for number in range(5)]
    bindings = [wsp.Binding(*pair) for ends in zip(cycle, edges, strict=True) for pair in zip(*ends, strict=True)]
    records = [*((ITEM, 0, step) for step in (0, 2, 1, 3)), (SHADOWS, 4), (ITEM, 0, 0), (ITEM, 0, 1), HALL, END]
    assert faults_of(tmp_path / "proof", colouring(edges, 2, bindings), records) == []
    assert faults_of(tmp_path / "proof", colouring(edges, 3, bindings), records)
    for missing in range(5):
        assert faults_of(tmp_path / "proof", colouring(edges[:missing] + edges[missing + 1 :], 2, bindings), records)


@pytest.mark.parametrize("relaxation", [WIDEN, SHADOWS])
def test_users_are_widened_only_when_no_rule_is_in_focus(relaxation, tmp_path):
    problem = wsp.Problem({"a": [1], "b": [2]}, [wsp.Capacity(1)])
    assert faults_of(tmp_path / "proof", problem, [relaxation]) == ["record 1 does not meet its conditions"]
