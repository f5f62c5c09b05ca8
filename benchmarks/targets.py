"""The targets that are not races: latency, threads, scale, reading and some hard instances."""

import json
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import networkx as nx

import wsp
from wsp.model.result import DECIDED
from wsp.report.statistics import duration, number

from .families import Families

Figures = Iterator[tuple[str, str]]


def timed(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    started = perf_counter()
    answer = call(*arguments, **keywords)
    return perf_counter() - started, answer


def paper(families: Families) -> Figures:
    """Each problem is solved once by each solver, so nothing is in a cache."""
    for solver in ("adaptive", "mpb", "cpsat"):
        wsp.solve(wsp.generate(), solver)
    first, second = list(families.paper(1)), list(families.paper(2))
    runs = {
        solver: [timed(wsp.solve, problem, solver, time_limit=0.25) for _, problem in first + second]
        for solver in ("mpb", "adaptive")
    }
    times = {solver: [seconds for seconds, _ in own] for solver, own in runs.items()}
    yield "mpb, experiment 1: median call", duration(median(times["mpb"][: len(first)]))
    cell = [index for index, (name, _) in enumerate(first + second) if name == "[41, 60]"]
    ours = median(times["mpb"][index] for index in cell)
    theirs = median(wsp.solve((first + second)[index][1], "cpsat").stats.search_seconds for index in cell)
    yield "mpb, cell [41,60]: median call, against CP-SAT's search", _against(ours, theirs)
    decided = sum(result.status in DECIDED for _, result in runs["adaptive"])
    yield "adaptive, both experiments: decided", f"{decided} of {len(first + second)}"
    searches = [wsp.solve(problem, "sat").stats.search_seconds for _, problem in first + second]
    beaten = sum(theirs < ours for theirs, ours in zip(searches, times["adaptive"], strict=True))
    yield "adaptive: calls that took longer than the search of sat", f"{beaten} of {len(searches)}"
    yield "adaptive: slowest call", duration(max(times["adaptive"]))
    yield "adaptive: median call, against mpb's", _against(median(times["adaptive"]), median(times["mpb"]))


def cr13(families: Families) -> Figures:
    for ratio in ((1, 4), (40, 65)):
        problem = wsp.generate(seed=families.first_seed, steps=22, user_percent=200, ratio=ratio)
        row = wsp.compare({"": problem}, ["cr13"], memory_limit=2048).iloc[0]
        measured = f"{row['status']}, {duration(row['seconds'])}, {row['peak_memory_mb']:.0f} MB"
        yield f"cr13, 22 steps and 44 users, ratios {list(ratio)}", measured


def command(families: Families) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        wsp.write(wsp.generate(steps=10), Path(folder, "small.txt"))
        arguments = [sys.executable, "-m", "wsp", "solve", Path(folder, "small.txt")]
        times = [timed(subprocess.run, arguments, check=True, capture_output=True)[0] for _ in range(7)]
    yield "wsp solve on a small file: median of 7", duration(median(times))


def threads(families: Families) -> Figures:
    """No rota, chain or DIMACS question is known that has no plan and takes a few seconds.

    Two whole solves side by side show how much the machine's second core can give at that moment.
    """
    kinds: dict[str, dict[str, Any]] = {
        "symmetric": {"steps": 125, "users": 7, "density": 0.195},
        "lists": {"steps": 130, "users": 10, "per_step": 5, "density": 0.23},
        "counting": {"steps": 96, "users": 960, "density": 0.06, "share": 0.2, "at_most": 55},
        "wide": {"steps": 50, "users": 250, "edges": 75, "rules": 37},
        "roles": {"steps": 60, "users": 500, "edges": 150, "rules": 31},
        "headcount": {"steps": 110, "users": 560, "edges": 220, "limit": 8},
        "spread": {"users": 8, "share": 0.7, "edges": 80, "rules": 24, "width": 8, "limit": 7},
        "teams": {"steps": 180, "users": 200, "edges": 300, "rules": 182},
        "pipeline": {"steps": 300, "users": 160, "edges": 240, "rules": 235, "window": 42},
    }
    for family, parameters in kinds.items():
        gains: list[tuple[float, float]] = []
        for tried, seed in enumerate(families.seeds(60)):
            problem = wsp.generate(family, seed=seed, **parameters)
            limit = 5 if tried < 55 else 20  # on a slow machine, a whole cell may take over 5 s
            alone, result = timed(wsp.solve, problem, time_limit=limit)
            if result.status == "unsat" and alone > 1:
                gains.append(_gains_of_two_threads(problem))
            if len(gains) == 10:
                break
        measured = "none found"
        if gains:
            split, apart = zip(*gains, strict=True)
            measured = f"{number(geometric_mean(split))}× (least {number(min(split))}×)"
            measured += f"; two separate solves {number(geometric_mean(apart))}×"
        yield f"two threads, {len(gains)} unsatisfiable {family} instances over 1 s", measured


def _gains_of_two_threads(problem: wsp.Problem) -> tuple[float, float]:
    """On one solve, and on two. It takes three rounds, since the machine's speed drifts by as much as they gain."""
    with ThreadPoolExecutor(2) as pool:
        ways = (
            lambda: wsp.solve(problem),
            lambda: wsp.solve(problem, threads=2),
            lambda: list(pool.map(wsp.solve, [problem, problem])),
        )
        alone, split, apart = map(median, zip(*([timed(way)[0] for way in ways] for _ in range(3)), strict=True))
    return alone / split, 2 * alone / apart


_SCALE = """
import json, random, sys, timeit, wsp
users, rng = [f"user{number}" for number in range(int(sys.argv[1]))], random.Random(0)
steps = [f"step{number}" for number in range(100)]
authorisations = {step: [user for user in users if rng.random() < 0.5] for step in steps}
for allowed in authorisations.values() if sys.argv[2] == "shuffled" else ():
    rng.shuffle(allowed)
rules = [wsp.Separation(*rng.sample(steps, 2)) for _ in range(500)]
rules += [kind(3, rng.sample(steps, 5)) for kind in (wsp.AtMost, wsp.AtLeast) for _ in range(20)]
wsp.solve(wsp.Problem({}), "adaptive:small=off")
status = wsp.solve(wsp.Problem(authorisations, rules)).status
seconds = sorted(timeit.repeat(lambda: wsp.solve(wsp.Problem(authorisations, rules)), number=1))[2]
peak = [line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")]
print(json.dumps([status, seconds, int(peak[0]) // 1024]))
"""


def scale(families: Families) -> Figures:
    """Half of the users may do each step. Times are medians of five, and memory is the whole process's peak."""
    for order in ("in order", "shuffled"):
        measured = []
        for users in (10_000, 100_000):
            arguments = [sys.executable, "-c", _SCALE, str(users), order]
            status, seconds, megabytes = json.loads(subprocess.check_output(arguments))
            measured.append(f"{status}, {duration(seconds)}, {megabytes} MB")
        yield f"build and solve 100 steps with 10,000 and 100,000 users, listed {order}", " / ".join(measured)


def reading(families: Families) -> Figures:
    """The largest public course file has 60 steps, 1,000 users and 74 kB."""
    for format in ("course", "matrix", "json", "csv"):
        measured = []
        for times in (1, 10, 100):
            problem = wsp.generate("counting", users=1000 * times, share=0.2, at_most=18 * times)
            with tempfile.TemporaryDirectory() as folder:
                wsp.write(problem, path := Path(folder, "problem"), format=format)
                seconds = min(timed(wsp.read, path)[0] for _ in range(1 if times == 100 else 3))
                tracemalloc.start()
                wsp.read(path)
                measured.append(f"{duration(seconds)}, {number(tracemalloc.get_traced_memory()[1] / 2**20)} MB")
                tracemalloc.stop()
        yield f"reading {format} at 1, 10 and 100 times the largest course file", " / ".join(measured)


def hard_cells(families: Families) -> Figures:
    squares = list(product(range(9), repeat=2))
    queens = nx.Graph(
        ((a, b), (c, d)) for (a, b), (c, d) in combinations(squares, 2) if a == c or b == d or abs(a - c) == abs(b - d)
    )
    wsp.solve(wsp.Problem({}), "adaptive:small=off")
    for name, graph, users in (("myciel6", nx.mycielski_graph(7), 6), ("queen9_9", queens, 9)):
        seconds, result = timed(wsp.solve, wsp.from_networkx(graph, users), time_limit=60)
        yield f"{name} with {users} users", f"{result.status}, {duration(seconds)}"
    runs = [timed(wsp.solve, wsp.generate("headcount", seed=seed), time_limit=60) for seed in families.seeds()]
    decided = sum(result.status in DECIDED for _, result in runs)
    yield (
        "headcount with a limit of 7: decided; slowest",
        f"{decided} of {len(runs)}; {duration(max(seconds for seconds, _ in runs))}",
    )


def _against(ours: float, theirs: float) -> str:
    return f"{duration(ours)} against {duration(theirs)}: {number(theirs / ours)}× as fast"


TARGETS = {measure.__name__: measure for measure in (paper, cr13, command, threads, scale, reading, hard_cells)}
