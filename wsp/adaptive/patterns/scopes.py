"""The rules of a pattern search, and the blocks that each one spans."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.patterns.blocks import COUNT, NOT_LISTED, Blocks, block_of
from wsp.adaptive.patterns.families import new_families
from wsp.adaptive.patterns.groupings import PAIRS, PLACES, SINGLES, TRIPLES
from wsp.adaptive.patterns.journal import changing
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table
from wsp.kernels.evidence import RULE, write
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, aligned, load, padded, store, whole_lanes
from wsp.kernels.matching import UNMATCHED, Matching, new_matching
from wsp.model.encoding import Array

NONE = -1  # in place of a rule, a team or a block
WIDE_PLACES, VAST_PLACES = LANE, 16
_WIDEST_UNBOUNDED = 12  # steps of an at-least rule; a search soon sees through a narrower one


class Vast(NamedTuple):
    """Scratch space for a rule of more than WIDE_PLACES blocks."""

    subsets: Array  # by user: the places that it may do
    occurs: Array  # by subset: all 0 between uses
    kept: Array  # by subset: the union of the usable groups within it
    families: Array
    always: Array  # these three are by place
    rivals: Array
    steps: Array


def _new_vast(user_words: int, places: int) -> Vast:
    return Vast(
        np.empty(64 * user_words, np.uint16),
        aligned((1 << places - 3,)).view(np.uint8),
        aligned((1 << places - 2,)).view(np.uint16),
        new_families(4, places),
        np.empty(VAST_PLACES, np.uint16),
        *aligned((2, VAST_PLACES)),
    )


_NOT_VAST = _new_vast(1, WIDE_PLACES)


class Turnout(NamedTuple):
    """For bounding the users of wide at-least rules."""

    is_bounded: Array  # by rule
    is_matched: bool  # not while the blocks leave out dominated users
    mates: Array  # by place in the table: the user that it was last matched to
    matching: Matching
    cluster: Array  # by block: another of its cluster, or NONE if the rule in hand lacks it
    met: Array
    ceilings: Array  # the at-most rules that have cost users


def _new_turnout(part: Part, is_thinned: bool) -> Turnout:
    if part.widest_at_least <= _WIDEST_UNBOUNDED or not part.run.options["turnout"]:
        return _NO_TURNOUT._replace(is_bounded=np.zeros(part.table.count, bool))
    return Turnout(
        (part.table.sort == AT_LEAST) & (part.widths > _WIDEST_UNBOUNDED) & ~part.has_sets,
        not is_thinned,
        np.full(len(part.table.steps), UNMATCHED),
        new_matching(part.step_count, part.user_count),
        np.full(part.step_count, NONE),
        np.empty(part.step_count + 1, np.int64),
        np.empty(part.table.count + 1, np.int64),
    )


_NOTHING = np.zeros(0, np.int64)
_NO_TURNOUT = Turnout(_NOTHING, False, _NOTHING, new_matching(0, 0), _NOTHING, _NOTHING, _NOTHING)


class Rules(NamedTuple):
    """An open team rule's status is its number of teams. That of an open at-most rule is its mask of groupings or,
    if it is too wide for those, a number that grows with its freedom."""

    table: Table
    tested: int  # the subsets of places whose common users are looked at
    narrowed: int  # the places, as subsets, that may lose users
    wide_places: int  # the most blocks whose groups are listed
    largest_group: int
    has_teams: bool
    has_at_most: bool
    scope: Array  # the distinct blocks of the rule in hand
    seen: Array
    support: Array
    lone: Array  # blocks that have just come down to one user
    failures: Array  # by block: how often a team rule over it has failed
    sums: Array  # these two are scratch space for a wide rule
    covers: Array
    vast: Vast
    turnout: Turnout


def new_rules(part: Part, is_thinned: bool) -> Rules:
    options, table = part.run.options, part.table
    places = min(max(part.at_most_widths, default=0), VAST_PLACES if options["wide_groups"] else PLACES)
    return Rules(
        table._replace(sets=padded(table.sets)) if len(table.sets) else table,
        PAIRS | TRIPLES if options["triples"] else PAIRS,
        SINGLES if options["narrowing"] else 0,
        max(places, PLACES),
        VAST_PLACES if part.capacity is None else int(min(part.capacity.max(), VAST_PLACES)),
        part.by_sort[TEAMS] > 0,
        part.by_sort[AT_MOST] > 0,
        scope=np.zeros(part.step_count + LANE, np.int64),
        seen=np.zeros(part.step_count, np.int64),
        support=np.empty(whole_lanes(part.authorised.shape[1]), np.int64),
        lone=np.empty(part.step_count + 1, np.int64),
        failures=np.zeros(part.step_count),
        sums=np.empty((4, 64), np.uint8),
        covers=np.empty((4, 64), np.uint32),
        vast=_new_vast(part.authorised.shape[1], places) if places > WIDE_PLACES else _NOT_VAST,
        turnout=_new_turnout(part, is_thinned),
    )


@helper
def gather(blocks: Blocks, rules: Rules, rule: int) -> int:
    """Put the rule's distinct blocks in `rules.scope`, and count them."""
    row = blocks.statuses.rows[rule]
    if row[0] != NOT_LISTED:
        store(rules.scope, 0, load(row, 0))
        return row[COUNT]
    stamp = blocks.progress.gathers = blocks.progress.gathers + 1
    blocks.progress.work += 3 * (rules.table.start[rule + 1] - rules.table.start[rule])
    count = 0
    for index in range(rules.table.start[rule], rules.table.start[rule + 1]):
        block = rules.scope[count] = block_of(blocks, rules.table.steps[index])
        count += rules.seen[block] != stamp
        rules.seen[block] = stamp
    changing(blocks.statuses, rule)[COUNT] = count
    if count <= LANE:
        store(row, 0, load(rules.scope, 0))
    return count


@inline
def cite(blocks: Blocks, rules: Rules, rule: int) -> None:
    """Tell the certificate that the rule has had an effect."""
    if blocks.log.room:
        write(blocks.log, RULE, rules.table.source[rule], 0)
