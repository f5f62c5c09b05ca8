"""Each model goes to a tool that shares no code with us, and that tool's own output comes back as a plan."""

import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from hypothesis import given, settings
from oracles import all_plans
from problems import STORED_KINDS, random_problem, shuffled, small_problems

import wsp
from wsp.formats import WRITERS
from wsp.formats.models import boolean
from wsp.formats.solution import parse_solution, read_solution

# HiGHS gets a process of its own, because OR-Tools bundles another copy of it.
HIGHS = """
import sys, highspy
for model in sys.argv[1:]:
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(model) == highspy.HighsStatus.kOk
    highs.run()
    highs.writeSolution(model + ".answer", 0)
"""
TOOLS = {
    "minisat": ("cnf", ["{model}", "{model}.answer"]),
    "clasp": ("opb", ["{model}"]),
    "cbc": ("lp", ["{model}", "solve", "solution", "{model}.answer"]),
    "glpsol": ("lp", ["--lp", "{model}", "-o", "{model}.answer"]),
    "minizinc": ("mzn", ["--solver", "gecode", "{model}"]),
}
EDGE_CASES = [
    wsp.Problem({}),
    wsp.Problem({}, [wsp.AtLeast(1, []), wsp.Capacity(0)]),
    wsp.Problem({"a": []}),
    wsp.Problem({"a": [1, 2]}, [wsp.Separation("a", "a")]),
    wsp.Problem({"a": [1]}, [wsp.OneTeam(["a"], [])]),
    wsp.Problem(
        {"a": [1, 2], "b": [2]},
        [wsp.Binding("a", "a"), wsp.AtMost(10**30, ["a", "b"]), wsp.SuperUserAtLeast(10**30, ["a"], [2])],
    ),
]


def samples(count):
    alone = [random_problem(seed, [STORED_KINDS[seed % len(STORED_KINDS)]], rules=0.6) for seed in range(count)]
    mixed = [shuffled(random_problem(seed, STORED_KINDS, planted=seed % 2), seed) for seed in range(count)]
    return EDGE_CASES + alone + mixed


def write_models(problems, format, folder):
    """Every other model asks for the fewest users, where its format can."""
    for number, problem in enumerate(problems):
        options = {"fewest_users": True} if number % 2 and format != "cnf" else {}
        (path := folder / f"{number}.{format}").write_text(WRITERS[format](problem, **options))
        yield problem, path, bool(options)


def check_answer(problem, model, fewest_users):
    plans, plan = list(all_plans(problem)), read_solution(f"{model}.answer", problem)
    assert plan in plans if plans else plan is None, model.read_text()
    if plans and fewest_users:
        assert len(set(plan.values())) == min(len(set(each.values())) for each in plans)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_program_solves_the_model_and_agrees(tool, tmp_path):
    format, arguments = TOOLS[tool]
    if tool == "clasp" and not shutil.which(tool) and find_spec("clingo"):
        tool, arguments = sys.executable, ["-m", "clingo", "--mode=clasp", *arguments]
    if not shutil.which(tool):
        pytest.skip(f"the program {tool} is not installed")
    for problem, model, fewest_users in write_models(samples(10 if format == "mzn" else 40), format, tmp_path):
        done = subprocess.run([tool, *(each.format(model=model) for each in arguments)], capture_output=True)
        if "{model}.answer" not in arguments:
            model.with_name(f"{model.name}.answer").write_bytes(done.stdout)
        check_answer(problem, model, fewest_users)


@pytest.mark.skipif(not find_spec("highspy"), reason="highspy is not installed")
def test_highs_solves_the_model_and_agrees(tmp_path):
    models = list(write_models(samples(40), "lp", tmp_path))
    subprocess.run([sys.executable, "-c", HIGHS, *(model for _, model, _ in models)], check=True)
    for each in models:
        check_answer(*each)


def plans_of_cnf(problem):
    pytest.importorskip("pysat")
    from pysat.formula import CNF
    from pysat.solvers import Minisat22

    pairs = sum(map(len, problem.authorisations.values()))
    with Minisat22(bootstrap_with=CNF(from_string=WRITERS["cnf"](problem)).clauses) as solver:
        while solver.solve():
            literals = solver.get_model()
            yield parse_solution(f"s SATISFIABLE\nv {' '.join(map(str, literals))} 0", problem)
            solver.add_clause([-literal for literal in literals[:pairs]])


def as_set(plans):
    return {frozenset(plan.items()) for plan in plans}


@settings(max_examples=250)
@given(small_problems(STORED_KINDS, most_steps=4))
def test_the_solutions_of_a_cnf_are_exactly_the_plans(problem):
    assert as_set(plans_of_cnf(problem)) == as_set(all_plans(problem))


@pytest.mark.parametrize("limit", range(6))
def test_both_counters_count(limit):
    steps, users = ["a", "b", "c", "d"], range(5)
    for rule in (wsp.AtMost(limit, steps), wsp.AtLeast(limit, steps), wsp.SuperUserAtLeast(limit, steps, [0, 1])):
        problem = wsp.Problem({step: users[index % 2 :] for index, step in enumerate(steps)}, [rule])
        assert as_set(plans_of_cnf(problem)) == as_set(all_plans(problem))


TWO = wsp.Problem({"draft": ["ann", "bo"], "sign": ["bo"]})


@pytest.mark.parametrize(
    "answer",
    [
        "c a remark\ns SATISFIABLE\nv 1 -2\nv 3 -4 0\nc time 0.01",
        "1 -2 3 0",
        "[1, -2, 3, -4]",
        "v -x1 x2 x3\no 2\nv x1 -x2 x3\ns OPTIMUM FOUND",
        "# Objective value = 0\nx_1_1 0.99999999\nx_1_2 -0\nx_2_2 1e0\n",
        "solution status: optimal solution found\nobjective value: 0\nx_1_1    1 \t(obj:0)\nx_2_2   1 \t(obj:0)\n",
        '<variables>\n<variable name="x_1_1" index="0" value="1"/>\n<variable name="x_2_2" index="2" value="1"/>',
        "user = [2, 2];\n----------\nuser = array1d(1..2, [1, 2]);\n----------\n==========",
    ],
)
def test_answers_in_other_dialects(answer):
    assert parse_solution(answer, TWO) == {"draft": "ann", "sign": "bo"}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("s UNKNOWN", "did not decide"),
        ("=====UNKNOWN=====", "did not decide"),
        ("Model status\nTime limit reached\n\n# Primal solution values\nInfeasible\n", "did not decide"),
        ("x_1_1 0.5\nx_1_2 0.5", "not 0 or 1"),
        ("x_3_1 1", "no variable 'x_3_1'"),
        ("v 1 2 3 0", "two users"),
        ("user = [1];", "has 1 step, and the problem 2"),
        ("user = [0, 1];", "unknown user '0'"),
    ],
)
def test_an_answer_that_holds_no_plan_is_refused(answer, cause):
    with pytest.raises(wsp.InputError, match=cause):
        parse_solution(answer, TWO)


@pytest.mark.parametrize("format", ["cnf", "opb", "lp", "mzn"])
def test_a_model_holds_no_names_and_is_not_read_back(format, tmp_path):
    wsp.write(TWO, path := tmp_path / f"model.{format}")
    assert "draft" not in path.read_text()
    with pytest.raises(wsp.InputError, match="model for another tool"):
        wsp.read(path)


def test_an_oversize_model_is_refused(monkeypatch):
    monkeypatch.setattr(boolean, "MOST_TERMS", 2000)
    for rules in ([wsp.Capacity(10)], [wsp.Separation(0, 1)] * 200):
        with pytest.raises(wsp.InputError, match="over the limit"):
            WRITERS["cnf"](wsp.Problem(dict.fromkeys(range(20), range(5)), rules))
