"""Whether a plan keeps a part's rules."""

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table
from wsp.kernels.evidence import IN, SAME
from wsp.model.encoding import Array


def keeps_rules(part: Part, rules: Array, plan: Array) -> bool:
    """These rules, and the capacities."""
    if part.capacity is not None and (np.bincount(plan, part.sizes, part.user_count) > part.capacity).any():
        return False
    return all(_holds(part.table, rule, plan) for rule in rules.tolist())


def _holds(table: Table, rule: int, plan: Array) -> bool:
    users, sort = np.unique(plan[table.steps_of(rule)]), table.sort[rule]
    if sort == AT_MOST:
        return bool(len(users) <= table.limit[rule])
    if sort in (AT_LEAST, TEAMS):
        sets = table.sets[table.first_set[rule] : table.first_set[rule + 1]]
        are_in_one = (sets[:, users >> 6] >> (users & 63) & 1).all(axis=1).any()
        return bool(are_in_one or (sort == AT_LEAST and len(users) >= table.limit[rule]))
    nogoods = range(table.first_nogood[rule], table.first_nogood[rule + 1])
    runs = (table.facts[table.first_fact[nogood] : table.first_fact[nogood + 1]].tolist() for nogood in nogoods)
    return not any(all(_is_true(table, plan, *fact) for fact in facts) for facts in runs)


def _is_true(table: Table, plan: Array, kind: int, step: int, other: int) -> bool:
    user = int(plan[step])
    return bool(
        table.sets[other, user >> 6] >> (user & 63) & 1 if kind == IN else (user == plan[other]) == (kind == SAME)
    )
