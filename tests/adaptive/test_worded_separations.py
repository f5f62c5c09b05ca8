"""Rules that are only separations in other words."""

import operator
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import verdict
from problems import random_problem, with_more_rules

import wsp
from wsp.adaptive.model import new_model
from wsp.adaptive.rulebook import table_of
from wsp.model.problem import encoding_of


@pytest.mark.parametrize(
    ("teams", "rules_left"), [([[0], [1], [70]], 0), ([[0, 1], [70]], 1), ([[0], [1, 70]], 1), ([[0, 5], [1], [70]], 0)]
)
def test_teams_that_leave_each_step_one_user_make_a_plain_separation(teams, rules_left):
    problem = wsp.Problem(dict.fromkeys("ab", (0, 1, 70)), [wsp.DifferentTeams("a", "b", teams)], users=range(71))
    encoding = encoding_of(problem)
    model = new_model(encoding, table_of(encoding), None, cliques=True)
    assert (len(model.separations), model.table.count) == (1, rules_left)


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_separations_in_other_words_agree_with_brute_force(tmp_path_factory, seed):
    rng, loose = (
        Random(seed),
        random_problem(seed, (wsp.Separation, wsp.Binding), steps=(5, 6), users=(2, 4), rules=0.4),
    )
    wordings = [
        lambda pair: wsp.Predicate(pair, operator.ne, rng.random() < 0.5),
        lambda pair: wsp.Predicate(pair, rng.choice([operator.eq, operator.lt, lambda *users: False])),
        lambda pair: wsp.Predicate(pair, rng.choice([operator.eq, operator.ne]), True),
        lambda pair: wsp.DifferentTeams(*pair, [[user] for user in loose.users[rng.randrange(2) :]]),
    ]
    problem = with_more_rules(
        loose, [rng.choice(wordings)(rng.sample(loose.steps, 2)) for _ in range(rng.randint(1, 5))]
    )
    proof = tmp_path_factory.getbasetemp() / "worded"
    result = wsp.solve(problem, proof=proof)
    assert result.status == verdict(problem)
    assert result.status == "sat" or wsp.check_proof(problem, proof) == []


def test_user_independent_rules_with_one_function_share_its_answers():
    asked = []

    def differ(first, second):
        asked.append((first, second))
        return first != second

    rules = [wsp.Predicate((step, step + 1), differ, user_independent=True) for step in range(50)]
    assert wsp.solve(wsp.Problem(dict.fromkeys(range(51), range(3)), rules)).status == "sat"
    assert len(asked) == 2 + 2 * len(rules)  # two patterns, and then each rule in the solver's and the final check
