import subprocess
import sys

import pytest
from conftest import ROOT

import wsp
from wsp.kernels import jit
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


def test_editing_a_callee_changes_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    (tmp_path / "caller.py").write_text("from wsp.middle import step\n")
    (tmp_path / "middle.py").write_text("from wsp.callee import (\n    step,\n)\n")
    digests = set()
    for body in ("step = 1", "step = 2"):
        (tmp_path / "callee.py").write_text(body)
        digests.add(jit._digest.__wrapped__(tmp_path / "caller.py"))
    assert len(digests) == 2


def test_warming_up_leaves_nothing_to_compile_during_a_solve():
    script = """
import wsp
from problems import random_problem, too_hard
from wsp.kernels import jit
natives = ("adaptive", "mpb", "cr13", "co14")
for name in natives:
    wsp.get_solver(name)._ready
def not_loaded_once():
    return [each.py_func.__name__ for each in jit._announcer.kernels if len(each.signatures) != 1]
print(not_loaded_once())
for seed in range(100):
    for name in natives:
        wsp.solve(random_problem(seed, steps=(2, 10), users=(1, 9)), name, time_limit=0.05)
wsp.solve(too_hard(), time_limit=0.3, threads=2)
print(not_loaded_once())
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests", text=True) == "[]\n[]\n"
