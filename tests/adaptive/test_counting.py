"""The searches for counting rules: wide at-most rules, super users, and local search."""

from collections import Counter
from itertools import combinations, count, product
from random import Random
from unittest import mock

import pytest
from engines import certified_verdict, solve_alone, verdicts_at_threshold
from problems import EVERY_KIND, PATTERN_KINDS, random_problem

import wsp
from benchmarks.invented import invent
from benchmarks.scenarios import Scenario, everyone_in_teams
from wsp.adaptive.learning import wording
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.repairing.search import repair_engine
from wsp.adaptive.walking.search import WalkEngine


def patterns(part, clique):
    return PatternEngine(part)


def walk(part, clique):
    return WalkEngine(part)


WIDE = [(width, limit) for width in (6, 7, 8, 9, 10) for limit in range(1, width)]
VAST = [(11, 3), (12, 1), (12, 6), (13, 11), (14, 5), (15, 2), (16, 4), (16, 8), (16, 10)]


@pytest.mark.parametrize(("width", "limit"), WIDE + VAST)
def test_one_wide_rule_is_decided_without_backtracking(width, limit, tmp_path):
    """Its revision is exact, so an unsat needs no decision. Each user has one step, or a random group of steps."""
    verdicts = Counter()
    for seed in range(40):
        rng = Random(seed)
        size = min(width, -(-width // limit) + rng.randint(0, 1))
        groups = [
            rng.sample(range(width), size)
            for _ in range(rng.randint(0, 3 * width // 2 if width < 9 else width**2 // 2))
        ]
        groups += [[step] for step in range(width)]
        authorisations = {step: [user for user, steps in enumerate(groups) if step in steps] for step in range(width)}
        rules = [wsp.Separation(*pair) for pair in combinations(range(width), 2) if rng.random() < 0.05]
        problem = wsp.Problem(authorisations, [*rules, wsp.AtMost(limit, range(width))])
        verdicts[found := certified_verdict(problem, patterns, tmp_path / "proof")] += 1
        assert found == "sat" or solve_alone(problem, patterns).stats.nodes == 0, seed
    assert len(verdicts) == 2


@pytest.mark.parametrize("users", [12, 70, 600])
def test_wide_rules_with_capacities_and_bindings(users, tmp_path):
    verdicts = Counter()
    for seed in range(40):
        rng = Random(seed)
        shape = {"steps": 11, "users": users, "share": 1.5 / users**0.5, "edges": 8, "rules": 4}
        wide = wsp.generate("wide", seed=seed, **shape, width=rng.randint(6, 9), limit=rng.randint(2, 4))
        more = [wsp.Capacity(rng.randint(2, 4), rng.choice([None, wide.users[::2]])), wsp.Binding("s1", "s2")]
        problem = wsp.Problem(wide.authorisations, [*wide.constraints, *more[: seed % 3]], users=wide.users)
        verdicts[certified_verdict(problem, patterns, tmp_path / "proof", split=seed % 4 == 0)] += 1
    assert len(verdicts) == 2


@pytest.mark.parametrize(("users", "share"), [(14, 0.4), (130, 0.17)])
@pytest.mark.parametrize(
    "ingredients",
    [
        [("most", 10, 4)],
        [("most", 13, 4), ("most", 5, 3)],
        [("most", 17, 4), ("binding", 3, 2)],
        [("most", 11, 4), ("capacity", 3, 6), ("team", 3, 2)],
    ],
)
def test_vast_rules_at_their_threshold(users, share, ingredients, tmp_path):
    assert verdicts_at_threshold(patterns, tmp_path / "proof", 24, users, share, ingredients) == {"sat", "unsat"}


def test_vast_rules_keep_the_tree_small():
    problem = wsp.generate("wide", seed=1, steps=32, users=120, edges=50, rules=19, width=10, limit=4)
    listed, unlisted = (solve_alone(problem, patterns, options={"wide_groups": on}) for on in (True, False))
    assert listed.status == unlisted.status == "unsat"
    assert 10 * listed.stats.nodes < unlisted.stats.nodes


def test_local_search_finds_planted_plans_and_never_refutes():
    """The plan checker turns a faulty plan into an error."""
    statuses = Counter()
    for seed in range(60):
        kinds = (*PATTERN_KINDS, wsp.Capacity)[: 4 + seed % 2]
        steps, users = [(12, 30), (63, 65), (64, 64), (65, 520)][seed % 4]
        problem = random_problem(seed, kinds, (steps, steps), (users, users), planted=True)
        statuses[solve_alone(problem, walk, time_limit=0.2).status] += 1
    assert statuses.keys() <= {"sat", "timeout"}
    assert statuses["sat"] > 45


def test_local_search_over_users_finds_planted_plans():
    kinds = (wsp.Separation, wsp.Binding, wsp.AtLeast)
    for seed in range(60):
        steps, users = [(12, 4), (64, 9), (65, 64)][seed % 3]
        problem = random_problem(seed, kinds, (steps, steps), (users, users), rules=2, planted=True)
        assert solve_alone(problem, lambda part, clique: repair_engine(part)).status == "sat", seed


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_local_search_over_users_takes_every_kind_of_rule(kind):
    statuses = Counter()
    for seed in range(20):
        steps, users = [(12, 4), (30, 9), (65, 64)][seed % 3]
        problem = random_problem(
            seed, (kind, wsp.Separation, wsp.Binding), (steps, steps), (users, users), planted=True
        )
        statuses[solve_alone(problem, lambda part, clique: repair_engine(part), time_limit=0.3).status] += 1
    assert statuses.keys() <= {"sat", "timeout"}
    assert statuses["sat"] > 15


def test_local_search_is_far_ahead_on_wide_rules():
    nodes = Counter()
    for seed in range(3):
        problem = wsp.generate("roles", seed=seed, steps=50, users=500, edges=120, rules=19)
        on, off = (wsp.solve(problem, options={"local_search": on}) for on in (True, False))
        assert on.status == off.status == "sat"
        nodes.update(on=on.stats.nodes, off=off.stats.nodes)
    assert 3 * nodes["on"] < nodes["off"]


@pytest.mark.parametrize(("separated", "expected"), [((0, 1), "unsat"), ((0, 4), "sat")])
def test_an_at_most_rule_can_leave_an_at_least_rule_no_slack(separated, expected, tmp_path):
    """Steps 8 to 11 then have users of their own, which leaves one for steps 0 to 3."""
    rules = [wsp.AtLeast(9, range(12)), wsp.AtMost(5, [*range(8), 12]), wsp.AtMost(5, [*range(4), *range(8, 12), 13])]
    problem = wsp.Problem(dict.fromkeys(range(14), range(14)), [*rules, wsp.Separation(*separated)])
    assert certified_verdict(problem, patterns, tmp_path / "proof") == expected
    assert solve_alone(problem, patterns).stats.nodes < 10


@pytest.mark.parametrize(("supers", "expected"), [([0, 1], "unsat"), ([0, 1, 2], "sat"), ([20], "unsat")])
def test_an_at_most_rule_can_leave_a_super_user_rule_only_its_super_users(supers, expected, tmp_path):
    triangle = [wsp.Separation(*pair) for pair in combinations(range(3), 2)]
    rules = [wsp.SuperUserAtLeast(9, range(14), supers), wsp.AtMost(7, range(13)), *triangle]
    problem = wsp.Problem(dict.fromkeys(range(14), range(19)), rules, users=range(21))
    assert certified_verdict(problem, learning_engine, tmp_path / "proof", options={}) == expected
    assert wsp.solve(problem, "adaptive:small=off").stats.nodes < 30


@pytest.mark.parametrize("cliques", [False, True])
def test_super_user_rules_are_weighed_against_at_most_rules_soundly(cliques, tmp_path):
    kinds = (wsp.Separation, wsp.AtMost, wsp.SuperUserAtLeast, wsp.SuperUserAtLeast)
    problems = (random_problem(seed, kinds, steps=(6, 10), users=(4, 9), rules=0.5, width=10) for seed in range(300))
    options = {"greedy": False, "cliques": cliques}
    verdicts = {certified_verdict(problem, patterns, tmp_path / "proof", options=options) for problem in problems}
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize(
    ("users", "share", "ingredients"),
    [
        (6, 0.7, [("super", 6, 3)]),  # counted by users, and matched
        (6, 0.7, [("super", 8, 5)]),  # only counted
        (14, 0.2, [("super", 5, 2)]),  # only matched
        (14, 0.4, [("super", 5, 3), ("most", 4, 2)]),  # in pairs, and matched
    ],
)
def test_learning_certifies_super_user_rules_in_each_wording(users, share, ingredients, tmp_path):
    assert verdicts_at_threshold(learning_engine, tmp_path / "proof", 20, users, share, ingredients) == {"sat", "unsat"}


def test_learning_counts_the_users_of_a_super_user_rule():
    """Twelve steps that have only seven users between them: pairs would have to try every way to place them."""
    rules = [wsp.SuperUserAtLeast(8, range(12), [0, 1]), *(wsp.Separation(*pair) for pair in combinations(range(3), 2))]
    result = solve_alone(wsp.Problem({step: {*range(7)} - {step % 7} for step in range(12)}, rules), learning_engine)
    assert (result.status, result.stats.nodes < 10) == ("unsat", True)


def with_useless_super_users(seed, supers):
    """Each at-least rule holds three separated steps, which two super users could never do."""
    rng = Random(seed)
    rules = [wsp.AtMost(3, rng.sample(range(24), 6)) for _ in range(10)]
    for scope in (rng.sample(range(24), 12) for _ in range(8)):
        rules += [
            wsp.SuperUserAtLeast(8, scope, supers),
            *(wsp.Separation(*pair) for pair in combinations(scope[:3], 2)),
        ]
    return wsp.Problem({step: [0, 1, *rng.sample(range(2, 20), 12)] for step in range(24)}, rules)


def test_learning_pays_little_for_super_users_who_cannot_help():
    plain, waivable = (
        sum(solve_alone(with_useless_super_users(seed, supers), learning_engine).stats.nodes for seed in range(8))
        for supers in ([], [0, 1])
    )
    assert waivable < 2 * plain


def widely_shared(seed, users, limit):
    """Ninety steps that need `limit` users between them, while small groups keep to three."""
    rng = Random(seed)
    rules = [wsp.AtMost(3, rng.sample(range(90), 5)) for _ in range(14)] + [wsp.AtLeast(limit, range(90))]
    return wsp.Problem({step: rng.sample(range(users), users // 3) for step in range(90)}, rules)


@pytest.mark.parametrize(("seed", "limit"), [(0, 65), (1, 64), (2, 65)])
def test_patterns_are_walked_under_a_very_wide_at_least_rule(seed, limit):
    result = wsp.solve(widely_shared(seed, 140, limit), time_limit=10)
    assert result.status == "sat"
    assert result.stats.nodes < 500


@pytest.mark.parametrize("seed", range(3))
def test_learning_tries_the_users_whom_an_at_least_rule_lacks(seed):
    result = solve_alone(widely_shared(seed, 70, 55), learning_engine, time_limit=10)
    assert result.status == "sat"
    assert result.stats.nodes < 300


def test_patterns_are_walked_beside_the_assignment_search():
    result = wsp.solve(invent(52467).problem(4.023), time_limit=60)
    assert result.status == "sat"
    assert 0 < result.stats["assignment_nodes"] < 4000


def neighbourly(seed, steps, users, listed, rules):
    """Each step has a few of the twelve users who are nearest to it."""
    rng = Random(seed)
    nearby = {step: [(step * users // steps + offset) % users for offset in range(12)] for step in range(steps)}
    separations = [wsp.Separation(*rng.sample(range(steps), 2)) for _ in range(steps)]
    return wsp.Problem({step: rng.sample(nearby[step], listed) for step in nearby}, [*separations, *rules])


@pytest.mark.parametrize(("steps", "users", "width"), [(150, 90, 40), (200, 50, 80)], ids=["users", "steps"])
def test_learning_counts_the_users_of_rules_that_are_too_large_to_match(steps, users, width, tmp_path):
    verdicts, most = set(), width * users // steps + 8
    for seed, limit in product(range(3), range(most - 5, most + 3)):
        rules = [wsp.AtLeast(limit, range(first, first + width)) for first in range(0, steps - width, width // 3)]
        problem = neighbourly(seed, steps, users, 2, rules)
        verdicts.add(certified_verdict(problem, learning_engine, tmp_path / "proof", time_limit=5))
        assert wsp.solve(problem, time_limit=5).stats.nodes < 5000
    assert verdicts == {"sat", "unsat"}


@pytest.mark.parametrize(("seed", "threads"), [(0, 1), (1, 1), (2, 3)])
def test_any_one_of_several_very_wide_rules_is_refuted_by_itself(seed, threads, tmp_path):
    scopes, proof = [range(first, first + 75) for first in range(0, 200, 25)], tmp_path / "proof"
    authorisations = neighbourly(seed, 250, 180, 3, []).authorisations

    def fewest_users(scope):
        lists = {step: authorisations[step] for step in scope}
        return next(limit for limit in count(15) if wsp.solve(wsp.Problem(lists, [wsp.AtMost(limit, lists)])).plan)

    needed = max(map(fewest_users, scopes))
    for limit, expected in ((needed - 1, "unsat"), (needed + 5, "sat")):
        problem = neighbourly(seed, 250, 180, 3, [wsp.AtMost(limit, scope) for scope in scopes])
        result = wsp.solve(problem, time_limit=10, threads=threads, proof=proof)
        assert result.status == expected
        assert expected == "sat" or wsp.check_proof(problem, proof) == []


def test_a_wide_at_least_rule_counts_blocks_without_pairs_of_its_own(tmp_path):
    def unpaired(part, clique):
        engine = learning_engine(part, clique)
        assert (engine.state.atoms.blocked > engine.state.atoms.paired).any()
        return engine

    for seed, load, expected in [(60021, 0.666, "sat"), (60021, 1.212, "unsat"), (60054, 0.993, "unsat")]:
        problem = Scenario(seed, (everyone_in_teams,)).problem(load)
        assert certified_verdict(problem, unpaired, tmp_path / "proof") == expected


def test_blocks_counted_without_pairs_give_certified_verdicts(tmp_path):
    verdicts = Counter()
    with mock.patch.multiple(wording, _MOST_PAIRED_IF_TALLIED=0, _TIGHT=-1):
        for seed in range(150):
            kinds = (wsp.AtMost, wsp.AtLeast, wsp.SuperUserAtLeast, wsp.Separation)
            problem = random_problem(seed, kinds, steps=(6, 10), users=(3, 6), rules=0.8)
            verdicts[certified_verdict(problem, learning_engine, tmp_path / "proof")] += 1
    assert len(verdicts) == 2
