import os
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from problems import small_problems

import wsp
from wsp.formats import render
from wsp.formats.solution import read_solution, render_plan

COURSE = "#Steps: 3\n#Users: 2\n#Constraints: 3\nAuthorisations u1 s1 s2\nSeparation-of-duty s1 s2\nAt-most-k 2 s1 s3\n"
MATRIX = (
    "#Steps: 2\n#Users: 2\n#Constraints: 1\nAuthorizations:\nuser 1: 0 1\nuser 2: 1 1\nConstraints:\nsod scope 1 2\n"
)
GRID = "user,draft,approve\nann,x,\nbo,x,x\n"
RULES = "rule,limit,steps\nseparation,,draft,approve\n"
JSON = '{"format": "wsp-problem", "version": 1,\n"authorisations": {"draft": ["ann"]},\n"constraints": [\n%s]}'
EXPECTED = wsp.Problem({"draft": ["ann", "bo"], "approve": ["bo"]}, [wsp.Separation("draft", "approve")])
NAMES = st.recursive(st.text() | st.integers() | st.none(), lambda names: st.tuples(names, names), max_leaves=3)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "problem"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return wsp.read(path, **options)

    return read


@pytest.mark.parametrize("format", ["course", "matrix", "json", "csv"])
@given(problem=small_problems())
def test_round_trip(read, format, problem):
    assert read(render(problem, format)) == problem


@given(problem=small_problems(names=NAMES))
def test_json_keeps_any_names_and_their_order(read, problem):
    again = read(render(problem, "json"))
    assert (again, again.steps, again.users) == (problem, problem.steps, problem.users)


@settings(max_examples=400)
@given(
    problem=small_problems(
        names=st.text("ab '\"=#,;|x1é-", max_size=4) | st.sampled_from(["rule", "Step", "user", "team", "p e 1"])
    )
)
def test_csv_keeps_awkward_names_or_refuses(read, problem):
    try:
        text = render(problem, "csv")
    except wsp.InputError:
        assume(False)
    assert read(text) == problem


def test_dimacs_round_trip_and_both_directions(read):
    problem = wsp.generate("symmetric", steps=12, users=3)
    assert read(render(problem, "dimacs"), users=3) == problem
    for count in (1, 2):
        assert len(read(f"c a\np col 2 {count}\ne 1 2\ne 2 1\n", users=1).constraints) == 1


@pytest.mark.parametrize("clean", [COURSE, MATRIX, GRID + "\n" + RULES, JSON % ""])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", " \t "),
        lambda text: text.replace("\n", " \n\n").rstrip(),
    ],
)
def test_files_as_they_are_saved(read, clean, save):
    assert read(save(clean)) == read(clean)


@pytest.mark.parametrize(
    "text",
    [
        COURSE.upper(),
        COURSE.replace("Authorisations", "authorizations"),
        COURSE.replace("\n#", " #"),
        "# users of the plant\n" + COURSE.replace("\nSep", "\n# a note\n// another\nSep").replace("s3", "s3  # why"),
        ("# café\n" + COURSE).encode("cp1252"),
    ],
)
def test_course_files_as_they_are_typed(read, text):
    assert read(text) == read(COURSE)


@pytest.mark.parametrize(
    "table",
    [
        "Purchases, spring\n\nUser;draft;approve\n;;\nann;YES;no\nbo;TRUE;1\n",
        "sep=|\nuser|draft|approve\nann|x|\nbo|x|x\n",
        "\tdraft\tapprove\nann\tx\t\nbo\tx\tx\n",
        "Title,,,\n,,,\n,user,draft,approve\n,ann,x,\n,bo,x,x\n",
        'user, draft, "approve" \n# a comment, with a comma\nann, x, 0\nbo, X, x\n',
        "draft,approve,User,Remarks\nx,,ann,on leave\nx,x,bo,\n",
        "user,step,note\nann,draft,\nbo,draft,\nbo,approve,since May\n",
        "step,ann,bo\ndraft,x,x\napprove,,x\n",
        "user,step\nann,draft\nbo,draft\nbo,approve\nbo,approve\n",
        "Who does what\nStep,User\ndraft,ann\ndraft,bo\napprove,bo\n",
    ],
)
def test_spreadsheets_as_planners_have_them(read, table, tmp_path):
    (tmp_path / "rules.csv").write_text("Our rules\nRule;Step 1;Step 2;Note\nSoD;draft;approve;four eyes\n")
    assert read(table, rules=tmp_path / "rules.csv") == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("José", "cp1252"), ("Müller", "cp1252"), ("Conceição", "cp1252"), ("张三", "gbk"), ("王", "gbk")],
)
def test_legacy_code_pages(read, name, encoding):
    assert read(GRID.replace("ann", name).encode(encoding)).users == (name, "bo")


def test_an_unclear_code_page_asks_for_the_option(read):
    content = GRID.replace("ann", "Иванова").encode("cp1251")
    with pytest.raises(wsp.InputError, match=r":2: .*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").users[0] == "Иванова"


def test_a_column_of_marks_is_a_step_whatever_its_heading(read):
    assert read("user,Comment,Name\nann,x,x\n").steps == ("Comment", "Name")


def test_json_may_have_comment_lines(read):
    assert (
        read("// spring\n" + JSON % '# none yet\n{"kind": "at-most", "limit": 1.0, "steps": []}').constraints[0].r == 1
    )


def test_a_forgotten_table_of_rules_is_mentioned(read, caplog):
    read(GRID)
    assert "--rules" in caplog.text


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "empty"),
        ("hello\n", 1, "not a problem file"),
        ("sat\ns1: u1\n", 1, "a solution"),
        (b"PK\x03\x04", 1, "workbook"),
        (COURSE.rsplit("At", 1)[0], 5, "promises 3 constraints but the file has 2"),
        (COURSE + "Binding-of-duty s1 s2\n", 7, "has 4"),
        (COURSE.replace("Separation", "Seperation"), 5, "did you mean 'Separation-of-duty'"),
        (COURSE.replace("s3", "s0"), 6, "unknown step 's0'.*did you mean 's1'"),
        (COURSE.replace("u1", "u3"), 4, "unknown user 'u3'.*did you mean 'u2'"),
        (COURSE.replace("At-most-k 2 s1 s3", "Authorisations u1 s3"), 6, "other authorisations on line 4"),
        (COURSE.replace("k 2", "k two"), 6, "whole number"),
        (COURSE.replace("At-most-k 2", "One-team s2 (u1"), 6, "brackets"),
        (COURSE.replace("#Users: 2\n", ""), 3, "lacks '#Users:'"),
        (COURSE + COURSE, 7, "second header"),
        (MATRIX.replace("0 1", "0"), 5, "ragged"),
        (MATRIX.replace("user 2: 1 1\n", ""), 7, "user 2 has no row"),
        (MATRIX.replace("sod", "sual"), 8, "such as 'sual scope"),
        (MATRIX.replace("sod", "assignment-dependent"), 8, "such as 'assignment-dependent scope"),
        ("p edge 2 1\ne 1 2\n", 1, "--users"),
        (GRID + "cy,x,,x\n", 4, "ragged"),
        (GRID + "cy,maybe,\n", 4, "neither yes"),
        (GRID + "ann,,x\n", 4, "other authorisations on line 2"),
        (GRID + "Ann,,x\n", 4, "differs only in case"),
        (GRID + "ann.,,x\n", 4, "or punctuation"),
        (GRID + 'cy,"x,\n', 4, "malformed CSV"),
        ("ann,x,\nbo,x,x\n", 1, "no header"),
        ("ann,draft\nbo,approve\n", 1, "needs the header user,step"),
        (RULES, 1, "--rules"),
        (GRID + RULES.replace(",approve", ",aprove"), 5, "did you mean 'approve'"),
        (GRID + RULES.replace("separation", "seperation"), 5, "did you mean 'separation'"),
        (GRID + RULES + "one-team,,draft\nteam,,anne\n", 7, "did you mean 'ann'"),
        (GRID + RULES + "one-team,,draft\n", 6, "followed by"),
        (GRID + RULES + "at-most,draft,approve\n", 6, "whole number"),
        (JSON % '{"kind": "binding", "steps": ["draft", "drift"]}', 4, "did you mean 'draft'"),
        (JSON % '{"kind": "at-most", "steps": []}', 4, '"limit" is missing'),
        ((JSON % "").replace("constraints", "constrants"), 3, "did you mean 'constraints'"),
        ((JSON % "").replace('["ann"]', '["ann"], "draft": []'), 2, "twice"),
        ((JSON % "").replace(": 1", ": 3"), 1, "reads versions 1 and 2"),
        ((JSON % "")[:-2], 4, "not valid JSON"),
        ('{"a":' + "[" * 100_000, 1, "nesting"),
    ],
)
def test_bad_input_names_file_line_and_cause(read, text, line, cause):
    with pytest.raises(wsp.InputError, match=rf"problem:{line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"), [("e 1 3\n", "unknown vertex 3"), ("e 0 1\n", "unknown vertex 0"), ("", "cut off")]
)
def test_bad_graphs(read, text, cause):
    with pytest.raises(wsp.InputError, match=cause):
        read(f"p edge 2 1\n{text}", users=2)


@pytest.mark.parametrize(
    "text",
    [
        "#Steps: 3\n#Users: 99999999999\n",
        "#Steps: 20000 #Users: 1000000\n",
        "p edge 99999999999 0\n",
        f"#Steps: {'9' * 9000}",
    ],
)
def test_sizes_past_the_limits_allocate_nothing(read, text):
    tracemalloc.start()
    with pytest.raises(wsp.InputError, match="limit"):
        read(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**30)
    with pytest.raises(wsp.InputError, match="over the limit"):
        wsp.read(tmp_path / "huge")


SAMPLES = [
    path.read_bytes() for path in sorted((ROOT / "examples").iterdir()) if path.suffix in (".csv", ".json", ".txt")
]
SAMPLES += [MATRIX.encode(), b"c x\np edge 3 2\ne 1 2\ne 2 3\n", COURSE.encode("utf-16")]
SPLICES = st.binary(max_size=4) | st.sampled_from(
    [each.encode() for each in (*'\n,;"#[]{}(): 0²', "null", "-1", "[[]]", "rule")]
)


@settings(max_examples=1500)
@given(
    sample=st.sampled_from(SAMPLES), edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), SPLICES), max_size=4)
)
def test_mangled_input_gives_only_our_error(read, sample, edits):
    users = 2 if sample.startswith(b"c ") else None
    for place, removed, inserted in edits:
        start = int(place * len(sample))
        sample = sample[:start] + inserted + sample[start + removed :]
    try:
        outcome = read(sample, users=users)
    except wsp.InputError as error:
        outcome = error.path
    assert isinstance(outcome, wsp.Problem | os.PathLike)


def test_a_refusal_or_a_crash_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "graph.col").write_text("old")
    for problem, cause in (
        (EXPECTED, "no authorisations"),
        (wsp.Problem({"a": [1]}, [wsp.AtMost(1, ["a"])]), "at-most"),
    ):
        with pytest.raises(wsp.InputError, match=cause):
            wsp.write(problem, path)
    monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
    with pytest.raises(wsp.InputError):
        wsp.write(EXPECTED, path, format="json")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("graph.col", "old")]


def test_a_name_never_becomes_a_formula():
    text = render(wsp.Problem({"=1+1": ["@cmd", "a;=2"]}), "csv")
    assert text.splitlines()[:3] == ["user,'=1+1", "'@cmd,x", '"a;=2","x"']


@given(step=st.text(), user=st.text())
def test_a_solution_holds_any_names(tmp_path_factory, step, user):
    path = tmp_path_factory.getbasetemp() / "solution"
    path.write_bytes(render_plan({step: user}).encode())
    assert read_solution(path, wsp.Problem({step: [user]})) == {step: user}


@given(small_problems())
def test_networkx_round_trip(problem):
    def rules(each):
        return {frozenset(rule.steps) if isinstance(rule, wsp.Separation) else rule for rule in each.constraints}

    again = wsp.from_networkx(wsp.to_networkx(problem))
    assert (again.authorisations, again.users, rules(again)) == (problem.authorisations, problem.users, rules(problem))


def test_graphs_tables_and_matrices():
    assert [wsp.solve(wsp.from_networkx(nx.petersen_graph(), users)).status for users in (2, 3)] == ["unsat", "sat"]
    rules, names = EXPECTED.constraints, {"users": ["ann", "bo"], "steps": ["draft", "approve"]}
    assert wsp.from_numpy(np.array([[1, 0], [1, 1]], bool), rules, **names) == EXPECTED
    for table in (
        pd.DataFrame({"user": ["ann", "bo", "bo"], "step": ["draft", "draft", "approve"]}),
        pd.DataFrame({"draft": [True, True], "approve": [False, True]}, index=["ann", "bo"]),
        pd.DataFrame({"User": ["ann", "bo"], "draft": ["x", "yes"], "approve": [None, 1.0]}),
    ):
        assert wsp.from_pandas(table, rules) == EXPECTED
    for build in (lambda: wsp.from_numpy([[2]]), lambda: wsp.from_pandas(pd.DataFrame({"draft": ["perhaps"]}))):
        with pytest.raises(wsp.InputError):
            build()
