"""What every native solver must do. The baselines have tests of their own."""

import csv
import signal
import subprocess
import sys
import time
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import pattern_backtracking, verdict
from problems import EVERY_KIND, PATTERN_KINDS, pigeonhole, random_problem, small_problems, too_hard

import wsp
from wsp.harness.corners import corner_cases

COMPILED = "adaptive:small=off"
SOLVERS = [COMPILED, "mpb", "pb", "cr13", "co14"]


def kinds(solver):
    return {COMPILED: EVERY_KIND, "cr13": PATTERN_KINDS[:2]}.get(solver, PATTERN_KINDS)


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=60)
@given(data=st.data())
def test_agrees_with_brute_force_on_odd_problems(solver, data):
    problem = data.draw(small_problems(kinds(solver)))
    assert wsp.solve(problem, solver).status == verdict(problem)


@pytest.mark.parametrize("solver", SOLVERS)
def test_agrees_with_brute_force_on_random_problems(solver):
    verdicts = Counter()
    for seed in range(300):
        problem = random_problem(seed, kinds(solver))
        result = wsp.solve(problem, solver)
        assert result.status == verdict(problem), (seed, result.message)
        verdicts[result.status] += 1
    assert min(verdicts["sat"], verdicts["unsat"]) > 40


@pytest.mark.parametrize("solver", ["adaptive", *SOLVERS])
def test_corner_cases(solver):
    for name, problem in corner_cases().items():
        supported = all(map(wsp.get_solver(solver).accepts, problem.constraints))
        assert wsp.solve(problem, solver).status == (verdict(problem) if supported else "unsupported"), name


@pytest.mark.parametrize("solver", ["mpb", "pb", "co14"])
def test_agrees_with_adaptive_beyond_brute_force(solver):
    size = (9, 10) if solver == "co14" else (11, 13)
    for seed in range(40):
        problem = random_problem(seed, kinds(solver), size, (3, 14), rules=0.7, width=13)
        assert wsp.solve(problem, solver).status == wsp.solve(problem).status, seed


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_ceiling_at_64(solver):
    steps = range(70)
    authorisations = {step: [60 + 20 * (step % 10), 61 + 20 * (step % 10)] for step in steps}
    rules = [*(wsp.Binding(step, step + 10) for step in steps[:-10]), wsp.Separation(3, 69)]
    problem = wsp.Problem(authorisations, rules, users=range(300))
    assert wsp.solve(problem, solver, time_limit=60).status == "sat"


def test_co14_across_word_boundaries():
    groups = [range(start, 130, 13) for start in range(13)]
    authorisations = {step: [60 + number] for number, group in enumerate(groups[:2]) for step in group}
    idle = {step: [] for step in range(130) if step not in authorisations}
    problem = wsp.Problem(dict(sorted({**authorisations, **idle}.items())), users=range(70))
    result = wsp.solve(problem, "co14")
    assert (result.status, result.stats.patterns) == ("unsat", 2**20)


@pytest.mark.parametrize("solver", ["mpb", "pb"])
def test_backtracking_is_the_published_algorithm(solver):
    problems = [random_problem(seed, PATTERN_KINDS, (4, 8), (2, 6)) for seed in range(120)]
    problems += [wsp.generate(seed=seed, steps=(6, 11), ratio=(10, 45)) for seed in range(25)]
    problems += [wsp.generate(seed=seed, steps=70, user_percent=150, ratio=(60, 80)) for seed in range(2)]
    for number, problem in enumerate(problems):
        pattern, counts = pattern_backtracking(problem, match_every_node=solver == "mpb")
        result = wsp.solve(problem, solver)
        names = ("nodes", "prunes_c", "prunes_a", "prunes_m", "failed_leaves")
        assert [result.stats[name] for name in names] == [counts[name] for name in names], number
        pruned = counts["prunes_c"] + counts["prunes_a"] + counts["prunes_m"]
        assert result.stats.pruning_height == (counts["depths"] / pruned if pruned else None)
        if pattern is None:
            assert result.status == "unsat"
        else:
            pairs = {(pattern[step], result.plan[step]) for step in problem.steps}
            assert len(pairs) == len(set(pattern.values())) == len(set(result.plan.values()))


def test_cr13_is_exact_across_chunks():
    for seed in range(6):
        problem = wsp.generate("lists", seed=seed, steps=18, users=4, per_step=3, density=0.33)
        assert wsp.solve(problem, "cr13").status == wsp.solve(problem).status


def test_an_unsupported_rule_is_named():
    result = wsp.solve(wsp.Problem({"a": [1]}, [wsp.AtMost(1, ["a"])]), "cr13")
    assert (result.status, result.plan) == ("unsupported", None)
    assert "at most 1 user over a" in result.message


def slow_for(solver):
    return wsp.generate(seed=1, steps=25, ratio=(1, 4), user_percent=400) if solver == "cr13" else too_hard()


@pytest.mark.parametrize("solver", SOLVERS)
def test_running_out_of_time_is_a_timeout(solver):
    result = wsp.solve(slow_for(solver), solver, time_limit=0.1)
    assert result.status == "timeout"
    assert result.stats.nodes is not None


@pytest.mark.parametrize("solver", ["mpb", "pb"])
def test_a_slice_is_shorter_when_rules_are_wide(solver):
    """Counted, not timed: each node here reads 2,000 steps, so a slice must hold few nodes."""
    problem, looks = wsp.Problem(dict.fromkeys(range(2000), (1,)), [wsp.AtMost(1, range(2000))]), []
    run = wsp.Run()
    run.check_limits = lambda allocating=0: looks.append(1)
    assert wsp.get_solver(solver)._ready(problem, run).status == "sat"
    assert len(looks) > 10


@pytest.mark.parametrize("solver", ["cr13", "co14"])
def test_running_out_of_memory_is_a_memout(solver):
    assert wsp.solve(pigeonhole(26), solver, memory_limit=20, time_limit=100).status == "memout"
    assert wsp.solve(pigeonhole(70), "cr13").status == "memout"


@pytest.mark.parametrize(("solver", "threads"), [("mpb", 1), (COMPILED, 3)])
def test_ctrl_c_stops_a_solver(solver, threads, tmp_path):
    wsp.write(too_hard(), tmp_path / "hard.json")
    script = (
        f"import wsp; problem = wsp.read('hard.json'); wsp.solve(wsp.Problem({{}}), {solver!r}); print(flush=True)\n"
        f"try: wsp.solve(problem, {solver!r}, threads={threads})\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0] == "stopped\n"
        finally:
            child.kill()


def course_files(instances):
    verdicts = dict(csv.reader((instances / "course" / "examples.csv").read_text().splitlines()))
    for path in sorted(instances.glob("course/*/*[0-9].txt")):
        solution = path.with_name(f"{path.stem}-solution.txt")
        yield path, solution.read_text().split()[0] if solution.exists() else verdicts[path.name]


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_wrong_verdict_on_the_course_files(solver, instances):
    decided = 0
    for path, expected in course_files(instances):
        result = wsp.solve(wsp.read(path), solver, time_limit=None if solver == COMPILED else 0.02, memory_limit=500)
        assert result.status in (expected, "timeout", "memout", "unsupported"), (path, result.message)
        decided += result.status == expected
    assert decided >= (99 if solver == COMPILED else 20)


def test_the_public_graphs_have_their_chromatic_numbers(instances):
    for row in csv.DictReader((instances / "dimacs" / "chromatic.csv").read_text().splitlines()):
        path, users = instances / "dimacs" / row["file"], int(row["chromatic_number"])
        assert [wsp.solve(wsp.read(path, users=count)).status for count in (users, users - 1)] == ["sat", "unsat"]
    assert wsp.solve(wsp.read(instances / "matrix" / "instance0.txt")).status == "sat"
