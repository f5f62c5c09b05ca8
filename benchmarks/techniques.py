"""What each technique of `adaptive` is worth: the slow-down with it switched off."""

from dataclasses import replace
from itertools import chain, islice
from random import Random
from statistics import geometric_mean
from typing import Any

import networkx as nx

import wsp
from wsp.adaptive import TECHNIQUES
from wsp.report.statistics import Summary, number

from .families import Families
from .invented import Ingredient, Shape
from .scenarios import Recipe, cases, everyone_in_teams, problem_of, ruled_rota, small_crews
from .targets import timed

_LIMIT = 0.5


def _groups(families: Families) -> dict[str, list[wsp.Problem]]:
    def generated(family: str, **parameters: Any) -> list[wsp.Problem]:
        return [wsp.generate(family, seed=seed, **parameters) for seed in families.seeds(3)]

    departments = [
        nx.disjoint_union_all(nx.gnp_random_graph(60, 0.275, seed=8 * seed + part) for part in range(8))
        for seed in families.seeds(3)
    ]
    crowded = [
        wsp.Problem(problem.authorisations, [*problem.constraints, wsp.AtMost(2, ["s1", "s2", "s3", "s4"])])
        for problem in generated("lists", steps=40, users=13, per_step=9, density=0.88)
    ]
    sparse = [
        wsp.Problem(problem.authorisations, [*problem.constraints, wsp.AtLeast(2, ["s1", "s2", "s3"])])
        for problem in generated("lists", steps=1000, users=100, per_step=12, density=0.01)
    ]
    loose = [
        wsp.Problem(problem.authorisations, [*problem.constraints, wsp.AtLeast(2, problem.steps), wsp.Capacity(30)])
        for problem in (*generated("rota", order=30), *generated("counting", steps=30, at_most=18))
    ]
    thin = Shape(0, 200, 7, "chance", 0.8, 12, 200, (Ingredient("least", 5, 4, 1), Ingredient("most", 6, 4, 1)))
    named = Shape(
        0, 80, 7, "chance", 0.75, 80, 200, (Ingredient("dependent", 2, 3, 1), Ingredient("separation", 2, 2, 1))
    )
    few = replace(families, count=3)
    raced = (
        "counting",
        "symmetric",
        "lists",
        "wide",
        "wider",
        "roles",
        "headcount",
        "spread",
        "teams",
        "rota",
        "chain",
    )
    return {
        "paper": [problem for _, problem in islice(families.paper(2), 0, None, 8)],
        **{family: list(few.instances(family).values()) for family in raced},
        "long": generated("counting", steps=140, users=1400, density=0.03, share=0.2, at_most=62),
        "mixed": generated("mixed", at_most=22),
        "few users": generated("counting", steps=50, users=30, density=0.12, share=0.4, at_most=33),
        "alike": generated("symmetric", steps=70, users=7, density=0.33, classes=7, barred=0.05),
        "pipeline": generated("pipeline", steps=300, edges=240, rules=198),
        "long pipeline": generated("pipeline", steps=2000, edges=1600, rules=1200),
        "many roles": generated("roles", steps=40, users=20_000, edges=95, rules=24),
        "thin": [replace(thin, seed=seed).problem(1.35) for seed in families.seeds(3)],
        "named users": [replace(named, seed=seed).problem(1.7) for seed in families.seeds(3)],
        "cases": [_at_threshold(cases, seed) for seed in families.seeds(6)],
        "crews": [_at_threshold(small_crews, seed) for seed in families.seeds(6)],
        "whole staff": [_at_threshold(everyone_in_teams, seed) for seed in families.seeds(6)],
        "rotas with rules": [_at_threshold(ruled_rota, seed, keeps_plan=True) for seed in families.seeds(6)],
        "crowded": crowded,
        "sparse": sparse,
        "loose rules": loose,
        "tiny": generated("counting", steps=8, users=12, at_most=2),
        "departments": [wsp.from_networkx(graph, 6) for graph in departments],
        "Mycielski": [wsp.from_networkx(nx.mycielski_graph(7), 6)],
    }


def _at_threshold(recipe: Recipe, seed: int, keeps_plan: bool = False) -> wsp.Problem:
    """At about the loosest setting that leaves no plan, or the tightest at which we find one."""
    low, high = 0.0, 1.0
    for _ in range(6):
        tightness = (low + high) / 2
        has_plan = wsp.solve(problem_of(recipe(Random(seed), tightness)), time_limit=_LIMIT).status == "sat"
        low, high = (tightness, high) if has_plan else (low, tightness)
    return problem_of(recipe(Random(seed), low if keeps_plan else high))


def techniques(families: Families) -> Summary:
    groups = _groups(families)
    wsp.solve(wsp.Problem({}), "adaptive:small=off")
    rows = []
    for technique in TECHNIQUES:
        worth = {
            name: geometric_mean(_seconds(problem, {technique: False}) / _seconds(problem, {}) for problem in problems)
            for name, problems in groups.items()
            if name != "tiny" or technique == "small"  # switching anything off skips the plain search too
        }
        ranked = sorted(worth, key=worth.__getitem__, reverse=True)
        rows.append([technique, *(f"{number(round(worth[name], 1))}× on {name}" for name in (*ranked[:2], ranked[-1]))])
    note = f"Time with the technique off over time with it on, as a geometric mean. Runs stop at {_LIMIT:g} s."
    return Summary("techniques", "What each technique is worth", note, ["Technique", "Most", "Next", "Least"], rows)


def _seconds(problem: wsp.Problem, options: dict[str, bool]) -> float:
    first = timed(wsp.solve, problem, time_limit=_LIMIT, options=options)[0]
    repeats = (timed(wsp.solve, problem, options=options)[0] for _ in range(2 if first < 0.02 else 0))
    return min(chain([first], repeats))
