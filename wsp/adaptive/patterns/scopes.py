"""The rules of a pattern search, and the blocks that each one spans."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.patterns.blocks import Blocks
from wsp.adaptive.patterns.groupings import PLACES
from wsp.adaptive.rulebook import AT_MOST, TEAMS, Table
from wsp.kernels.evidence import RULE, write
from wsp.kernels.jit import inline
from wsp.kernels.lanes import aligned, padded
from wsp.model.encoding import Array

WIDE_PLACES = 8


class Rules(NamedTuple):
    """An open at-most rule's status is its mask of groupings, and an open team rule's its number of teams."""

    table: Table
    triples: bool
    narrowing: bool
    owners: bool
    wide_places: int  # the most blocks whose groups are listed
    has_teams: bool
    ceiling_count: int
    ceilings: Array  # the at-most rules that are wide enough to crowd an at-least rule
    owner: Array  # by user: a block that was once left with that user alone
    scope: Array  # the distinct blocks of the rule in hand
    seen: Array
    support: Array
    common: Array  # by subset of a wide scope: the users who may do all of it
    groups: Array  # the subsets that can be a group, and what is known of each


def new_rules(part: Part) -> Rules:
    options, table = part.run.options, part.table
    table = table._replace(sets=padded(table.sets))
    widest = int(np.diff(table.start)[table.sort == AT_MOST].max(initial=0))
    ceilings = np.flatnonzero((table.sort == AT_MOST) & (np.diff(table.start) > WIDE_PLACES))
    subsets = 1 << WIDE_PLACES if widest > PLACES else 0
    return Rules(
        table,
        options["triples"],
        options["narrowing"],
        options["owners"],
        WIDE_PLACES if options["wide_groups"] else PLACES,
        TEAMS in table.sort,
        len(ceilings),
        ceilings,
        owner=np.zeros(part.user_count, np.int64),
        scope=np.zeros(part.step_count + PLACES, np.int64),
        seen=np.zeros(part.step_count, np.int64),
        support=aligned((table.sets.shape[1],)),
        common=aligned((subsets, table.sets.shape[1])),
        groups=np.zeros((subsets, 4), np.int64),
    )


@inline
def gather(blocks: Blocks, rules: Rules, rule: int) -> int:
    """Put the rule's distinct blocks in `rules.scope`, and count them."""
    stamp = blocks.progress.gathers = blocks.progress.gathers + 1
    count = 0
    for index in range(rules.table.start[rule], rules.table.start[rule + 1]):
        block = rules.scope[count] = blocks.block_of[rules.table.steps[index]]
        count += rules.seen[block] != stamp
        rules.seen[block] = stamp
    return count


@inline
def cite(blocks: Blocks, rules: Rules, rule: int) -> None:
    """Tell the certificate that the rule has had an effect."""
    if blocks.log.room:
        write(blocks.log, RULE, rules.table.source[rule], 0)
