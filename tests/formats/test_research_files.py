"""Course, matrix, graph and JSON files with the later kinds of rule, and as other people's programs write them."""

import csv
import json
from dataclasses import dataclass
from fractions import Fraction

import networkx as nx
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_plans
from problems import LATER_KINDS, STORED_KINDS, small_problems

import wsp
from wsp.formats import WRITERS, load, render
from wsp.formats.keywords import unknown_rule
from wsp.formats.reading import Options
from wsp.formats.rule_lines import COURSE_FORMS, MATRIX_FORMS

HEADER = "#Steps: 3\n#Users: 4\n"
ROWS = "Authorizations:\n" + "".join(f"user {user}: 1 1 1\n" for user in range(1, 5)) + "Constraints:\n"
IN_MATRIX = (wsp.Separation, wsp.OneTeam, wsp.SuperUserAtLeast, wsp.AssignmentDependent)


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    folder = tmp_path_factory.mktemp("research")

    def reading(text, name="problem", **options):
        (folder / name).write_text(text)
        return load(folder / name, Options(**options))

    return reading


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        ("Super-user-at-least 2 s1 s2 s3 u4 u1", lambda *users: len(set(users)) > 2 or set(users) <= {1, 4}),
        ("sual scope 1 2 3 limit 2 users 4 1", lambda *users: len(set(users)) > 2 or set(users) <= {1, 4}),
        ("Assignment-dependent s3 s1 (u1 u2) (u4)", lambda a, b, c: c > 2 or a == 4),
        ("assignment-dependent scope 3 1 users 1 2 and 4", lambda a, b, c: c > 2 or a == 4),
        ("User-capacity u2 1", lambda *users: users.count(2) <= 1),
        ("Max-workload 2", lambda *users: len(set(users)) > 1),
        ("Conditional s2 u3 s1 u4", lambda a, b, c: (b, a) != (3, 4)),
        ("Binding-of-order s3 s2", lambda a, b, c: c <= b),
    ],
)
def test_each_line_means_what_the_manual_says_and_is_written_back(reading, line, meaning):
    format = "matrix" if "scope" in line else "course"
    text = f"{HEADER}#Constraints: 1\n{ROWS if format == 'matrix' else ''}{line}\n"
    problem = reading(text).problem
    (rule,) = problem.constraints
    for plan in all_plans(wsp.Problem(problem.authorisations)):
        assert rule.holds(plan) == meaning(*(int(user[1:]) for user in plan.values()))
    assert render(problem, format) == text


def test_other_spellings_of_a_line(reading):
    for line, same in (
        ("WANG-LI s1 s2 (u1 u2)(u3)", "One-team s1 s2 (u1 u2) (u3)"),
        ("Super-user-at-least 1 s1 s2 (u3 u4)", "Super-user-at-least 1 s1 s2 u3 u4"),
        (f"{ROWS}Max-workload 1", "Max-workload 1"),
    ):
        assert reading(HEADER + line).problem == reading(HEADER + same).problem


@pytest.mark.parametrize("line", ["Minimise-users", "minimize-users"])
def test_the_objective_counts_as_a_constraint_and_is_no_rule(reading, line):
    found = reading(f"{HEADER}#Constraints: 1\n{line}\n")
    assert (found.fewest_users, found.problem.constraints) == (True, ())


@pytest.mark.parametrize("format", ["course", "matrix"])
@given(data=st.data())
def test_a_numbered_file_keeps_the_plans_or_refuses(reading, format, data):
    problem = data.draw(small_problems(data.draw(st.sampled_from([IN_MATRIX, *zip(LATER_KINDS)])), most_steps=3))
    try:
        text = render(problem, format)
    except wsp.InputError as error:
        refused = (wsp.DifferentTeams, wsp.Outranks, *[wsp.Capacity] * (format == "matrix"))
        assert any(f"cannot hold the {kind.kind} rule" in str(error) for kind in refused)
    else:
        assert list(all_plans(reading(text).problem)) == list(all_plans(problem))


@given(small_problems(STORED_KINDS, names=st.text(max_size=2) | st.integers(0, 9) | st.tuples(st.none())))
def test_json_keeps_every_stored_kind_in_the_oldest_version_that_can(reading, problem):
    text = render(problem, "json")
    assert reading(text).problem == problem
    assert json.loads(text)["version"] == 1 + any(isinstance(rule, LATER_KINDS) for rule in problem.constraints)


def test_version_1_is_written_to_the_byte():
    problem = wsp.Problem({"a": ["é"]}, [wsp.AtMost(1, ["a"]), wsp.OneTeam(["a"], [["é"]]), wsp.Binding("a", "a")])
    assert render(problem, "json") == (
        '{\n  "format": "wsp-problem",\n  "version": 1,\n  "users": ["é"],\n'
        '  "authorisations": {\n    "a": ["é"]\n  },\n  "constraints": [\n'
        '    {"kind": "at-most", "limit": 1, "steps": ["a"]},\n'
        '    {"kind": "one-team", "steps": ["a"], "teams": [["é"]]},\n'
        '    {"kind": "binding", "steps": ["a", "a"]}\n  ]\n}\n'
    )


def test_json_keeps_the_order_of_ranks_or_refuses(reading):
    def ranked(low, high):
        return wsp.Problem({"a": [1, 2], "b": [1, 2]}, [wsp.Outranks("a", "b", {1: low, 2: high})])

    assert list(all_plans(reading(render(ranked(Fraction(1, 3), 0.5), "json")).problem)) == [{"a": 2, "b": 1}]
    with pytest.raises(wsp.InputError, match="too close"):
        render(ranked(Fraction(1, 2), Fraction(1, 2) + Fraction(1, 10**30)), "json")


@dataclass(frozen=True)
class Anything(wsp.Constraint):
    steps: tuple

    def holds(self, plan):
        return True


@pytest.mark.parametrize("format", ["course", "matrix", "json", "cnf", "opb", "lp", "mzn"])
@pytest.mark.parametrize("rule", [wsp.Predicate(["a"], bool), Anything(("a",))])
def test_python_code_is_never_written(format, rule):
    with pytest.raises(wsp.InputError, match=f"the {rule.kind} rule .* is Python code"):
        WRITERS[format](wsp.Problem({"a": [1]}, [rule]))


JSON = '{"format": "wsp-problem", "version": 2, "authorisations": {"a": ["x"], "b": ["y"]},\n"constraints": [\n%s]}'


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (HEADER + "Conditional s1 u1 s2", 3, "such as 'Conditional s1 u1 s2 u2'"),
        (HEADER + "Assignment-dependent s1 s2 (u1)", 3, "malformed"),
        (HEADER + "Super-user-at-least 1 s1 u1 s2", 3, "unknown user 's2'"),
        (HEADER + "User-capacity u5 1", 3, "unknown user 'u5'"),
        (HEADER + "Max-workload -1", 3, "whole number"),
        (HEADER + "Minimise-users 2", 3, "such as 'Minimise-users'"),
        (HEADER + "Max-workload 1\n#Constraints: 2", 4, "promises 2"),
        ("#Steps: 2\n#Users: 50000\nBinding-of-order s1 s2", 3, "over the limit"),
        (JSON % '{"kind": "outranks", "steps": ["a", "b"], "ranks": {"x": 1}}', 3, "'y' may do 'b' but has no rank"),
        (JSON % '{"kind": "outranks", "steps": ["a", "b"], "ranks": {"x": 1, "x": 2}}', 3, "twice"),
        (JSON % '{"kind": "outranks", "steps": ["a", "b"], "ranks": {"x": "high"}}', 3, "must be a number"),
        (JSON % '{"kind": "capacity", "limit": 1, "users": ["z"]}', 3, "unknown user 'z'"),
        (JSON % '{"kind": "super-user-at-least", "limit": 1, "steps": [], "users": null}', 3, "expected a list"),
        (JSON % '{"kind": "predicate", "steps": []}', 3, "unknown rule 'predicate'; the known"),
    ],
)
def test_bad_rules_name_line_and_cause(reading, text, line, cause):
    with pytest.raises(wsp.InputError, match=rf"problem:{line}: .*{cause}"):
        reading(text)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("Seperation-of-duty", "Separation-of-duty"),
        ("separation_of_duties", "Separation-of-duty"),
        ("Bindnig-of-duty", "Binding-of-duty"),
        ("AtMostK", "At-most-k"),
        ("at mots", "at most"),
        *[(name, None) for name in ("Min-workload", "Maximise-users", "Binding-of-role", "Two-team", "Not-one-team")],
        *[(name, None) for name in ("Exactly-k", "Step-capacity", "Super-user-at-most", "Unconditional", "dod")],
        *[(name, None) for name in ("Assignment-independent", "Separation-of-order", "At-last-k")],
    ],
)
def test_only_a_slip_gets_a_suggestion(typed, offered):
    message = unknown_rule(typed, {**COURSE_FORMS, **MATRIX_FORMS})
    assert message.endswith(f"did you mean '{offered}'?") if offered else "did you mean" not in message


@pytest.mark.parametrize("count", ["", "#Constraints: 1\n", "#Constraints: 4\n"])
def test_users_with_no_line_can_be_idle(reading, count):
    text = f"{HEADER}{count}Authorisations u2 s1 s2 s3\n"
    assert set(reading(text, idle_users=True).problem.authorisations.values()) == {("u2",)}
    if "4" in count:
        with pytest.raises(wsp.InputError, match="--idle-users"):
            reading(text)
    else:
        assert "3 users with no line may do every step" in reading(text).notes
        assert "every step" not in str(reading(text.replace(" s3", "")).notes)


def edges_of(found):
    return {"-".join(rule.steps) for rule in found.problem.constraints}


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("p edge 3 4\ne 1 2\ne 3 2\n", "count each edge twice"),
        ("p edge 3 2\nn 1 10\nn 2 0.5\ne 1 2\ne 3 2\nv 3 7\n", "3 vertex weights"),
        ("p edge 3 2\ne 1 2 9\ne 3 2 1\n", "2 edge weights"),
        ("# a path\n1 2\n3 2\n2 1\n", ""),
        ("1\t2\t0.5\n2\t3\t1e3\n", "2 edge weights"),
        ("Source,Target\n1,2\n2,3\n", ""),
        ("1 2 {}\n2 3 {'weight': 4, 'colour': 'red'}\n", "1 edge weight"),
        ("3\n1 2\n2 3\n", "first line counts"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n", "first line counts"),
        ("3 4\n1 2\n2 1\n2 3\n3 2\n", "first line counts"),
        ("s1 s2\ns2 s3\n", ""),
    ],
)
def test_graphs_as_they_are_published(reading, text, remark):
    found = reading(text, users=2)
    assert (found.problem.steps, edges_of(found)) == (("s1", "s2", "s3"), {"s1-s2", "s2-s3"})
    said = " ".join(found.notes + found.ignored)
    assert remark in said if remark else not said


@pytest.mark.parametrize("graph", [nx.petersen_graph(), nx.florentine_families_graph(), nx.karate_club_graph()])
def test_what_networkx_writes(reading, graph):
    problem = reading("\n".join(nx.generate_edgelist(graph)), "graph.edgelist", users=3).problem
    assert nx.is_isomorphic(nx.Graph(rule.steps for rule in problem.constraints), graph)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p edge 3 4\ne 1 2\ne 2 1\n", "cut off"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", "cut off"),
        ("p edge 2 1\ne 1 2\nf 1 2\n", "expected an edge"),
        ("3 2\n0 1\n1 2\n", "could be an edge, or the numbers"),
        ("3 5\n0 1\n1 2\n", "could be an edge, or the numbers"),
        ("0 1 1\n1 0 0\n1 0 0\n", "adjacency matrix"),
        ("1 2 3\n2 3\n", "expected two vertices"),
        ("1 2\n2 3\n3\n", "expected two vertices"),
        ("99999999\n1 2\n", "over the limit"),
        ("user,step\nann,draft\n", "--users goes with"),
    ],
)
def test_a_doubtful_graph_is_refused(reading, text, cause):
    with pytest.raises(wsp.InputError, match=cause):
        reading(text, users=2)


def test_an_edge_list_asks_for_users_and_a_loop_is_mentioned(reading):
    with pytest.raises(wsp.InputError, match="--users N"):
        reading("1 2\n")
    assert "joins s2 to itself" in reading("1 2\n2 2\n", users=2).notes[0]


@pytest.mark.parametrize("name", ["research", "rules"])
def test_the_shared_cases_have_their_numbers_of_plans(name):
    folder = ROOT.parent / "shared" / "cases" / name
    if not folder.is_dir():
        pytest.skip("the cases are not in ../shared/cases")
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        problem = wsp.read(folder / case["file"], users=int(case["users"]) if case["users"] else None)
        assert len(list(all_plans(problem))) == int(case["plans"]), case["file"]
