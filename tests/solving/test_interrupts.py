"""Ctrl-C is a KeyboardInterrupt wherever it lands."""

import signal
from random import Random

import pytest
from problems import pigeonhole

import wsp
from wsp.optimising import search
from wsp.proofs import replay

SAT = wsp.generate("symmetric", seed=1, steps=20, users=7, density=0.4)
UNSAT = pigeonhole(11)
CALLS = {
    **{name: lambda name=name: wsp.solve(SAT, name).plan for name in ("adaptive", "mpb")},
    **{name: lambda name=name: wsp.solve(pigeonhole(3), name).status == "unsat" for name in ("co14", "cr13")},
    "plans": lambda: next(wsp.plans(SAT)),
    "explain": lambda: wsp.explain(UNSAT),
    "optimise": lambda: wsp.optimise(SAT, wsp.FewestUsers()).optimal,
}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", CALLS)
def test_at_random_moments(name):
    assert CALLS[name]()
    rng, before = Random(0), signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for _ in range(150):
            with pytest.raises(KeyboardInterrupt):
                # It repeats, because Python itself drops an exception that lands in a finaliser.
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-4, 3e-3), 1)
                while True:
                    assert CALLS[name]()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def wrapped_interrupt(*arguments):
    inner = SystemError("returned a result with an exception set")
    inner.__cause__ = KeyboardInterrupt()
    raise SystemError("returned a result with an exception set") from inner


def test_in_the_certificate_checker(tmp_path, monkeypatch):
    wsp.solve(UNSAT, proof=tmp_path / "proof")
    monkeypatch.setattr(replay, "replay", wrapped_interrupt)
    with pytest.raises(KeyboardInterrupt):
        wsp.check_proof(UNSAT, tmp_path / "proof")


def test_while_loading(monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        wsp.solve(SAT, wsp.Solver("slow", print, warm_up=wrapped_interrupt))
    monkeypatch.setattr(search, "warm_up", wrapped_interrupt)
    costs = {(step, user): number % 7 for number, step in enumerate(SAT.steps) for user in SAT.users[number % 3 :]}
    with pytest.raises(KeyboardInterrupt):
        wsp.optimise(SAT, wsp.Costs(costs))


def test_an_earlier_interrupt_is_not_raised_again():
    def failing(problem, run):
        raise SystemError("a real fault")

    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        assert wsp.solve(SAT, wsp.Solver("failing", failing)).status == "error"


def test_an_interrupt_outlives_a_failed_clean_up():
    def clumsy(problem, run):
        try:
            raise KeyboardInterrupt
        finally:
            raise RuntimeError("cannot release un-acquired lock")

    with pytest.raises(KeyboardInterrupt):
        wsp.solve(SAT, wsp.Solver("clumsy", clumsy))


def test_solving_goes_on_while_the_caller_handles_an_interrupt():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        assert wsp.solve(SAT, wsp.Solver("broken", lambda problem, run: 1 / 0)).status == "error"
