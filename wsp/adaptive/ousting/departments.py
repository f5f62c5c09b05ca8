"""Rules that keep steps in one of the same disjoint teams, such as departments, agree on it if they share a step.

As one rule, they let the search move all their steps to another team together. The tree searches gain nothing by it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import TEAMS, Table
from wsp.model.encoding import Array, total_members


def with_joined_teams(part: Part) -> Part:
    table = part.table
    if part.by_sort[TEAMS] < 2 or not (alike := list(_with_same_teams(table))):
        return part
    starts, steps = table.start.tolist(), table.steps.tolist()
    scopes = {rule: steps[starts[rule] : starts[rule + 1]] for rule in range(table.count)}
    for rules in alike:
        scopes |= _joined({rule: scopes.pop(rule) for rule in rules})
    if len(scopes) == table.count:
        return part
    kept = sorted(scopes)
    start = np.cumsum([0, *(len(scopes[rule]) for rule in kept)])
    joined = np.array([step for rule in kept for step in scopes[rule]])
    return replace(part, table=table.select(np.array(kept))._replace(start=start, steps=joined))


def _with_same_teams(table: Table) -> Iterator[list[int]]:
    """The groups of rules whose teams are the same, in any order, and are disjoint."""
    first_set, by_teams = table.first_set.tolist(), defaultdict(list)
    as_rows = np.dtype((np.void, table.sets[0].nbytes))
    for rule in np.flatnonzero(table.sort == TEAMS).tolist():
        teams = table.sets[first_set[rule] : first_set[rule + 1]].view(as_rows)
        by_teams[frozenset(teams.ravel().tolist())].append(rule)
    for rules in by_teams.values():
        if len(rules) > 1 and _are_disjoint(table.sets[first_set[rules[0]] : first_set[rules[0] + 1]]):
            yield rules


def _are_disjoint(teams: Array) -> bool:
    return total_members(teams) == total_members(np.bitwise_or.reduce(teams))


def _joined(scopes: dict[int, list[int]]) -> dict[int, list[int]]:
    """The first rule of each connected group, with the steps of them all."""
    rules_of, joined = defaultdict(list), {}
    for rule, steps in scopes.items():
        for step in steps:
            rules_of[step].append(rule)
    for first in list(scopes):
        pending, steps = [first], []
        while pending:
            for step in scopes.pop(pending.pop(), ()):
                if step in rules_of:
                    steps.append(step)
                    pending += rules_of.pop(step)
        if steps:
            joined[first] = steps
    return joined
