"""Which atoms each counting rule speaks in.

Pairs of steps suit a rule with users to spare, because one clause then covers them all. The fewer the users, the
more it pays to ask which of them the rule has. The thresholds were fitted on generated problems.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from wsp.adaptive.crowds import matched_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.model.encoding import Array, count_members

_MOST_SUBSETS = 1000
_HEADER = 4  # words before a clause's literals
_LOOSE = 3  # an at-least rule with so many steps to spare learns little from a matching


class Wording(NamedTuple):
    paired: Array  # by rule: whether every two of its steps have an atom
    counted: Array  # whether each of its users has one
    matched: Array
    clause_room: int


def new_wording(part: Part) -> Wording:
    table, matched = part.table, matched_rules(part)
    paired, counted = np.zeros((2, table.count), np.int64)
    room = 8 * len(table.facts) + 8 * len(table.sets) + 40 * part.step_count + (1 << 16)
    for number, (rule, users) in enumerate(zip(part.rules, _user_counts(part), strict=True)):
        width, limit = len(rule.steps), rule.limit
        if rule.sort == AT_MOST:
            size = _size_in_pairs(width, limit)
            paired[number] = in_pairs = size > 0 and (users > 3 * limit or size <= 5 * users * width)
            counted[number] = by_users = not in_pairs or users <= 2 * width
            room += size * in_pairs + 12 * width * users * by_users
        elif rule.sort == AT_LEAST and not matched[number]:
            paired[number] = True
        elif rule.sort == AT_LEAST and users <= 2 * limit:
            counted[number], matched[number] = True, width - limit < _LOOSE
            room += 12 * width * users
    return Wording(paired, counted, matched, room)


def _user_counts(part: Part) -> list[int]:
    table = part.table
    if not (table.sort <= AT_LEAST).any():
        return [0] * table.count
    counts: list[int] = count_members(np.bitwise_or.reduceat(part.authorised[table.steps], table.start[:-1])).tolist()
    return counts


def _size_in_pairs(width: int, limit: int) -> int:
    """Of the clauses that say two of any limit + 1 steps share a user; 0 if they would be too many."""
    subsets = comb(width, limit + 1) if limit < 16 and width < 63 else 0
    return subsets * (_HEADER + limit * (limit + 1) // 2) if subsets <= _MOST_SUBSETS else 0
