"""Files that are cut off, malformed or made to exhaust the checker get a fault."""

import pytest
from certifying import HEADER, clique, faults_of, save, word
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import EVERY_KIND, small_problems

import wsp
from wsp.proofs import checker, is_certificate, trials
from wsp.proofs import replay as core

PROBLEM = wsp.Problem(
    dict.fromkeys("abc", (1, 2)),
    [wsp.Separation("a", "b"), wsp.AtMost(2, ["a", "b"]), wsp.OneTeam(["a", "c"], [[1], [2]])],
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof"


def test_every_shorter_or_longer_file_is_faulted(path):
    problem = clique(4, 3)
    wsp.solve(problem, proof=path)
    whole = path.read_bytes()
    assert is_certificate(path) and wsp.check_proof(problem, path) == []
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        (fault,) = wsp.check_proof(problem, path)
        assert ("cut off" if length >= len("wsp-certificate ") else "not a certificate") in fault
    for extra in (b"\n", whole[-8:]):
        path.write_bytes(whole + extra)
        assert wsp.check_proof(problem, path) == ["the certificate goes on after its end"]


def test_another_version_is_named(path):
    path.write_bytes(b"wsp-certificate 2\n" + bytes(16))
    assert "reads version 1" in wsp.check_proof(PROBLEM, path)[0]


def test_what_cannot_be_read_is_an_input_error(tmp_path):
    for name in (tmp_path / "absent", tmp_path, None, 0):
        with pytest.raises(wsp.InputError):
            wsp.check_proof(PROBLEM, name)


@pytest.mark.parametrize(
    "record",
    [
        *[(core.SAME, 3, 0), (core.APART, 0, 3), (core.IS, 0, 2), (core.IS_NOT, 0, -1), (core.IN, 0, 0)],
        *[(core.USED, 0, 0), (core.USED, 1, 2), (core.UNUSED, 2, 0), (core.TEAM, 1, 0), (core.NOT_TEAM, 2, 2)],
        *[(core.CLOSE,), (core.DROP,), (core.LEARN, 1), (core.USE, 0, 0), (core.SPREAD, 3), (core.ALIKE, 0, 2)],
        *[
            (core.RULE, 0),
            (core.RULE, 3),
            (core.COUNT, 2),
            (core.COVER, 2),
            (core.BOTH, 0, 0),
            (core.BOTH, 2, 9),
            (core.DEAR,),
            (core.OVER,),
            (core.SUMS + 1,),
            (255,),
        ],
    ],
    ids=str,
)
def test_a_record_that_names_what_is_not_there_is_malformed(record, path):
    assert faults_of(path, PROBLEM, [record, core.END])[0].startswith("record 1 is malformed")


@pytest.mark.parametrize("kind", [core.RULE, core.COUNT, core.COVER, core.HALL, core.LOAD, core.FOCUS, core.SHADOWS])
@pytest.mark.parametrize("step", [3, 2**31 - 1])
def test_an_item_must_be_a_step(kind, step, path):
    records = [(core.ITEM, 0, 0), (core.ITEM, 0, step), (kind, 2 if kind == core.FOCUS else 1)]
    assert faults_of(path, PROBLEM, records)[0].startswith("record 3 ")


@pytest.mark.parametrize("number", [1, 2, 2**31 - 1])
def test_only_at_most_rules_can_bound_an_at_least_rule(number, path):
    problem = wsp.Problem(
        dict.fromkeys("abc", (1, 2, 3)), [wsp.AtMost(2, ["a", "b", "c"]), wsp.AtLeast(3, ["a", "b", "c"])]
    )
    assert faults_of(path, problem, [(core.ITEM, 0, 0), (core.BOTH, 1, 0), core.END]) == []
    assert faults_of(path, problem, [(core.ITEM, 0, number), (core.BOTH, 1, 0)])[0].startswith("record 2 is malformed")


NUMBERS = st.integers(0, 5) | st.sampled_from([63, 64, 2**24 - 1])
WORDS = st.builds(word, st.integers(0, 27), NUMBERS, NUMBERS) | st.integers(-(2**63), 2**63 - 1)


@settings(max_examples=80)
@given(small_problems(EVERY_KIND), st.lists(WORDS, max_size=8), st.integers(0, 7) | st.just(2**64 - 1))
def test_any_bytes_get_an_answer_and_never_a_false_one(tmp_path_factory, problem, words, rule_count):
    path = tmp_path_factory.getbasetemp() / "noise"
    body = b"".join(each.to_bytes(8, "little", signed=True) for each in [*words, core.END])
    path.write_bytes(HEADER + rule_count.to_bytes(8, "little") + body)
    assert wsp.check_proof(problem, path) or wsp.solve(problem).status == "unsat"


def test_a_fault_far_into_a_file_has_its_number(path):
    save(path, PROBLEM, [word(core.SAME), core.DROP] * 100_000 + [core.END])
    assert wsp.check_proof(PROBLEM, path) == ["record 200,001 claims a contradiction that does not follow"]


def test_every_store_grows(path):
    records = [core.SET] * 3000 + [(core.IN, 0, 2999)] * 3000 + [(core.LEARN, 1)] * 1000 + [(core.LEARN, 2000)]
    records += [(core.IN, 0, 0), (core.LEARN, 1)] * 3000 + [(core.USE, 0, 3000)]
    assert faults_of(path, PROBLEM, records) == ["the certificate is cut off: it has no end"]


@pytest.mark.parametrize("records", [[core.SET], [core.SAME], [core.APART, (core.LEARN, 1)]], ids=str)
def test_no_store_grows_without_limit(records, path, monkeypatch):
    monkeypatch.setattr(checker, "_MOST_BYTES", 1 << 16)
    assert "more memory" in faults_of(path, PROBLEM, records * 20_000)[0]


def test_a_list_of_items_has_a_limit(path):
    assert "is malformed" in faults_of(path, PROBLEM, [core.ITEM] * 100)[0]


def test_relaxations_have_a_limit(path):
    assert "too many FOCUS" in faults_of(path, clique(3, 3), [core.WIDEN] * 1000)[0]


@pytest.mark.parametrize("user_independent", [False, True])
def test_a_rule_is_not_tried_on_endless_choices(user_independent, path, monkeypatch):
    monkeypatch.setattr(trials, "_MOST_TRIES", 100_000)
    rule = wsp.Predicate(range(30), lambda *users: False, user_independent)
    problem = wsp.Problem(dict.fromkeys(range(30), range(30)), [rule])
    assert "too many choices" in faults_of(path, problem, [core.RULE, core.END])[0]


def test_a_rule_may_have_more_steps_than_python_has_frames(path):
    problem = wsp.Problem(dict.fromkeys(range(1100), (0,)), [wsp.Predicate(range(1100), lambda *users: False, True)])
    assert faults_of(path, problem, [core.RULE, core.END]) == []


@pytest.mark.parametrize(("mask", "holds"), [(0b110, True), (0b100110, True), (0b010, False), (0b011, False)])
def test_a_set_may_be_written_as_masks(mask, holds, path):
    problem = wsp.Problem({"a": [66, 67], "b": [66], "c": [67]}, map(wsp.Separation, "aa", "bc"), users=range(70))
    stated = [(core.ITEM, mask, 65), (core.SET, 1), (core.NOT_IN, 0, 0), core.CLOSE]
    assert (faults_of(path, problem, [*stated, (core.SPREAD, 1), (core.SPREAD, 2), core.END]) == []) == holds


@pytest.mark.parametrize(("fewest", "super_users", "holds"), [(3, [], True), (2, [], False), (3, [0, 1, 2], False)])
def test_a_crowd_keeps_its_users_only_if_the_rule_has_none_to_spare(fewest, super_users, holds, path):
    """Steps a and b have one user between them, so c cannot have that user too."""
    rule = wsp.SuperUserAtLeast(fewest, list("abcd"), super_users)
    problem = wsp.Problem({"a": [0], "b": [0], "c": [0, 1], "d": [2]}, [rule], users=range(3))
    crowd = [(core.ITEM, 0, 0), (core.ITEM, 0, 1), (core.RULE, 0)]
    faults = faults_of(path, problem, [*crowd, (core.IS, 2, 0), core.CLOSE])
    assert ("cut off" in faults[0]) == holds, faults  # it has no END, but gets that far only if c has lost the user


def test_a_super_user_rule_binds_once_its_team_is_ruled_out(path):
    problem = wsp.Problem(dict.fromkeys("ab", (1, 2, 3)), [wsp.SuperUserAtLeast(2, ["a", "b"], [1, 2])])
    shared = [(core.SAME, 0, 1), (core.RULE, 0), core.CLOSE]
    assert faults_of(path, problem, [(core.NOT_TEAM, 0, 0), *shared])[0].startswith("the certificate is cut off")
    assert faults_of(path, problem, shared)[0].startswith("record 3 claims a contradiction")


@pytest.mark.parametrize("facts", [(core.USED, core.TEAM), (core.NOT_TEAM, core.UNUSED)], ids=str)
def test_the_marks_of_a_user_and_a_team_with_one_number_are_kept_apart(facts, path):
    problem = wsp.Problem(dict.fromkeys("ab", (1, 2, 3)), [wsp.SuperUserAtLeast(2, ["a", "b"], [1, 2])])
    records = [*((kind, 0, 0) for kind in facts), core.CLOSE]
    assert faults_of(path, problem, records)[0].startswith("record 3 claims a contradiction")
