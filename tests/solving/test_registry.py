import subprocess
import sys
from dataclasses import dataclass

import pytest
from conftest import ROOT
from problems import EVERY_KIND, random_problem

import wsp
from wsp.solving import registry

PROBLEM = wsp.Problem({"draft": ["ann", "bo"], "approve": ["bo"]}, [wsp.Separation("draft", "approve")])


@pytest.fixture(autouse=True)
def restored_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))


def test_importing_and_help_load_nothing_heavy():
    script = (
        "import sys, wsp, wsp.cli; [wsp.get_solver(name).installed for name in wsp.solvers()]; wsp.read\n"
        "wsp.cli.app(['--help'], standalone_mode=False)\n"
        "assert not {'numba', 'pandas', 'ortools', 'matplotlib', 'networkx'} & set(sys.modules)"
    )
    assert "Usage" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_every_public_name_exists():
    assert all(getattr(wsp, name) for name in wsp.__all__)


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(wsp.InputError, match="did you mean 'cpsat'"):
        wsp.solve(PROBLEM, "cp-sat")
    with pytest.raises(wsp.InputError, match="did you mean 'symmetry'"):
        wsp.get_solver("adaptive:symetry=off")


def test_a_missing_extra_gets_its_install_command(monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda module: None)
    assert not wsp.get_solver("sat").installed
    with pytest.raises(wsp.InputError, match=r"pip install 'wsp-solvers\[sat\]'"):
        wsp.solve(PROBLEM, "sat:engine=cadical195")


def test_options_follow_the_name():
    wsp.register(
        "echo", lambda problem, run: wsp.Result("unsat", stats=run.options), options={"depth": 1, "fast": True}
    )
    stats = wsp.solve(PROBLEM, "echo:depth=4:fast=off").stats
    assert (stats.depth, stats.fast, stats.nodes) == (4, False, None)


def test_a_name_is_not_replaced_by_accident():
    with pytest.raises(wsp.InputError, match="replace=True"):
        wsp.register("mpb", print)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda *_: wsp.Result(wsp.Status.SAT, {"draft": "bo", "approve": "bo"}), "invalid plan: broken separation"),
        (lambda *_: wsp.Result(wsp.Status.SAT), "gave none"),
        (lambda *_: None, "not a valid wsp.Result"),
        (lambda *_: wsp.Result("maybe"), "not a valid wsp.Result"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_solver_gives_an_error_and_no_plan(answer, message):
    result = wsp.solve(PROBLEM, wsp.register("faulty", answer).name)
    assert (result.status, result.plan) == ("error", None)
    assert message in result.message


@pytest.mark.parametrize("bad", [{"time_limit": -1}, {"time_limit": float("nan")}, {"threads": 0}, {"seed": "x"}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(wsp.InputError):
        wsp.solve(PROBLEM, **bad)


def test_an_entry_point_is_found_and_a_broken_one_is_reported(tmp_path, command):
    (tmp_path / "theirs.py").write_text("import wsp\nSOLVER = wsp.Solver('x', lambda *_: wsp.Result('unsat'))")
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[wsp.solvers]\ntheirs = theirs:SOLVER\nbroken = absent:SOLVER\n")
    wsp.write(PROBLEM, tmp_path / "problem.json")
    assert command("solve", "problem.json", "--solver", "theirs").stdout == "unsat\n"
    assert "No module named 'absent'" in command("solvers").stdout


@dataclass(frozen=True)
class Anything(wsp.Constraint):
    steps = ("draft",)

    def holds(self, plan):
        return True

    def lower(self):
        return []


def test_a_plugin_without_supports_never_receives_a_later_kind():
    received = []
    wsp.register("old", lambda problem, run: received.append(problem))
    later = [rule for seed in range(30) for rule in random_problem(seed, EVERY_KIND[5:]).constraints]
    assert {type(rule) for rule in later} == set(EVERY_KIND[5:])
    for rule in [*later, Anything()]:
        result = wsp.solve(wsp.Problem({step: [] for step in rule.steps}, [rule]), "old")
        assert result.status == "unsupported" and str(rule) in result.message
    assert not received


@pytest.mark.parametrize("solver", ["adaptive", "adaptive:small=off", "mpb", "pb", "co14", "trusting"])
def test_an_exception_in_a_users_function_is_an_error(solver):
    wsp.register("trusting", lambda *_: wsp.Result("sat", {"a": 1}), supports=[wsp.Predicate])
    result = wsp.solve(wsp.Problem({"a": [1]}, [wsp.Predicate(["a"], lambda user: 1 / 0, True)]), solver)
    assert (result.status, result.plan) == ("error", None)
    assert "ZeroDivisionError" in result.message


def test_warming_up_leaves_nothing_to_compile_during_a_solve():
    script = """
import wsp
from problems import EVERY_KIND, random_problem, too_hard
from wsp.kernels import jit
natives = ("adaptive", "mpb", "cr13", "co14")
for name in natives:
    wsp.get_solver(name)._ready
def not_loaded_once():
    return [each.py_func.__name__ for each in jit._announcer.kernels if len(each.signatures) != 1]
print(not_loaded_once())
for seed in range(40):
    for name in natives:
        for kinds in (EVERY_KIND, EVERY_KIND[:2], (*EVERY_KIND[:4], wsp.Predicate)):
            wsp.solve(random_problem(seed, kinds, steps=(2, 14), users=(1, 9)), name, time_limit=0.01)
wsp.solve(too_hard(), time_limit=0.3, threads=2)
print(not_loaded_once())
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests", text=True) == "[]\n[]\n"
