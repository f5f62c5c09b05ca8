import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from conftest import ROOT
from running import cli, scratch, stored  # noqa: F401

# ruff: noqa: F811
import wsp
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant

PAIR = {"a": [1, 2], "b": [1, 2]}
ONE = {"p": wsp.Problem(dict.fromkeys("abc", ()))}


@dataclass
class Tuned:
    state: object

    def __call__(self, *arguments):
        return self.state

    def __repr__(self):
        return "always the same"


def typed(source):
    """The name `f`, as a notebook cell would define it."""
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["f"]


MAKERS = {
    "a callable's state": Tuned,
    "an array": lambda number: Tuned(np.full(2000, 7) * (np.arange(2000) != 1000 + number)),
    "a set": lambda number: Tuned({"x", number}),
    "a bound method": lambda number: Tuned(number).__call__,
    "a partial": lambda number: partial(max, Tuned(number)),
    "a closure": lambda number: lambda *_: number,
    "a keyword default": lambda number: lambda *_, depth=number: depth,
    "a constant": lambda number: typed(f"f = lambda *_: {number}"),
    "a helper's helper": lambda number: typed(
        f"h = lambda: {number}\ng = lambda: h()\nf = lambda *_: [g() for _ in _]"
    ),
    "a method": lambda number: typed(f"class C:\n    def m(self): return {number}\nf = lambda *_: C().m()"),
    "a cached helper": lambda number: typed(
        f"import functools\ng = functools.cache(lambda: {number})\nf = lambda: g()"
    ),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_solvers_and_predicates_are_known_by_what_they_do(make):
    for identity in (
        lambda number: Entrant(wsp.Solver("mine", make(number))).code_hash,
        lambda number: Instance("p", wsp.Problem(PAIR, [wsp.Predicate(["a"], make(number))])).content_hash,
    ):
        assert identity(1) == identity(1) != identity(2)


def test_editing_a_helper_of_a_helper_changes_the_solver(tmp_path):
    (tmp_path / "first_helper.py").write_text("def answer():\n    from second_helper import VERDICT\n")
    sys.path.append(str(tmp_path))
    solvers = [typed("def f(problem, run):\n    import first_helper"), "first_helper:answer"]
    hashes = []
    for verdict in ("a", "a", "b"):
        (tmp_path / "second_helper.py").write_text(f"VERDICT = {verdict!r}")
        hashes.append([Entrant(wsp.Solver("mine", each)).code_hash for each in solvers])
    assert hashes[0] == hashes[1]
    assert not set(hashes[1]) & set(hashes[2])


SCRIPT = """
from dataclasses import dataclass
from functools import cache
from random import shuffle
import wsp, wsp.experiments
wsp.experiments._write_report = lambda *_: None

@dataclass(frozen=True, slots=True)
class Senior(wsp.Constraint):
    steps: tuple
    def holds(self, plan):
        return plan[self.steps[0]] in SENIORS

@cache
def depth(number):
    return number and depth(number - 1) + 1

def mine(problem, run):
    shuffle([depth(3)])
    return wsp.solve(problem, "csp")

SENIORS = {"bo", "cy", "di", %r}
rules = [Senior(("a",)), wsp.Predicate(["a", "b"], lambda a, b: a != b)]
problem = wsp.Problem({"a": ["ann"], "b": ["ann", "bo"]}, rules)
print(wsp.compare({"p": problem}, [wsp.Solver("mine", mine, supports=[Senior, wsp.Predicate])], out="out")["status"][0])
"""


def test_rules_from_a_script_reach_workers_and_resume_in_another_process(tmp_path):
    seen = []
    for number, senior in enumerate(["ann", "ann", "ed"]):
        environment = {**os.environ, "PYTHONHASHSEED": str(number)}
        said = subprocess.check_output([sys.executable, "-c", SCRIPT % senior], text=True, env=environment)
        seen.append((said.strip(), len(stored(tmp_path / "out"))))
    assert seen == [("sat", 1), ("sat", 1), ("unsat", 2)]


def test_a_run_that_was_killed_from_outside_is_made_again_but_a_crash_is_kept(tmp_path):
    def killed_once(problem, run):
        if len(problem.steps) > 2 and not os.path.exists("killed"):
            os.mkdir("killed")
            os.kill(os.getpid(), signal.SIGKILL)
        return wsp.Result("unsat")

    solvers = [wsp.Solver("killed", killed_once), wsp.Solver("faulty", lambda problem, run: {}["missing"])]
    first, second = (wsp.compare(ONE, solvers, out="out") for _ in range(2))
    assert [first["status"].tolist(), second["status"].tolist()] == [["error", "error"], ["unsat", "error"]]
    assert "test_resuming.py" in second["output"][1]
    wsp.compare(ONE, solvers, out="out", rerun=["faulty"])
    assert [row["solver"] for row in stored(tmp_path / "out")] == ["killed", "faulty", "killed", "faulty"]
    with pytest.raises(wsp.InputError, match="did you mean 'faulty'"):
        wsp.compare(ONE, solvers, out="out", rerun=["fualty"])


def test_a_version_1_folder_resumes_and_keeps_its_rows(tmp_path, cli):
    shutil.copytree(ROOT / "tests" / "results-v1", tmp_path / "old")
    before = stored(tmp_path / "old")
    cli("compare", ROOT / "examples" / "holiday-cover.csv", "--solvers", "csp", "--out", "old", "--rerun", "csp")
    *kept, new = stored(tmp_path / "old")
    assert kept == before
    assert new["instance_hash"] == before[0]["instance_hash"]
    assert json.loads((tmp_path / "old" / "comparison.json").read_text())["keys"] == [new["key"]]


def test_a_side_file_is_skipped_but_a_broken_problem_is_not(tmp_path, cli):
    (folder := tmp_path / "set").mkdir()
    wsp.write(wsp.generate(steps=4), folder / "1.txt")
    (folder / "answers.csv").write_text("file,colours\n1.txt,4\n2.txt,5\n")
    (folder / "README.txt").write_text("These were made for a course.\nAsk before you share them.\n")
    (folder / "settings.json").write_text('{"author": "someone", "year": 2020}')
    printed = cli("compare", "set", "--solvers", "csp", "--out", "out")
    assert all(f"skipped set/{name}" in printed for name in ("answers.csv", "README.txt", "settings.json"))
    assert "skipped" not in cli("compare", "set/answers.csv", "--solvers", "csp", code=2)
    broken = {
        "headless.txt": "Authorisations u1 s1 s2\nSeparation-of-duty s1 s2\n",
        "cut.json": '{"version": 1, "steps": ["a", "b"], "us',
        "unmarked.json": '{"steps": ["a"], "users": []}',
        "empty.txt": "",
        "garbled.col": "nothing of a graph\n",
        "marks.csv": "user,draft,pay\nAnn,x,perhaps\nBo,,x\n",
    }
    for name, text in broken.items():
        (folder / name).write_text(text)
    printed = cli("compare", "set", "--solvers", "csp", "--out", "out", code=2)
    assert [name for name in broken if f"wsp: set/{name}" not in printed] == []
