"""The plain-Python search, and when it is chosen."""

import subprocess
import sys
import time
from collections import Counter

import pytest
from conftest import ROOT
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, pigeonhole, random_problem, small_problems

import wsp
from wsp.adaptive import entry
from wsp.adaptive.small import Budget, SmallSearch


def small_verdict(problem):
    plan = SmallSearch(problem, wsp.Run(), Budget(10**9)).plan()
    assert plan is None or not wsp.violations(problem, plan)
    return "unsat" if plan is None else "sat"


@settings(max_examples=300)
@given(small_problems(EVERY_KIND))
def test_odd_problems(problem):
    assert small_verdict(problem) == verdict(problem)


@pytest.mark.parametrize("kinds", [EVERY_KIND, *((wsp.Separation, wsp.Binding, kind) for kind in EVERY_KIND[2:])])
def test_random_problems(kinds):
    verdicts = Counter()
    for seed in range(1000 if kinds == EVERY_KIND else 150):
        problem = random_problem(seed, kinds, rules=0.7)
        verdicts[status := small_verdict(problem)] += 1
        assert status == verdict(problem), seed
    assert min(verdicts["sat"], verdicts["unsat"]) > 20


def test_agrees_with_the_compiled_search_beyond_brute_force():
    for seed in range(150):
        problem = random_problem(seed, EVERY_KIND, (7, 9), (4, 9), planted=seed % 3 == 0)
        assert small_verdict(problem) == wsp.solve(problem, "adaptive:small=off").status, seed


def test_it_runs_only_with_every_technique_on_and_no_certificate(tmp_path):
    problem = pigeonhole(3)
    assert wsp.solve(problem).stats["small_nodes"] > 0
    for settings_ in ({"options": {"small": False}}, {"options": {"cliques": False}}, {"proof": tmp_path / "proof"}):
        assert "small_nodes" not in wsp.solve(problem, **settings_).stats


def test_a_command_reaches_further_until_its_budget_is_spent(monkeypatch):
    monkeypatch.setattr(entry, "_SMALL", entry._SMALL._replace(work=5_000))
    problem = pigeonhole(12)
    assert "small_nodes" not in wsp.solve(problem).stats
    with entry.one_shot():
        results = [wsp.solve(problem) for _ in range(8)]
    assert {result.status for result in results} == {"unsat"}
    assert "small_nodes" in results[0].stats and "small_nodes" not in results[-1].stats


def test_loading_the_compiled_search_is_not_timed(monkeypatch):
    entry.warm_up()
    from wsp.adaptive import warming
    from wsp.model import run
    from wsp.solving import solve

    waits = []
    for module in (run, solve):
        monkeypatch.setattr(module, "perf_counter", lambda: time.perf_counter() + sum(waits))
    monkeypatch.setattr(warming, "warm_up", lambda: waits.append(1000))
    entry._compiled.cache_clear()
    result = wsp.solve(pigeonhole(12), time_limit=500)
    assert waits and result.status == "unsat" and 0 <= result.stats.seconds < 500


def test_small_questions_load_no_compiler():
    script = """
import sys, wsp, wsp.cli
for command in ("solve", "explain"):
    for name in ("purchase-approval.csv", "holiday-cover.csv", "software-release.txt", "cloud-manufacturing.json"):
        wsp.cli.app([command, name], standalone_mode=False)
problem = wsp.Problem({"a": [1, 2], "b": [1, 2]}, [wsp.Separation("a", "b")])
assert len(list(wsp.plans(problem))) == wsp.optimise(problem, wsp.FewestUsers()).cost == 2
assert not {"numba", "pandas", "networkx"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "examples", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
