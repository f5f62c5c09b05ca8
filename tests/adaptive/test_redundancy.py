"""Rules and capacities that others imply are left out, and no others."""

from itertools import combinations, product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import verdict

import wsp
from wsp.adaptive.model import new_model
from wsp.adaptive.redundancy import highest_loads, without_implied_nogoods, without_implied_rules
from wsp.adaptive.rulebook import NOGOODS, table_of
from wsp.model.encoding import unpack
from wsp.model.problem import encoding_of

TRIANGLE = [wsp.Separation(*pair) for pair in combinations(range(3), 2)]


def model_of(problem):
    encoding = encoding_of(problem)
    return new_model(encoding, table_of(encoding), None, cliques=False)


def kept(problem):
    model = model_of(problem)
    return without_implied_rules(model.table, model.authorised, model.separations).source.tolist()


def loads(problem, by_cliques=True):
    model = model_of(problem)
    return highest_loads(model.authorised, model.separations, model.sizes, model.user_count, by_cliques).tolist()


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([wsp.AtMost(2, [0, 1, 2, 3]), wsp.AtMost(2, [3, 2, 1, 0]), wsp.AtMost(2, [1, 0, 3, 2])], [0]),
        ([wsp.AtMost(2, range(3)), wsp.AtMost(2, range(4))], [1]),
        ([wsp.AtMost(2, range(4)), wsp.AtMost(4, range(6)), wsp.AtMost(3, range(1, 6))], [0, 2]),
        ([wsp.AtMost(2, range(3)), wsp.AtMost(2, range(8))], [0, 1]),
        ([wsp.AtLeast(4, range(5)), wsp.AtLeast(3, range(1, 7)), wsp.AtLeast(3, range(2, 8))], [0, 2]),
        ([wsp.SuperUserAtLeast(3, range(4), [0]), wsp.AtLeast(2, range(4))], [1, 0]),
        ([wsp.SuperUserAtLeast(3, range(4), [0]), wsp.AtLeast(3, range(4))], [1]),
        ([wsp.AtLeast(3, range(8)), wsp.AtLeast(4, range(8)), *TRIANGLE], [1]),
        ([wsp.AtLeast(3, range(8)), *TRIANGLE], []),
        ([wsp.OneTeam(range(3), [[0], range(6)]), wsp.OneTeam(range(3), [[0], range(1, 6)])], [1]),
    ],
)
def test_which_rules_stay(rules, expected):
    assert kept(wsp.Problem(dict.fromkeys(range(8), range(6)), rules)) == expected


def test_a_clique_without_users_to_spare_keeps_its_rule_and_its_capacities():
    problem = wsp.Problem(dict.fromkeys(range(4), range(2)), [wsp.AtLeast(2, range(4)), *TRIANGLE])
    assert (kept(problem), loads(problem)) == ([0], [4, 4])


def test_a_rota_has_one_duty_a_day_for_each_user():
    rota = wsp.generate("rota", seed=1, order=12)
    assert max(loads(rota)) == 12 < min(loads(rota, by_cliques=False))


def crowded_problem(seed):
    rng, steps = Random(seed), range(5)
    rules = [wsp.Separation(*pair) for pair in combinations(steps, 2) if rng.random() < 0.3]
    rules += [wsp.Binding(*rng.sample(steps, 2))] * (rng.random() < 0.3)
    for scope in (rng.sample(steps, rng.randint(3, 5)) for _ in range(rng.randint(1, 5))):
        limit = rng.randint(2, len(scope) - 1)
        kinds = wsp.AtMost(limit, scope), wsp.AtLeast(limit, scope), wsp.SuperUserAtLeast(limit, scope, [0, 1])
        rules.append(rng.choice(kinds))
    return wsp.Problem({step: rng.sample(range(4), rng.randint(2, 4)) for step in steps}, rules, users=range(4))


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_every_plan_for_what_stays_keeps_the_rest_and_the_bounds(seed):
    problem = crowded_problem(seed)
    if model_of(problem) is None:
        return
    staying, bounds = kept(problem), loads(problem)
    rules = [rule for at, rule in enumerate(problem.constraints) if at in staying or len(rule.steps) == 2]
    smaller = wsp.Problem(problem.authorisations, rules, users=problem.users)
    for users in product(*problem.authorisations.values()):
        if not wsp.violations(smaller, plan := dict(enumerate(users))):
            assert not wsp.violations(problem, plan)
            assert all(users.count(user) <= bound for user, bound in enumerate(bounds))


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([None, [0], [1, 2]]))
def test_verdicts_and_certificates_under_capacities(tmp_path_factory, seed, limit, users):
    loose, proof = crowded_problem(seed), tmp_path_factory.getbasetemp() / "redundant"
    problem = wsp.Problem(loose.authorisations, [*loose.constraints, wsp.Capacity(limit, users)], users=loose.users)
    result = wsp.solve(problem, proof=proof)
    assert result.status == verdict(problem)
    assert result.status == "sat" or wsp.check_proof(problem, proof) == []


def ranked_problem(seed):
    rng, users = Random(seed), range(70)
    ranks, teams = {user: rng.randrange(60) for user in users}, [rng.sample(users, 4) for _ in range(30)]
    lists = {step: rng.sample(users, 4) for step in range(5)}
    rules = [wsp.OneTeam([0, 4], [range(60), range(10, 70)]), wsp.SuperUserAtLeast(3, range(4), range(9))]
    for _ in range(3):
        rules.append(wsp.Outranks(*rng.sample(range(5), 2), ranks, or_equal=rng.random() < 0.5))
        rules.append(wsp.DifferentTeams(rng.randrange(5), rng.randrange(5), teams))
    return wsp.Problem(lists, [*rules, wsp.Binding(1, 3 if seed % 5 == 0 else 1)], users=users)


def banned_pairs(problem, table):
    sets, banned = unpack(table.sets, len(problem.users)), set()
    for rule in (table.sort == NOGOODS).nonzero()[0]:
        for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
            facts = table.facts[table.first_fact[nogood] : table.first_fact[nogood + 1]]
            assert all(table.first_set[rule] <= group < table.first_set[rule + 1] for group in facts[:, 2])
            sides = [[user for user in problem.authorisations[step] if sets[group, user]] for _, step, group in facts]
            banned |= {(rule, *pair) for pair in product(*sides)}
    return banned


def test_the_nogoods_that_stay_are_few_and_ban_the_same():
    verdicts = set()
    for problem in map(ranked_problem, range(40)):
        table = table_of(encoding_of(problem))
        fewer = without_implied_nogoods(table, encoding_of(problem).authorised)
        assert 4 * len(fewer.facts) < len(table.facts)
        assert banned_pairs(problem, fewer) == banned_pairs(problem, table)
        assert (fewer.sets[:3] == table.sets[:3]).all()
        verdicts.add(expected := verdict(problem))
        assert wsp.solve(problem, options={"small": False}).status == expected
    assert verdicts == {"sat", "unsat"}
