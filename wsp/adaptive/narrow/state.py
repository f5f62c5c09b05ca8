"""A partial pattern as a frame, which is copied whole at each decision.

Blocks are numbered from 1, after one of their steps. Block 0 has no users, and fills the spare places of a rule.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.dominance import undominated
from wsp.adaptive.engine import Tree, new_tree, tree_progress
from wsp.adaptive.narrow.rings import PLACES, ROW, SHAPE, TABLE, load_row, places_of
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, Table
from wsp.kernels.bitsets import bit, highest, popcount
from wsp.kernels.driver import new_record
from wsp.kernels.evidence import Log
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, aligned, load, nothing, store, whole_lanes
from wsp.kernels.matching import Matching, new_matching
from wsp.kernels.vectors import as_word, filler, minimum
from wsp.model.encoding import Array, words_for

MOST_RULES, MOST_STEPS = ROW, 2 * ROW - 1
# A frame's bytes start with a row for each shape and place: the words of a lane in which that group has a user.
SCOPE = 4 * SHAPE  # by place and rule: the block; the first four rows are then repeated
EXCESS = SCOPE + (2 * PLACES - 1) * ROW  # by rule: how many more blocks it has than its limit, or 0
PLENTY = EXCESS + ROW  # by block: the base-2 logarithm of its number of users, rounded up
LEADER = PLENTY + 2 * ROW  # by step, from 1: its block
FRIENDS = LEADER + 2 * ROW  # by two blocks: 0 if they are apart, and otherwise 255
_LOW_BITS = 0x0101010101010101
# `stale` is a bitset of the rules to test again. Users are scarce once a matching has failed.
_PROGRESS = tree_progress("rule", "stale", "is_scarce")
filled_row = filler(8, ROW)


class Search(NamedTuple):
    step_count: int
    width: int  # of the rows by block
    thinned_words: int
    lane_words: int  # that one lane of every block takes
    user_words: int  # that all the lanes take
    untested: int  # 255 if the users of triples are not looked at
    is_thinned: bool  # whether dominated users are left out
    narrows: int  # the rules that may take users from their blocks: all or none
    rule_count: int  # of at-most rules, which are the only ones to have a place in a row
    spread_words: int  # of a bitset of the table's rules, or 0 if none is an at-least rule
    table: Table
    numbers: Array  # each at-most rule's number in the table
    authorised: Array
    thinned: Array  # the same, less the users whom others dominate
    separated: Array
    cells: Array  # these three are by depth
    users: Array
    spreads: Array
    usable: Array  # a table of the groups that occur in some way to meet their rule
    attached: Array  # by place: the rules in which it cannot stay alone
    forced: Array  # by rule: a pair that must merge, or 255
    woken: Array  # a bitset of blocks
    levels: Array  # the two blocks and their rule
    matching: Matching
    staff: Array  # by block: all its users
    listed: Array  # scratch space
    plan: Array
    tree: Tree
    log: Log
    progress: Any


class Frame(NamedTuple):
    cells: Array
    users: Array  # by lane and then block
    spreads: Array  # by block: its at-least rules


def new_search(part: Part) -> Search:
    steps, options, progress = part.step_count, part.run.options, new_record(_PROGRESS)
    progress["weight"] = 1
    thinned = undominated(part) if part.authorised.shape[1] > LANE else part.authorised
    width, user_words = ROW * (steps // ROW + 1), whole_lanes(thinned.shape[1]) * (steps + 1)
    cell_words = (FRIENDS + width * (steps + 1)) // 8
    spread_words = words_for(part.table.count) if part.by_sort[AT_LEAST] else 0
    part.run.check_limits(allocating=8 * steps * (cell_words + user_words + spread_words * steps))
    return Search(
        *(steps, width, thinned.shape[1], LANE * (steps + 1), user_words),
        *(255 * (not options["triples"]), thinned is not part.authorised, -int(options["narrowing"])),
        rule_count=part.by_sort[AT_MOST],
        spread_words=spread_words,
        table=part.table,
        numbers=(part.table.sort == AT_MOST).nonzero()[0],
        authorised=part.authorised,
        thinned=thinned,
        separated=part.separated,
        cells=aligned((steps, cell_words), np.empty).view(np.uint8),
        users=aligned((steps, user_words), np.empty),
        spreads=np.empty((steps, spread_words * (steps + 1)), np.int64),
        usable=aligned((TABLE // 8,)).view(np.uint8),
        attached=np.zeros(PLACES, np.int64),
        forced=np.zeros(ROW, np.uint8),
        woken=np.zeros(2, np.int64),
        levels=np.empty((steps, 3), np.int64),
        matching=new_matching(steps + 1, part.user_count),
        staff=np.empty((steps + 1, part.authorised.shape[1]), np.int64),
        listed=np.empty(steps, np.int64),
        plan=np.empty(steps, np.int64),
        tree=new_tree(steps),
        log=part.new_log(),
        progress=progress,
    )  # type: ignore[misc]


@inline
def frame_at(search: Search, depth: int) -> Frame:
    return Frame(search.cells[depth], search.users[depth], search.spreads[depth])


@inline
def byte(cells: Array, index: int) -> int:
    return as_word(cells[index])  # type: ignore[no-any-return]


@inline
def plenty_of(users: int) -> int:
    return highest(2 * users + (not users) * 2 - 1)


@inline
def open_rules(frame: Frame) -> int:
    return load_row(frame.cells, EXCESS) > 0  # type: ignore[no-any-return]


@helper
def start(search: Search, frame: Frame) -> None:
    """Users are dealt round the words of a lane, so that the words in which a group has one tell how many it has."""
    cells, table = frame.cells, search.table
    for row in words(FRIENDS // ROW + (search.step_count + 1) * search.width // ROW):
        store(cells, ROW * row, filled_row(0 if SCOPE <= ROW * row < FRIENDS else 255))
    for word in lanes(search.user_words):
        store(frame.users, word, nothing())
    for step in words(search.step_count):
        for other in members(search.separated[step], search.step_count + 63 >> 6):
            cells[FRIENDS + (step + 1) * search.width + other + 1] = 0
        count = 0
        for word in words(search.thinned_words):
            users, lane = search.thinned[step, word], word // LANE * search.lane_words + LANE * (step + 1)
            for turn in range(LANE):
                frame.users[lane + turn] |= (users >> turn & _LOW_BITS) << word % LANE
            count += popcount(users)
        cells[PLENTY + step + 1], cells[LEADER + step + 1] = plenty_of(count), step + 1
    for word in range(search.spread_words * (search.step_count + 1)):
        frame.spreads[word] = 0
    for number in words(table.count):
        for index in range(table.start[number], table.start[number + 1] * (table.sort[number] == AT_LEAST)):
            frame.spreads[search.spread_words * (table.steps[index] + 1) + (number >> 6)] |= bit(number)
    for rule in words(search.rule_count):
        number = search.numbers[rule]
        width = table.start[number + 1] - table.start[number]
        cells[EXCESS + rule] = max(0, width - table.limit[number])
        for place in words(2 * PLACES - 1):
            if place % PLACES < width:
                cells[SCOPE + ROW * place + rule] = table.steps[table.start[number] + place % PLACES] + 1
    search.progress.stale = -1


@inline
def copy_frame(search: Search, target: Frame, source: Frame) -> None:
    for row in range((FRIENDS + search.width * (search.step_count + 1)) // ROW):
        store(target.cells, ROW * row, load_row(source.cells, ROW * row))
    for lane in range(search.user_words // LANE):
        store(target.users, LANE * lane, load(source.users, LANE * lane))
    for word in range(search.spread_words * (search.step_count + 1)):
        target.spreads[word] = source.spreads[word]


@inline
def distance(frame: Frame, block: int) -> Any:
    """By rule: 0 if it holds the block."""
    least = load_row(frame.cells, SCOPE) ^ block
    for place in range(1, PLACES):
        least = minimum(least, load_row(frame.cells, SCOPE + ROW * place) ^ block)
    return least


@inline
def blocks_of(frame: Frame, rule: int, pair: int) -> tuple[int, int]:
    first, second = places_of(pair)
    return byte(frame.cells, SCOPE + first + rule), byte(frame.cells, SCOPE + second + rule)
