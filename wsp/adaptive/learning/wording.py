"""Which atoms each counting rule speaks in.

Pairs of steps suit a rule with users to spare, because one clause then covers them all. The fewer the users, the
more it pays to ask which of them the rule has. The thresholds were fitted on generated problems.
"""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from wsp.adaptive.crowds import matched_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.model.encoding import Array, count_members

_MOST_SUBSETS = 1000
HEADER = 4  # words before a clause's literals
_CROWDED = 0.2
_LOOSE = 3  # an at-least rule with so many steps to spare learns little from a matching


class Wording(NamedTuple):
    paired: Array  # by rule: whether every two of its steps have an atom
    counted: Array  # whether each of its users has one
    matched: Array
    clause_room: int
    loading: int  # the work of writing out the clauses of those atoms


def new_wording(part: Part) -> Wording:
    table, widths, matched = part.table, part.widths, matched_rules(part)
    room = 8 * len(table.facts) + 8 * len(table.sets) + 40 * part.step_count + (1 << 16)
    if not part.by_sort[AT_MOST] and not part.by_sort[AT_LEAST]:
        return Wording(matched, matched, matched, room, 0)  # all false
    limits, at_most = table.limit, table.sort == AT_MOST
    users = count_members(np.bitwise_or.reduceat(part.authorised.take(table.steps, axis=0), table.start[:-1]))
    sizes = np.zeros(table.count, np.int64)
    sizes[at_most] = list(map(_size_in_pairs, widths[at_most].tolist(), limits[at_most].tolist()))
    in_pairs = (sizes > 0) & ((users > 3 * limits) | (sizes <= 5 * users * widths))
    if (in_pairs != (sizes > 0)).any():  # counting users is blind to a clique among the steps
        in_pairs |= (sizes > 0) & (_separated_share(part) >= _CROWDED)
    # An at-least rule takes one kind of atom. Beside at-most rules in pairs, it must see the blocks that they make.
    beside_pairs = in_pairs.any()
    by_users = matched & (users <= 2 * limits) & ~(beside_pairs & (widths - limits <= 1))
    paired = in_pairs | (table.sort == AT_LEAST) & ~by_users & (beside_pairs | ~matched)
    counted = by_users | at_most & (~in_pairs | (users <= 2 * widths))
    written = int((sizes * in_pairs + 12 * widths * users * counted).sum())
    return Wording(paired, counted, matched & ~(counted & (widths - limits >= _LOOSE)), room + written, 8 * written)


def _separated_share(part: Part) -> Array:
    """By rule: of the pairs of its steps."""
    steps, starts, widths = part.table.steps, part.table.start[:-1], part.widths
    owner, scopes = np.arange(len(widths)).repeat(widths), np.zeros((len(widths), part.separated.shape[1]), np.int64)
    np.bitwise_or.at(scopes, (owner, steps >> 6), 1 << (steps & 63))
    ends = np.add.reduceat(count_members(part.separated[steps] & scopes[owner]), starts)
    return ends / np.maximum(1, widths * (widths - 1))  # type: ignore[no-any-return]


@lru_cache(maxsize=256)
def _size_in_pairs(width: int, limit: int) -> int:
    """Of the clauses that say two of any limit + 1 steps share a user; 0 if they would be too many."""
    subsets = comb(width, limit + 1) if limit < 16 and width < 63 else 0
    return subsets * (HEADER + limit * (limit + 1) // 2) if subsets <= _MOST_SUBSETS else 0
