"""Cliques of separations, which an expert's model states as a whole."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import networkx as nx

import wsp

_CLIQUES_TRIED = 20_000  # there can be exponentially many
_MOST_EDGES_SEARCHED = 300_000  # NetworkX copies the graph before it yields, and cannot be stopped meanwhile


def largest_clique(graph: Any, run: wsp.Run) -> list[int]:
    """The largest clique found, and among those the one with the most separations."""
    degree = dict(graph.degree)
    if sum(degree.values()) > 2 * _MOST_EDGES_SEARCHED:
        return clique_partition(graph, sorted(graph, key=degree.__getitem__, reverse=True), run)[0]
    best: list[int] = []
    for clique in islice(nx.find_cliques(graph), _CLIQUES_TRIED):
        run.check_limits()
        if len(clique) >= len(best):
            best = max(best, clique, key=lambda steps: (len(steps), sum(degree[step] for step in steps)))
    return best


def clique_cover(graph: Any, first: list[int], run: wsp.Run) -> list[list[int]]:
    """Cliques that hold every separation, each grown greedily over the separations not yet held."""
    neighbours = []
    for step in graph:
        run.check_limits()
        neighbours.append(sum(1 << other for other in graph[step]))
    uncovered = list(neighbours)
    cliques = []
    for seed in chain([first], graph.edges):
        run.check_limits()
        if len(seed) < 2 or not uncovered[seed[0]] >> seed[1] & 1:
            continue
        members, candidates = 0, -1
        for step in seed:
            members |= 1 << step
            candidates &= neighbours[step]
        while candidates:
            run.check_limits()
            best = max(_members(candidates), key=lambda step: (uncovered[step] & members).bit_count())
            members |= 1 << best
            candidates &= neighbours[best]
        cliques.append(list(_members(members)))
        for step in cliques[-1]:
            uncovered[step] &= ~members
    return cliques


def clique_partition(graph: Any, steps: Iterable[int], run: wsp.Run) -> list[list[int]]:
    """Each step joins the first clique that will have it."""
    cliques: list[list[int]] = []
    for step in steps:
        run.check_limits()
        neighbours = set(graph[step])
        home = next(filter(neighbours.issuperset, cliques), None)
        if home is None:
            cliques.append([step])
        else:
            home.append(step)
    return cliques


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest
