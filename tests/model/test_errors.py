"""An error that names a rule stays one short line, whatever the rule lists."""

import pytest

import wsp

STEPS = ["two\nlines", *(f"step {number}" for number in range(400))]
ANYONE = {step: ["ann", "bo"] for step in STEPS}


def assert_short_line(message, cause):
    assert cause in message
    assert "step 0" in message
    assert message.isprintable()
    assert len(message) < 300


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (wsp.AtMost(2, [*STEPS, "typo"]), "unknown step 'typo'"),
        (wsp.OneTeam(STEPS, [["ann"], ["cy"]]), "unknown user 'cy'"),
        (wsp.Outranks(STEPS[0], STEPS[1], {"ann": 1}), "has no rank"),
    ],
)
def test_a_mistake_in_a_rule(rule, cause):
    with pytest.raises(wsp.InputError) as caught:
        wsp.Problem(ANYONE, [rule], users=["ann", "bo"])
    assert_short_line(caught.value.cause, cause)


@pytest.mark.parametrize(
    ("rule", "name", "cause"),
    [
        (wsp.OneTeam(STEPS[1:], []), "out.csv", "no teams"),
        (wsp.AtMost(2, STEPS), "out.col", "only separations"),
        (wsp.OneTeam(STEPS, []), "out.txt", "write JSON instead"),
        (wsp.Predicate(STEPS, lambda *users: True), "out.json", "is Python code"),
    ],
)
def test_a_rule_that_a_format_cannot_hold(tmp_path, rule, name, cause):
    with pytest.raises(wsp.InputError) as caught:
        wsp.write(wsp.Problem({step: ANYONE[step] for step in rule.steps}, [rule]), tmp_path / name)
    assert_short_line(caught.value.cause, cause)


def test_a_rule_that_a_solver_does_not_support():
    result = wsp.solve(wsp.Problem(ANYONE, [wsp.OneTeam(STEPS, [["ann"], ["bo"]])]), solver="pb")
    assert_short_line(result.message, "does not support")
