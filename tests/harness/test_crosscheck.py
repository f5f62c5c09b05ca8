from collections import Counter
from itertools import islice
from time import monotonic

import pytest
import seeded_bugs
from hypothesis import given, settings
from oracles import verdict
from problems import EVERY_KIND, small_problems
from running import cli, scratch  # noqa: F401

# ruff: noqa: F811
import wsp
from wsp.harness.crosscheck import crosscheck, stream
from wsp.harness.job import Entrant, Settings
from wsp.harness.reference import BRUTE_FORCE
from wsp.harness.saving import save_problem
from wsp.harness.shrinking import shrink


def default_run(solver, seed=0):
    return (problem for _, _, problem in islice(stream(seed, [solver.accepts]), 300))


def first_caught(solver, cases):
    return next((each for each, truth in cases if wsp.solve(each, solver).status != truth), None)


def with_verdicts(problems):
    return ((problem, wsp.solve(problem, BRUTE_FORCE).status) for problem in problems)


@pytest.fixture(scope="module")
def cases():
    return list(with_verdicts(default_run(seeded_bugs.solver())))


@settings(max_examples=120)
@given(small_problems(EVERY_KIND))
def test_the_reference_agrees_with_trying_every_plan(problem):
    assert wsp.solve(problem, BRUTE_FORCE).status == verdict(problem)


def test_a_sound_solver_passes_problems_of_every_kind_and_size(cases):
    assert first_caught(seeded_bugs.solver(), cases) is None
    assert min(Counter(truth for _, truth in cases).values()) > 50
    assert {type(rule) for problem, _ in cases for rule in problem.constraints} == set(EVERY_KIND)
    assert max(len(problem.steps) for problem, _ in cases) > 128
    assert max(len(problem.users) for problem, _ in cases) > 128


@pytest.mark.parametrize("bug", seeded_bugs.BUGS)
def test_the_default_run_catches_a_seeded_bug(cases, bug):
    assert first_caught(seeded_bugs.solver(bug), cases) is not None


@pytest.mark.parametrize("seed", range(4))
def test_greedy_is_caught_with_separations_alone(seed):
    greedy = seeded_bugs.solver("greedy", supports=[wsp.Separation])
    caught = first_caught(
        greedy, with_verdicts(each for each in default_run(greedy, seed) if all(map(greedy.accepts, each.constraints)))
    )
    assert wsp.solve(caught, greedy).status == "unsat"


def test_a_solver_is_given_only_rules_that_it_accepts():
    solver = wsp.Solver("patterns", print, supports=[wsp.Constraint], user_independent_only=True)
    rules = [rule for problem in islice(default_run(solver), 50, 120) for rule in problem.constraints]
    assert all(rule.user_independent for rule in rules)
    assert {wsp.Capacity, wsp.Predicate} <= set(map(type, rules))


@pytest.mark.parametrize("bug", seeded_bugs.BUGS[-7:])
def test_every_kind_shrinks_and_is_saved(cases, bug, tmp_path):
    solver = seeded_bugs.solver(bug)

    def fails(problem):
        return first_caught(solver, with_verdicts([problem])) is not None

    smallest, minimal = shrink(first_caught(solver, cases), fails, monotonic() + 60)
    assert minimal and fails(smallest)
    assert len(smallest.steps) <= 4
    saved = save_problem(smallest, tmp_path, "../name")
    assert saved.parent == tmp_path
    assert "forbids" in saved.read_text() if "predicate" in bug else wsp.read(saved) == smallest


def test_a_fault_is_reported_with_the_solver_that_is_wrong(tmp_path):
    findings = crosscheck([Entrant(seeded_bugs.solver("greedy"))], 300, Settings(5), True, tmp_path)
    assert "greedy is wrong" in findings.faults[0]
    assert findings.saved[1].stem.endswith("-minimal")


def test_a_crash_is_shown_with_its_traceback(cli, tmp_path):
    (tmp_path / "mine.py").write_text("import wsp\ndef mine(problem, run):\n    1 / 0\nwsp.register('mine', mine)\n")
    printed = cli("crosscheck", "--plugin", "mine.py", "--solvers", "mine", code=1)
    assert 'mine.py", line 3, in mine' in printed
