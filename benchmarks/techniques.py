"""What each technique of `adaptive` is worth: the slow-down with it switched off."""

from itertools import chain, islice
from statistics import geometric_mean

import networkx as nx

import wsp
from wsp.report.statistics import Summary, number

from .families import Families
from .targets import timed

_LIMIT = 1.0


def _groups(families: Families) -> dict[str, list[wsp.Problem]]:
    def generated(family: str, count: int = 6, **parameters: object) -> list[wsp.Problem]:
        return [wsp.generate(family, seed=seed, **parameters) for seed in families.seeds(count)]

    departments = [
        nx.disjoint_union_all(nx.gnp_random_graph(60, 0.275, seed=8 * seed + part) for part in range(8))
        for seed in families.seeds(3)
    ]
    groups = {
        "paper": [problem for _, problem in islice(families.paper(2), 0, None, 4)],
        "counting": generated("counting", share=0.2, at_most=33),
        "long": generated("counting", steps=200, users=2000, density=0.02, share=0.2, at_most=80),
        "few users": generated("counting", 12, steps=50, users=14, density=0.15, share=0.5, at_most=20, at_least=8),
        "symmetric": generated("symmetric", steps=70, users=6),
        "alike": generated("symmetric", steps=45, users=8, density=0.53, classes=8, barred=0.05),
        "lists": generated("lists", users=9, per_step=6, density=0.24),
        "colouring": [problem for _, problem in families.colouring()],
        "departments": [wsp.from_networkx(graph, 6) for graph in departments],
        "chains": [problem for _, problem in families.chains()],
    }
    return {name: problems for name, problems in groups.items() if problems}


def techniques(families: Families) -> Summary:
    groups = _groups(families)
    rows = []
    for technique in wsp.get_solver("adaptive").options:
        cells = []
        for problems in groups.values():
            ratios = [_seconds(problem, {technique: False}) / _seconds(problem, {}) for problem in problems]
            cells.append(f"{number(round(geometric_mean(ratios), 1))} ({number(round(max(ratios), 1))})")
        rows.append([technique, *cells])
    note = (
        "Time with the technique off over time with it on: the geometric mean, and in brackets the worst instance."
        f" Runs stop at {_LIMIT:g} s, so large figures are lower bounds."
    )
    return Summary("techniques", "What each technique is worth", note, ["Technique", *groups], rows)


def _seconds(problem: wsp.Problem, options: dict[str, bool]) -> float:
    first = timed(wsp.solve, problem, time_limit=_LIMIT, options=options)[0]
    repeats = (timed(wsp.solve, problem, options=options)[0] for _ in range(2 if first < 0.02 else 0))
    return min(chain([first], repeats))
