"""Optimising against the baselines, and the planning questions on the hard course files, as Markdown tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Annotated, Any

import typer

import wsp
from wsp.questions.optimisation import warm_up
from wsp.report.markup import markdown
from wsp.report.statistics import Summary, duration, number

from .objectives import FAMILIES
from .rivals import Fastest
from .targets import timed

Table = tuple[list[str], list[list[str]]]
BASELINES = ("asp", "asp:strategy=usc", "cpsat", "cpsat-pattern", "mip")
_TOO_EASY = 0.1  # seconds for the fastest baseline


def optimising(first_seed: int, seeds: int, limit: float, families: Sequence[str] = ()) -> Table:
    """Our whole call against the fastest baseline's search. A run that proves no optimum counts as the limit."""
    header = ["Family", "Instances", "Ours", "Fastest baseline", "Ratio", "Least ratio", "Unproven: ours", "theirs"]
    warm_up()
    times: dict[str, list[tuple[float, float]]] = {}
    for family in families or FAMILIES:
        fastest, cases = Fastest(limit), map(FAMILIES[family], range(first_seed, first_seed + seeds))
        pairs = [_ours_and_theirs(*case, fastest) for case in cases]
        times[family] = [pair for pair in pairs if pair[1] >= _TOO_EASY]
    groups = dict(times)
    for family, pairs in times.items():
        for group in (f"all of {family.partition(',')[0]}", "all"):
            groups[group] = groups.pop(group, []) + pairs
    return header, [_row(name, pairs, limit) for name, pairs in groups.items()]


def _ours_and_theirs(problem: wsp.Problem, objective: wsp.Objective, fastest: Fastest) -> tuple[float, float]:
    seconds, ours = timed(wsp.optimise, problem, objective, time_limit=fastest.limit)
    theirs = fastest.race(BASELINES, partial(wsp.optimise, problem, objective))
    if "error" in (ours.status, theirs.status) or (ours.optimal and theirs.optimal and ours.cost != theirs.cost):
        raise RuntimeError(f"adaptive gave {ours}, and the baselines {theirs}")
    return seconds if ours.optimal else fastest.limit, theirs.stats["best_seconds"]


def _row(name: str, pairs: list[tuple[float, float]], limit: float) -> list[str]:
    if not pairs:
        return [name, "0", *["-"] * 6]
    sides, ratios = list(zip(*pairs, strict=True)), [theirs / ours for ours, theirs in pairs]
    return [
        name,
        str(len(pairs)),
        *(duration(geometric_mean(side)) for side in sides),
        *(f"{number(ratio)}×" for ratio in (geometric_mean(ratios), min(ratios))),
        *(str(side.count(limit)) for side in sides),
    ]


def questions(public: Path = Path("../shared/instances"), limit: float = 60) -> Table:
    """Replanning is timed once for each user of the first plan."""
    warm_up()
    times: dict[str, list[float]] = {}

    def measure(name: str, question: Any, *arguments: Any) -> None:
        started = perf_counter()
        question(*arguments, time_limit=limit)
        times.setdefault(name, []).append(perf_counter() - started)

    for path in sorted(public.glob("course/4-constraint-hard/*[0-9].txt")):
        problem = wsp.read(path)
        plan = wsp.solve(problem).plan
        if plan is None:
            measure("explain", wsp.explain, problem)
            measure("repair", wsp.repair, problem)
            continue
        measure("candidates", wsp.candidates, problem)
        measure("resilience", wsp.resilience, problem)
        for gone in sorted(set(plan.values())):
            staying = {step: [user for user in users if user != gone] for step, users in problem.authorisations.items()}
            smaller = wsp.Problem(staying, problem.constraints, users=problem.users)
            measure("replanning after one user leaves", wsp.optimise, smaller, wsp.FewestChanges(plan))
    rows = [[name, str(len(each)), duration(median(each)), duration(max(each))] for name, each in times.items()]
    return ["Question", "Runs", "Median", "Longest"], rows


def main(
    public: Annotated[Path, typer.Option(help="The folder of public instances.")] = Path("../shared/instances"),
    seed: Annotated[int, typer.Option(help="The first seed. Tuning used seeds below 100.")] = 1000,
    seeds: Annotated[int, typer.Option(help="Instances of each family.")] = 4,
    limit: Annotated[float, typer.Option(help="Seconds for each solver on each instance.")] = 60,
) -> None:
    note = f"Geometric means, over the instances that take the fastest baseline {_TOO_EASY} s or more."
    print(
        markdown(Summary("optimising", "Time to a proven optimum", note, *optimising(seed, seeds, limit))), flush=True
    )
    header, rows = questions(public)
    if rows:
        print(markdown(Summary("questions", "The hard course files", "Each has 60 steps and 500 users.", header, rows)))
    else:
        typer.echo(f"Skipping the public instances: {public} is absent.", err=True)


if __name__ == "__main__":
    typer.run(main)
