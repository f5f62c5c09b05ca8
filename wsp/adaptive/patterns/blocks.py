"""A partial pattern: blocks of steps that share a user, and what each rule knows of them.

A block is known by one of its steps. Its row starts with its users, padded to whole lanes. A rule's row starts
with its distinct blocks, if they fit in a lane.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.patterns.journal import Journal, changing, forget_changes, new_journal, roll_back
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table, has_sets
from wsp.kernels.bitsets import add, all_if, bit, highest, lowest, remove, without_lowest
from wsp.kernels.evidence import Log
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, both, difference, either, load, nothing, occupied, padded, store, whole_lanes
from wsp.kernels.vectors import popcounts, total
from wsp.model.encoding import Array, words_for

SETTLED, UNSEEN = 0, 1
NOT_LISTED = -1  # in place of a rule's first block
STATUS, COUNT, ENOUGH, USABLE = range(LANE, LANE + 4)  # the columns of a rule's row; USABLE takes four
OPEN, PENDING, DEFERRED, AT_MOSTS, ONE_TEAMS, HEEDS_USERS = range(6)  # the rows of `Blocks.flags`


class Blocks(NamedTuple):
    step_count: int
    user_words: int
    used_words: int  # without the padding
    step_words: int
    rule_words: int
    members: int  # these are columns of a block's row
    apart: int  # the steps that may not join it
    rules: int
    size: int  # how many of the problem's steps it holds
    plenty: int  # the base-2 logarithm of its number of users, rounded up
    parent: int  # the block that absorbed it, or itself
    steps: Journal
    statuses: Journal  # by rule, which is SETTLED once it is sure to hold; then the teams that are left
    flags: Array  # bitsets of rules
    largest_size: int  # that `fits` tells from larger ones; 0 when nobody has a capacity
    fits: Array
    log: Log
    progress: Any


def new_blocks(part: Part, authorised: Array, progress: Any) -> Blocks:
    table, used_words, step_words = part.table, authorised.shape[1], part.separated.shape[1]
    user_words, rule_words = whole_lanes(used_words), words_for(table.count)
    apart = user_words + step_words
    rules = apart + step_words
    size = rules + rule_words
    steps = new_journal(part.step_count, size + 3)
    steps.rows[:, :used_words], steps.rows[:, apart:rules] = authorised, part.separated
    steps.rows[:, size] = part.sizes
    team_words = words_for(len(table.sets)) if part.by_sort[TEAMS] else 0
    return Blocks(
        *(part.step_count, user_words, used_words, step_words, rule_words),
        *(user_words, apart, rules, size, size + 1, size + 2),
        steps=steps,
        statuses=new_journal(table.count + team_words, USABLE + 4),
        flags=np.zeros((6, rule_words), np.int64),
        largest_size=len(part.fits) - 1,
        fits=padded(part.fits),
        log=part.new_log(),
        progress=progress,
    )  # type: ignore[misc]


@helper
def start(blocks: Blocks, table: Table, is_bounded: Array) -> None:
    for step in range(blocks.step_count):
        row = changing(blocks.steps, step)
        row[blocks.members + (step >> 6)], row[blocks.parent], row[blocks.plenty] = bit(step), step, 64
        _recount(blocks, row)
    for index in range(blocks.statuses.count):
        row = changing(blocks.statuses, index)
        row[0], row[STATUS], row[ENOUGH] = NOT_LISTED, UNSEEN, -1
    for rule in range(table.count):
        for index in range(table.start[rule], table.start[rule + 1]):
            blocks.steps.rows[table.steps[index], blocks.rules + (rule >> 6)] |= bit(rule)
        add(blocks.flags[OPEN], rule)
        add(blocks.flags[PENDING], rule)
        if table.sort[rule] == AT_MOST:
            add(blocks.flags[AT_MOSTS], rule)
            blocks.statuses.rows[rule, ENOUGH] = table.limit[rule]
        elif table.sort[rule] == TEAMS:
            add(blocks.flags[ONE_TEAMS], rule)
        elif table.sort[rule] != AT_LEAST or has_sets(table, rule) or is_bounded[rule]:
            add(blocks.flags[HEEDS_USERS], rule)


@helper
def undo(blocks: Blocks, table: Table, step_mark: int, status_mark: int) -> None:
    roll_back(blocks.steps, step_mark)
    forget_changes(blocks.steps)
    roll_back(blocks.statuses, status_mark)
    for rule in members(blocks.statuses.changed, blocks.rule_words):
        blocks.flags[OPEN, rule >> 6] |= ((rule < table.count) & (status(blocks, rule) != SETTLED)) << (rule & 63)
    forget_changes(blocks.statuses)
    for word in words(blocks.rule_words):
        blocks.flags[PENDING, word] = blocks.flags[DEFERRED, word] = 0


@inline
def status(blocks: Blocks, index: int) -> int:
    return blocks.statuses.rows[index, STATUS]


@inline
def set_status(blocks: Blocks, index: int, value: int) -> None:
    changing(blocks.statuses, index)[STATUS] = value


@inline
def settle(blocks: Blocks, rule: int) -> None:
    set_status(blocks, rule, SETTLED)
    remove(blocks.flags[OPEN], rule)


@inline
def block_of(blocks: Blocks, step: int) -> int:
    while blocks.steps.rows[step, blocks.parent] != step:
        step = blocks.steps.rows[step, blocks.parent]
    return step


@inline
def fitting(blocks: Blocks, size: int) -> Array:
    """The users who may do so many steps."""
    return blocks.fits[min(size, blocks.largest_size)]


@inline
def are_separated(blocks: Blocks, first: Array, second: Array) -> bool:
    """Given the rows of two blocks."""
    barred = 0
    for word in words(blocks.step_words):
        barred |= first[blocks.apart + word] & second[blocks.members + word]
    return barred != 0


@inline
def shared_users(blocks: Blocks, first: int, second: int) -> int:
    """How many users could do both blocks, if they are not separated."""
    ours, theirs, counts = blocks.steps.rows[first], blocks.steps.rows[second], nothing()
    fits = fitting(blocks, ours[blocks.size] + theirs[blocks.size])
    for word in lanes(blocks.user_words):
        counts = counts + popcounts(both(both(load(ours, word), load(fits, word)), load(theirs, word)))
    return 0 if are_separated(blocks, ours, theirs) else total(counts)


@helper
def can_merge(blocks: Blocks, first: int, second: int) -> bool:
    return shared_users(blocks, first, second) > 0


@inline
def _recount(blocks: Blocks, row: Array) -> bool:
    """Whether the block's users have fallen past a power of two."""
    counts = nothing()
    for word in lanes(blocks.user_words):
        counts = counts + popcounts(load(row, word))
    before, row[blocks.plenty] = row[blocks.plenty], highest(2 * total(counts) - 1)
    return row[blocks.plenty] < before


@inline
def lost_users(blocks: Blocks, row: Array, any_lost: bool) -> None:
    """At-most and team rules seldom learn anything until a block has lost about half of its users, so they wait."""
    flags, heeding, halved = blocks.flags, all_if(any_lost), all_if(_recount(blocks, row))
    for word in words(blocks.rule_words):
        woken = flags[HEEDS_USERS, word] & heeding | (flags[AT_MOSTS, word] | flags[ONE_TEAMS, word]) & halved
        blocks.flags[PENDING, word] |= row[blocks.rules + word] & woken


@helper
def narrow(blocks: Blocks, block: int, users: Array, flip: int) -> bool:
    """Keep the block's users who are in the set, or with `flip` -1 those who are not. True if it loses any."""
    row, lost = blocks.steps.rows[block], nothing()
    for word in lanes(blocks.user_words):
        lost = either(lost, difference(load(row, word), load(users, word) ^ flip))
        store(row, word, both(load(row, word), load(users, word) ^ flip))
    if occupied(lost):
        lost_users(blocks, changing(blocks.steps, block), True)
    return occupied(lost)


@inline
def meets(blocks: Blocks, block: int, users: Array) -> bool:
    shared = nothing()
    for word in lanes(blocks.user_words):
        shared = either(shared, both(load(blocks.steps.rows[block], word), load(users, word)))
    return occupied(shared)


@inline
def shared_with(blocks: Blocks, block: int, users: Array) -> int:
    counts = nothing()
    for word in lanes(blocks.user_words):
        counts = counts + popcounts(both(load(blocks.steps.rows[block], word), load(users, word)))
    return total(counts)


@inline
def exceeds(blocks: Blocks, block: int, users: Array) -> bool:
    """Whether the block has a user outside the set."""
    outside = nothing()
    for word in lanes(blocks.user_words):
        outside = either(outside, difference(load(blocks.steps.rows[block], word), load(users, word)))
    return occupied(outside)


@helper
def merge(blocks: Blocks, first: int, second: int) -> None:
    """The caller has checked `can_merge`."""
    is_larger = blocks.steps.rows[first, blocks.size] >= blocks.steps.rows[second, blocks.size]
    kept = second ^ (first ^ second) & all_if(is_larger)
    absorbed = first ^ second ^ kept
    ours, theirs = changing(blocks.steps, kept), changing(blocks.steps, absorbed)
    ours[blocks.size] += theirs[blocks.size]
    theirs[blocks.parent] = kept
    fits = fitting(blocks, ours[blocks.size])
    for word in lanes(blocks.user_words):
        store(ours, word, both(both(load(ours, word), load(fits, word)), load(theirs, word)))
    _recount(blocks, ours)
    for word in words(blocks.step_words):
        ours[blocks.members + word] |= theirs[blocks.members + word]
        ours[blocks.apart + word] |= theirs[blocks.apart + word]
    for word in words(blocks.rule_words):
        shared, moved, still_open = ours[blocks.rules + word], theirs[blocks.rules + word], blocks.flags[OPEN, word]
        ours[blocks.rules + word] = shared | moved
        blocks.flags[PENDING, word] |= shared | moved
        moved &= still_open
        blocks.statuses.changed[word] |= moved
        while moved:
            place = lowest(moved)
            moved = without_lowest(moved)
            still_open ^= _rename(blocks.statuses.rows[64 * word + place], absorbed, kept, shared >> place & 1) << place
        blocks.flags[OPEN, word] = still_open
    blocks.progress.work += 20 + blocks.steps.width // 2


@inline
def _rename(row: Array, absorbed: int, kept: int, had_both: int) -> int:
    """Update a rule's list of blocks. Returns 1 if that settles it."""
    if row[0] == NOT_LISTED:
        return 0
    count = row[COUNT] = row[COUNT] - had_both
    row[lowest(load(row, 0) == absorbed)] = kept ^ (kept ^ row[count]) & all_if(had_both)
    row[STATUS] &= all_if(count > row[ENOUGH])
    return int(count <= row[ENOUGH])


@helper
def separate(blocks: Blocks, first: int, second: int) -> None:
    if are_separated(blocks, blocks.steps.rows[first], blocks.steps.rows[second]):
        return
    ours, theirs = changing(blocks.steps, first), changing(blocks.steps, second)
    for word in words(blocks.step_words):
        ours[blocks.apart + word] |= theirs[blocks.members + word]
        theirs[blocks.apart + word] |= ours[blocks.members + word]
    for word in words(blocks.rule_words):
        blocks.flags[PENDING, word] |= ours[blocks.rules + word] & theirs[blocks.rules + word]
