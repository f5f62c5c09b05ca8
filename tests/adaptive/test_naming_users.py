"""What the two searches that name users under rules make of twins, tight cliques, exempt users and wide rules."""

from collections import Counter
from itertools import combinations, product
from random import Random

import pytest
from engines import NO_PRESOLVE, certified_verdict, solve_alone, verdicts_at_threshold
from oracles import verdict
from problems import EVERY_KIND, random_problem

import wsp
from wsp.adaptive import tight_cliques
from wsp.adaptive.assigning.search import AssignmentEngine, can_assign
from wsp.adaptive.learning.search import learning_engine

WITH_CLIQUES = NO_PRESOLVE | {"cliques": True}


def assignment(part, clique):
    return AssignmentEngine(part, clique) if can_assign(part) else learning_engine(part, clique)


each_search = pytest.mark.parametrize("build", [assignment, learning_engine])


def separations(steps):
    return [wsp.Separation(*pair) for pair in combinations(steps, 2)]


@each_search
def test_classes_of_twins_agree_with_brute_force(build, tmp_path):
    verdicts = Counter()
    for seed in range(120):
        rng, loose = Random(seed), random_problem(seed, EVERY_KIND, steps=(5, 6), users=(4, 5), rules=1)
        groups = [loose.users, loose.users, loose.users[:3], loose.users[3:]]
        rules = [*loose.constraints[:2], *(rule for rule in separations(loose.steps) if rng.random() < 0.5)]
        ranked = any(isinstance(rule, wsp.Outranks) for rule in rules)  # only a step's own users have a rank
        users = loose.authorisations if ranked else {step: rng.choice(groups) for step in loose.steps}
        problem = wsp.Problem(users, rules, users=loose.users)
        verdicts[expected := verdict(problem)] += 1
        assert certified_verdict(problem, build, tmp_path / "proof", split=seed % 4 == 0) == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 20


@each_search
def test_twins_outside_any_clique_are_tried_in_one_order(build):
    """Nine steps have two repeats among seven users, and some rule holds both."""
    rules = [wsp.AtLeast(6, scope) for scope in combinations(range(9), 7)]
    problem = wsp.Problem(dict.fromkeys(range(9), range(7)), rules)
    broken, kept = (solve_alone(problem, build, options=NO_PRESOLVE | {"symmetry": on}) for on in (True, False))
    assert broken.status == kept.status == "unsat"
    assert 20 * broken.stats.nodes < kept.stats.nodes


def timetable(seed):
    rng = Random(seed)
    authorisations = {step: rng.sample(range(10), 6) for step in range(28)}
    return wsp.Problem(authorisations, [rule for _ in range(11) for rule in separations(rng.sample(range(28), 8))])


@each_search
def test_tight_cliques_keep_the_tree_small(build, monkeypatch):
    def nodes():
        return sum(solve_alone(timetable(seed), build, options=WITH_CLIQUES).stats.nodes for seed in range(40))

    restated = nodes()
    monkeypatch.setattr(tight_cliques, "_cover", lambda *given: ([0], []))
    assert 5 * restated < nodes()


@each_search
def test_tight_cliques_at_their_threshold(build, tmp_path):
    searched = Counter()
    for seed in range(40):
        problem = timetable(seed)
        result = solve_alone(problem, build, options=WITH_CLIQUES, proof=tmp_path / "proof", split=seed % 3 == 0)
        assert result.status == "sat" or wsp.check_proof(problem, tmp_path / "proof") == []
        searched[result.status] += result.stats.nodes > 0
    assert min(searched["sat"], searched["unsat"]) > 0


@pytest.mark.parametrize(("users", "share"), [(14, 0.4), (80, 0.17)])
@pytest.mark.parametrize("ingredient", [("most", 6, 2), ("most", 12, 4), ("most", 17, 4)])
def test_learning_on_wide_rules_at_their_threshold(users, share, ingredient, tmp_path):
    found = verdicts_at_threshold(learning_engine, tmp_path / "proof", 24, users, share, [ingredient])
    assert found == {"sat", "unsat"}


@pytest.mark.parametrize("width", range(2, 8))
def test_learning_takes_every_limit_of_a_rule(width, tmp_path):
    for limit in range(width):
        for rng in map(Random, range(8)):
            rules = [wsp.AtMost(limit, range(width)), *(each for each in separations(range(7)) if rng.random() < 0.2)]
            problem = wsp.Problem({step: rng.sample(range(6), 2) for step in range(7)}, rules)
            assert certified_verdict(problem, learning_engine, tmp_path / "proof") == verdict(problem)


def interval_cliques(seed, users):
    """Cliques that slide along a row overlap in all but a step, and a few stray separations spoil the repetition."""
    rng, steps, gaps = Random(seed), 4 * users, seed % 3 / 8
    pairs = [pair for pair in combinations(range(steps), 2) if pair[1] - pair[0] < users - (rng.random() < gaps)]
    pairs += [rng.sample(range(steps), 2) for _ in range(seed % 7)]
    lists = {step: rng.sample(range(users), users - rng.randrange(2)) for step in rng.sample(range(steps), steps)}
    return wsp.Problem(lists, [wsp.Separation(*pair) for pair in pairs])


@each_search
def test_overlapping_full_cliques_are_certified(build, tmp_path):
    verdicts = Counter()
    for seed in range(24):
        problem = interval_cliques(seed, users=5 + seed % 4)
        verdicts[expected := wsp.solve(problem, "sat").status] += 1
        assert certified_verdict(problem, build, tmp_path / "proof", options=WITH_CLIQUES) == expected, seed
    assert min(verdicts["sat"], verdicts["unsat"]) >= 3


def stated_cliques(users, pairs):
    steps, stated = sorted({step for pair in pairs for step in pair}), []

    def build(part, clique):
        table = tight_cliques.with_tight_cliques(part, full_from=3, widest=len(steps)).table
        stated.extend(sorted(table.steps_of(rule).tolist()) for rule in range(table.count))
        return learning_engine(part, clique)

    problem = wsp.Problem(dict.fromkeys(steps, range(users)), [wsp.Separation(*pair) for pair in pairs])
    solve_alone(problem, build, options=WITH_CLIQUES | {"contraction": False})
    return sorted(stated)


def test_full_cliques_are_stated_even_if_others_hold_all_their_separations():
    pairs = [pair for pair in combinations(range(9), 2) if pair not in [(0, 1), (2, 3), (4, 5)]]
    assert stated_cliques(6, pairs) == [[*ends, 6, 7, 8] for ends in product((0, 1), (2, 3), (4, 5))]


@pytest.mark.parametrize(("first", "count"), [(9, 1), (10, 2)])
def test_a_loose_clique_is_left_out_only_where_it_meets_a_tight_one(first, count):
    assert len(stated_cliques(10, [*combinations(range(10), 2), *combinations(range(first, first + 7), 2)])) == count


@each_search
def test_exempt_users_are_tried_first(build):
    rng = Random(0)
    rules = [wsp.SuperUserAtLeast(8, rng.sample(range(40), 8), [7, 8]) for _ in range(100)]
    result = solve_alone(wsp.Problem(dict.fromkeys(range(40), range(9)), rules), build)
    assert result.status == "sat"
    assert result.stats.nodes <= 2 * 40


def test_a_rule_that_exempts_all_its_users_needs_no_search():
    rules = [wsp.SuperUserAtLeast(4, range(start, start + 5), range(3)) for start in range(25)]
    result = wsp.solve(wsp.Problem(dict.fromkeys(range(30), range(3)), rules), options={"small": False})
    assert (result.status, result.stats.nodes) == ("sat", 0)


@pytest.mark.parametrize("spared", [0, 30, 64, 99])
def test_learning_first_tries_the_user_whom_no_separated_step_needs(spared):
    candidates = [0, 30, 64, 99]
    lists = {"hub": candidates} | {step: [user for user in range(100) if user != spared] for step in range(5)}
    problem = wsp.Problem(lists, [wsp.Separation("hub", step) for step in range(5)], users=range(100))
    assert solve_alone(problem, learning_engine, options=NO_PRESOLVE | {"symmetry": False}).plan["hub"] == spared


def stand_ins(seed):
    """A leader with the last user needs two helpers to share a user, and the full clique leaves them none."""
    rng, size, leaders = Random(seed), 16, range(5)
    lists = {step: rng.sample(range(size - 1), 11) + [size - 1] * (step in leaders) for step in range(size)}
    rules = separations(range(size))
    for leader in leaders:
        others = rng.sample([step for step in range(size) if step != leader], size - 1)
        helpers = (leader, "early"), (leader, "late")
        lists |= {helper: range(size - 1) for helper in helpers}
        rules += [wsp.Separation(helpers[index % 2], other) for index, other in enumerate(others)]
        rules.append(wsp.AtMost(2, [leader, *helpers]))
    return wsp.Problem(lists, rules)


def test_learned_clauses_leave_out_what_their_other_literals_settle(tmp_path):
    nodes = 0
    for problem in map(stand_ins, range(10)):
        result = solve_alone(problem, learning_engine, options=WITH_CLIQUES, proof=tmp_path / "proof")
        assert result.status == "unsat" and wsp.check_proof(problem, tmp_path / "proof") == []
        nodes += result.stats.nodes
    assert nodes < 120_000


def test_users_whom_only_a_waived_rule_makes_alike_are_no_twins_to_a_certificate(tmp_path):
    """Two users differ in a ranked step, until a super-user rule that cannot get its users takes it from them."""
    problem = random_problem(47241623, EVERY_KIND, steps=(12, 18), users=(4, 20), rules=0.6, width=14)
    assert wsp.solve(problem, proof=tmp_path / "proof").status == "unsat"
    assert wsp.check_proof(problem, tmp_path / "proof") == []


def test_learning_certifies_small_teams_that_overlap(tmp_path):
    verdicts = Counter()
    for seed in range(40):
        rng = Random(seed)
        users = range(rng.choice([12, 70]))
        teams = [rng.sample(users, rng.randint(2, 5)) for _ in users]
        groups = [rng.sample(range(14), 3) for _ in range(9)]
        rules = [rule for group in groups for rule in (wsp.OneTeam(group, teams), wsp.Separation(*group[:2]))]
        lists = {step: rng.sample(users, len(users) * 2 // 5) for step in range(14)}
        problem = wsp.Problem(lists, [*rules, wsp.Capacity(2)], users=users)
        verdicts[certified_verdict(problem, learning_engine, tmp_path / "proof", split=seed % 2 == 1)] += 1
    assert min(verdicts["sat"], verdicts["unsat"]) > 5


def committees(seed):
    """Three different members of one small team, out of many that overlap."""
    rng = Random(seed)
    teams = [rng.sample(range(60), rng.randint(3, 8)) for _ in range(150)]
    groups = [rng.sample(range(50), 3) for _ in range(62)]
    rules = [wsp.Separation(*pair) for group in groups for pair in combinations(group, 2)]
    lists = {step: rng.sample(range(60), 30) for step in range(50)}
    return wsp.Problem(lists, [*rules, *(wsp.OneTeam(group, teams) for group in groups)], users=range(60))


def test_learning_names_users_and_not_teams_where_those_overlap():
    results = [solve_alone(committees(seed), learning_engine, options=WITH_CLIQUES) for seed in range(10)]
    assert all(result.status == "sat" for result in results)
    assert sum(result.stats.nodes for result in results) < 1500


def test_learning_certifies_rules_whose_steps_mostly_have_no_user_in_common(tmp_path):
    """Such pairs get no atom, so the checker must see for itself that they are apart."""
    verdicts = Counter()
    for seed in range(60):
        rng = Random(seed)
        lists = {step: rng.sample(range(40), 3) for step in range(24)}
        rules = [wsp.AtMost(width - 1, rng.sample(range(24), width)) for width in rng.choices(range(6, 10), k=24)]
        rules += [wsp.AtLeast(5, rng.sample(range(24), 6)) for _ in range(8)]
        verdicts[certified_verdict(wsp.Problem(lists, rules), learning_engine, tmp_path / "proof")] += 1
    assert min(verdicts["sat"], verdicts["unsat"]) > 5


def test_learning_keeps_the_capacities_between_rare_looks_at_the_flow(tmp_path):
    lists = {step: [step % 60, (7 * step + 1) % 60] for step in range(600)}
    for crowded, expected in (({}, "sat"), (dict.fromkeys(range(600, 621), (60, 61)), "unsat")):
        problem = wsp.Problem(lists | crowded, [wsp.Capacity(10)])
        assert certified_verdict(problem, learning_engine, tmp_path / "proof") == expected
