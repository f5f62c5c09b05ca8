"""Which atoms each counting rule speaks in.

Pairs of steps suit a rule with users to spare, because one clause then covers them all. The fewer the users, the
more it pays to ask which of them the rule has. The thresholds were fitted on generated problems.
"""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.crowds import matched_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.adaptive.tight_cliques import LARGE
from wsp.model.encoding import Array, count_members

_MOST_PAIRED, _MOST_PAIRED_IF_SCARCE = 32, 16  # steps of an at-most rule
_SCARCE = 2  # users, for each that a rule's limit names
_TIGHT = 3  # with no more steps to spare, an at-least rule gains from having both kinds of atom
_LOOSE = 2  # an at-least rule with so many steps to spare learns little from a matching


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
    own = table.count - part.stated_cliques
    scarce, spare = users <= _SCARCE * limits, widths - limits
    in_pairs = at_most & (widths <= np.where(scarce, _MOST_PAIRED_IF_SCARCE, _MOST_PAIRED))
    # Beside at-most rules in pairs, an at-least rule must see the blocks that they make.
    paired = in_pairs | (table.sort == AT_LEAST) & (in_pairs.any() | ~matched | scarce & (spare <= _TIGHT))
    counted = matched & scarce | at_most & ~in_pairs
    paired[own:], counted[own:], matched[own:] = False, True, matched[own:] & (widths[own:] >= LARGE)
    written = int((12 * widths * users * counted).sum())
    return Wording(paired, counted, matched & ~(counted & (spare >= _LOOSE)), room + written, 8 * written)
