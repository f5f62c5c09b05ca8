"""Rules that are functions: the answers that they share, and the nogoods that stand for them."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, pairwise, product
from random import Random
from zlib import crc32

import numpy as np
import pytest
from engines import certified_verdict, solve_alone
from oracles import verdict
from problems import EVERY_KIND, random_problem

import wsp
from wsp.adaptive.assigning.search import AssignmentEngine
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.predicates import tables
from wsp.adaptive.predicates.identity import identity
from wsp.adaptive.predicates.mending import mended
from wsp.adaptive.predicates.whole import WholeTables
from wsp.model.encoding import unpack
from wsp.model.problem import encoding_of
from wsp.model.run import Run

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


def _sum_is(first, second, total=0, *, modulus=5):
    return (first + second) % modulus == total


def _capturing(total):
    return lambda first, second: first + second == total


def _with_keyword(total):
    return lambda first, second, *, total=total: first + second == total


@pytest.mark.parametrize(
    "make",
    [
        _capturing,
        _with_keyword,
        lambda total: lambda first, second, total=total: first + second == total,
        lambda total: partial(_sum_is, total=total),
        lambda total: partial(_sum_is, total),
        lambda total: partial(_capturing(total)),
    ],
)
def test_copies_of_a_function_are_one_only_if_they_hold_the_same_objects(make):
    functions = [make(total) for total in (1, 1, 2, 1.0, True)]
    assert [identity(each) == identity(functions[0]) for each in functions] == [True, True, False, False, False]


def test_functions_that_differ_in_less_obvious_ways_are_not_one():
    def unfinished():
        return later

    assert identity(unfinished) == id(unfinished)
    later, code = None, _sum_is.__code__
    functions = [partial(_sum_is, total=1), partial(_sum_is, modulus=1), partial(_sum_is, 1)]
    functions += [type(_sum_is)(code, namespace) for namespace in ({}, {})]
    assert len({identity(each) for each in functions}) == len(functions)


@pytest.mark.parametrize("width", [2, 3])
def test_a_lambda_in_a_loop_is_asked_once_for_all_its_rules(width):
    asked, steps = Counter(), range(40)
    rules = [
        wsp.Predicate(steps[start : start + width], lambda *users: asked.update([users]) or sum(users) % 6 == 1)
        for start in range(30)
    ]
    assert wsp.solve(wsp.Problem(dict.fromkeys(steps, range(9)), rules), options=COMPILED).status == "sat"
    assert asked.total() <= 9**width + 2 * len(rules)


@pytest.mark.parametrize("is_independent", [False, True])
def test_one_plan_may_break_a_shared_table_twice_in_the_same_way(is_independent, monkeypatch):
    monkeypatch.setattr(tables, "_CALLS_AT_ONCE", 0)
    rules = [wsp.Predicate(range(at, at + 6), lambda *users: users[4] != users[5], is_independent) for at in (0, 6)]
    problem = wsp.Problem(dict.fromkeys(range(12), range(3)), rules)
    assert wsp.solve(problem, options=COMPILED).status == "sat"


def test_a_search_that_the_missing_tables_would_settle_gives_way_to_them(monkeypatch):
    """Without the rule, these are more pigeons than holes, and nothing is allowed to see that."""
    monkeypatch.setattr(tables, "_CALLS_AT_ONCE", 0)
    rules = [wsp.Separation(*pair) for pair in combinations(range(21), 2)]
    problem = wsp.Problem(dict.fromkeys(range(21), range(20)), [*rules, wsp.Predicate([0, 1], lambda *_: False)])
    blind = dict.fromkeys(wsp.get_solver("adaptive").options, False)
    assert wsp.solve(problem, options=blind, time_limit=60).status == "unsat"


@pytest.mark.parametrize("seed", range(40))
def test_nogoods_ban_just_what_is_refused_and_name_each_users_whole_refusal(seed):
    rng = Random(seed)
    users, kinds, share = range(rng.choice([5, 64, 140])), rng.choice([3, 140]), rng.choice([0.05, 0.5, 0.95])
    allowed = {pair for pair in product(range(kinds), repeat=2) if rng.random() < share}
    lists = {step: rng.sample(users, rng.randint(1, len(users))) for step in range(3)}

    def function(first, second):
        return (first % kinds, second % kinds) in allowed

    problem = wsp.Problem(lists, [wsp.Predicate(pair, function) for pair in ((0, 1), (2, 1))], users=users)
    pairs = WholeTables(encoding_of(problem).tests, encoding_of(problem), problem.users, Run())
    pairs.complete(np.arange(2), 0)
    groups = {ban.rule: unpack(ban.groups, len(users)).reshape(-1, 2, len(users)) for ban in pairs.bans}
    for position, rule in enumerate(problem.constraints):
        nogoods = [tuple(frozenset(np.flatnonzero(side)) for side in each) for each in groups.get(position, [])]
        refused = {pair for pair in product(*(lists[step] for step in rule.steps)) if not function(*pair)}
        assert {pair for nogood in nogoods for pair in product(*nogood)} == refused
        assert len(set(nogoods)) == len(nogoods)
        for side in (0, 1):
            for user in {pair[side] for pair in refused}:
                partners = {pair[1 - side] for pair in refused if pair[side] == user}
                assert any(user in nogood[side] and nogood[1 - side] >= partners for nogood in nogoods)


@pytest.mark.parametrize("build", [AssignmentEngine, learning_engine])
def test_tables_of_every_density_give_certified_verdicts(build, tmp_path):
    """Sparse ones are learned from in choices, and any with many nogoods is revised in one sweep."""
    verdicts = Counter()
    for seed in range(60):
        rng, users = Random(seed), range(12)
        share, count = [(0.2, 14), (0.4, 29), (0.7, 72)][seed % 3]
        allowed = {pair for pair in product(users, users) if rng.random() < share}
        lists = {step: rng.sample(users, rng.randint(7, 12)) for step in range(12)}
        rules = [wsp.Predicate(rng.sample(range(12), 2), lambda *pair, ok=allowed: pair in ok) for _ in range(count)]
        rules += [kind(*rng.sample(range(12), 2)) for kind in [wsp.Separation] * 9 + [wsp.Binding] * (seed % 2)]
        problem = wsp.Problem(lists, rules, users=users)
        verdicts[found := certified_verdict(problem, build, tmp_path / "proof", split=seed % 4 == 0)] += 1
        assert solve_alone(problem, build).status == found, seed
        assert seed > 8 or wsp.solve(problem, "sat").status == found, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 10


@pytest.mark.parametrize("limits", [{}, {"_CALLS_AT_ONCE": 0, "_CALLS_PER_SEARCH": 1}, {"_WORDS_IN_ALL": 20}])
def test_one_function_over_any_number_of_steps_agrees_with_brute_force(limits, monkeypatch, tmp_path):
    """It must never be shown users who may not do the steps of one of its rules."""
    for name, value in limits.items():
        monkeypatch.setattr(tables, name, value)
    verdicts = Counter()
    for seed in range(80):
        rng, users = Random(seed), range(70)
        pool = rng.sample(users, rng.choice([4, 30]))
        lists = {step: rng.sample(pool, 3) for step in range(6)}
        scopes = [rng.sample(range(6), rng.randint(1, 4)) for _ in range(rng.randint(4, 14))]
        fitting = {chosen for scope in scopes for chosen in product(*map(lists.get, scope))}
        answers = {chosen: rng.random() < 0.6 for chosen in sorted(fitting)}
        rules = [wsp.Predicate(scope, lambda *chosen, answers=answers: answers[chosen]) for scope in scopes]
        problem = wsp.Problem(lists, rules, users=users)
        verdicts[found := wsp.solve(problem, proof=tmp_path / "proof").status] += 1
        assert found == verdict(problem), seed
        assert found == "sat" or wsp.check_proof(problem, tmp_path / "proof") == []
    assert min(verdicts["sat"], verdicts["unsat"]) > 10


def test_mending_gives_only_valid_plans_and_finds_most():
    found = Counter()
    for seed in range(150):
        problem = random_problem(seed, EVERY_KIND, (3, 7), (2, 5))
        bound = wsp.Problem(
            problem.authorisations,
            [rule for rule in problem.constraints if isinstance(rule, wsp.Binding) or not rule.steps],
            users=problem.users,
        )
        if (start := wsp.solve(bound).plan) is not None:
            numbers = np.array([problem.users.index(start[step]) for step in problem.steps])
            plan = mended(problem, encoding_of(problem), Run(options={"local_search": True}), numbers, 3000)
            if plan is not None:
                named = {step: problem.users[user] for step, user in zip(problem.steps, plan, strict=True)}
                assert wsp.violations(problem, named) == []
            found[verdict(problem), plan is not None] += 1
    assert found["sat", True] > max(20, 9 * found["sat", False])


def test_loose_rules_over_many_steps_need_few_of_their_billions_of_answers():
    rng, asked = Random(0), Counter()

    def is_affordable(*users):
        asked["calls"] += 1
        return sum(20 - user for user in users) <= 70

    rules = [wsp.Predicate(rng.sample(range(40), 8), is_affordable) for _ in range(10)]
    rules += [kind(*rng.sample(range(40), 2)) for kind in [wsp.Separation] * 60 + [wsp.Binding]]
    assert wsp.solve(wsp.Problem(dict.fromkeys(range(40), range(20)), rules), time_limit=60).status == "sat"
    assert asked["calls"] < 30_000
