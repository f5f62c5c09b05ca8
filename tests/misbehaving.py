"""Solvers that go wrong on any problem of three steps or more."""

import os
import signal
import subprocess
import sys
import time

import wsp


def _misbehaving(name, action):
    return wsp.Solver(
        name, lambda problem, run: action(problem) if len(problem.steps) > 2 else wsp.solve(problem, "csp")
    )


def _hang(problem):
    marker = f"import time; time.sleep(600)  # {problem.steps[0]}"
    subprocess.Popen([sys.executable, "-c", marker], start_new_session="escape" in problem.steps)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    time.sleep(600)


def _eat(problem):
    hoard = []
    for _ in range(200):
        hoard.append(b"x" * 10_000_000)
        time.sleep(0.002)


def _use_memory(problem):
    hoard = b"x" * (len(problem.steps) - 3) * 80_000_000
    return wsp.Result(wsp.Status.UNSAT, stats={"bytes": len(hoard)})


HANGS = _misbehaving("hangs", _hang)
EATS = _misbehaving("eats", _eat)
USES_MEMORY = _misbehaving("uses-memory", _use_memory)
CRASHES = _misbehaving("crashes", lambda problem: os.kill(os.getpid(), signal.SIGSEGV))
EXITS = _misbehaving("exits", lambda problem: sys.exit("last words"))
DENIES = _misbehaving("denies", lambda problem: wsp.Result(wsp.Status.UNSAT))
INVENTS = _misbehaving("invents", lambda problem: wsp.Result(wsp.Status.SAT, dict.fromkeys(problem.steps, "nobody")))
SLOW = _misbehaving("slow", lambda problem: time.sleep(0.25) or wsp.solve(problem, "csp"))
