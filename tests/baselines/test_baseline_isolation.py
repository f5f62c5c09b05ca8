"""Limits, interrupts and crashes, in the caller's own process."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from inspect import isfunction

import psutil
import pytest
from oracles import verdict
from problems import EVERY_KIND, pigeonhole, random_problem, too_hard
from wsp_baselines import isolation, opaque, sat

import wsp

ENGINES = ["cpsat", "sat", "sat-cadical", "asp", "mip"]


@pytest.fixture
def always_forked(monkeypatch):
    wsp.solve(wsp.Problem({}), "sat")  # its warm-up must not meet what a test puts in the engine's place
    monkeypatch.setattr(isolation.Host, "_is_small", lambda _: False)


@pytest.fixture(autouse=True)
def nothing_left_behind():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("solver", ENGINES)
def test_a_child_process_gives_the_same_answers(solver, always_forked, monkeypatch):
    monkeypatch.setattr(opaque, "_LARGEST_TABLE", 0)
    for seed in range(10):
        problem = random_problem(seed, [*EVERY_KIND, wsp.Predicate], rules=0.7)
        assert wsp.solve(problem, solver).status == verdict(problem), seed


@pytest.mark.parametrize("stage", ["load", "search"])
def test_an_engine_that_ignores_the_time_limit_is_killed(stage, always_forked, monkeypatch):
    monkeypatch.setattr(sat._Cdcl, stage, lambda *_: time.sleep(3600))
    assert wsp.solve(wsp.Problem({"a": [1]}), "sat", time_limit=0.1).status == "timeout"


def test_the_childs_memory_counts(always_forked, monkeypatch):
    monkeypatch.setattr(sat._Cdcl, "search", lambda *_: (b"x" * 2**27, time.sleep(3600)))
    result = wsp.solve(wsp.Problem({"a": [1]}), "sat", memory_limit=50, time_limit=60)
    assert result.status == "memout"
    assert result.stats.child_memory_mb > 25


def test_an_engine_that_crashes_is_an_error(always_forked, monkeypatch):
    monkeypatch.setattr(sat._Cdcl, "search", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    result = wsp.solve(wsp.Problem({"a": [1]}), "sat")
    assert result.status == "error"
    assert "killed by signal 9" in result.message


@pytest.mark.parametrize("solver", ["sat:engine=none", "asp:configuration=none", "asp:strategy=none"])
def test_a_bad_option_is_an_error_that_names_it(solver):
    result = wsp.solve(wsp.Problem({"a": [1]}), solver)
    assert result.status == "error"
    assert "none" in result.message


def test_solves_on_several_threads():
    problems = [random_problem(seed, EVERY_KIND, (5, 12), (3, 5), planted=True) for seed in range(20)]
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(wsp.solve, problems, ENGINES * 4)
    assert {result.status for result in results} == {"sat"}


@pytest.mark.parametrize("solver", ["cpsat", "sat", "asp"])
def test_a_small_model_needs_no_child(solver, monkeypatch):
    monkeypatch.setattr(os, "fork", None)
    assert wsp.solve(wsp.generate("symmetric", steps=24, users=8, density=0.3), solver).status == "sat"


@pytest.mark.parametrize("solver", ["sat", "sat-cadical"])
def test_a_long_search_moves_to_a_child_and_loses_nothing(solver, monkeypatch):
    wsp.solve(wsp.Problem({}), solver)
    monkeypatch.setattr(sat, "_FIRST_SLICE", 100)
    results = []
    for seconds in (0, 3600):
        monkeypatch.setattr(sat, "_PAUSE_SECONDS", seconds)
        results.append(wsp.solve(pigeonhole(7), solver))
    moved, stayed = results
    assert (moved.status, moved.stats.conflicts) == ("unsat", stayed.stats.conflicts)
    assert "child_memory_mb" in moved.stats and "child_memory_mb" not in stayed.stats


@pytest.mark.parametrize("solver", ["cpsat", "asp"])
def test_an_engine_moves_to_a_child_when_refinement_makes_its_model_large(solver, monkeypatch):
    monkeypatch.setattr(opaque, "_LARGEST_TABLE", 0)
    monkeypatch.setattr(isolation.Engine, "small_model", 60)
    wsp.solve(wsp.Problem({}), solver)
    result = wsp.solve(
        wsp.Problem(dict.fromkeys("abc", range(4)), [wsp.Predicate([*"abc"], lambda *u: sum(u) > 9)]), solver
    )
    assert (result.status, "child_memory_mb" in result.stats) == ("unsat", True)


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("solver", ENGINES)
def test_ctrl_c_works_again_and_again_beside_other_threads(solver, small):
    wsp.solve(wsp.Problem({}), solver)
    problem = wsp.generate("symmetric", steps=100, users=13, density=0.5) if small else too_hard()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for delay in (0.01, 0.3):
            timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
            with pytest.raises(KeyboardInterrupt):
                timer.start()
                wsp.solve(problem, solver, time_limit=60)
            assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
            assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("first", ["cpsat", "mip"])
def test_highs_and_or_tools_share_a_process(first):
    """OR-Tools carries a HiGHS of its own, and the one that loads first could take the other's symbols."""
    order = [first, "cpsat", "mip"]
    script = f"import wsp; print(*(wsp.solve(wsp.Problem({{1: [2]}}), name).status for name in {order}))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "sat sat sat\n"


@pytest.mark.parametrize("solver", ENGINES)
def test_no_finaliser_is_left_for_the_collector(solver):
    """Python drops a Ctrl-C that lands in one."""
    problem = wsp.Problem({"a": [1, 2], "b": [2, 3]})
    wsp.optimise(problem, wsp.FewestUsers(), solver)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        wsp.optimise(problem, wsp.FewestUsers(), solver)
        gc.collect()
        assert not [each for each in gc.garbage if isfunction(getattr(type(each), "__del__", None))]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


def test_time_that_ran_out_in_the_model_is_not_search_time(always_forked, monkeypatch):
    monkeypatch.setattr(sat._Cdcl, "load", lambda *_: time.sleep(3600))
    assert wsp.solve(wsp.Problem({"a": [1]}), "sat", time_limit=0.1).stats.setup_seconds >= 0.1
