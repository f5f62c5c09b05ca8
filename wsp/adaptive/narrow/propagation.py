"""Rounds in which every rule is revised. Only the tests of users, and their losses, take one rule at a time."""

from typing import Any

from wsp.adaptive.narrow.blocks import merge
from wsp.adaptive.narrow.groups import find_staffed, revise
from wsp.adaptive.narrow.rings import (
    FAR,
    GAP,
    NEAR,
    PLACES,
    ROW,
    RUN,
)
from wsp.adaptive.narrow.state import (
    PLENTY,
    SCOPE,
    Frame,
    Search,
    blocks_of,
    byte,
    distance,
    open_rules,
    plenty_of,
)
from wsp.kernels.bitsets import lowest, without_lowest
from wsp.kernels.evidence import RULE, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, difference, load, nothing, occupied, store
from wsp.kernels.vectors import popcounts, total, where
from wsp.model.encoding import Array

NONE = -1  # in place of a rule


@helper
def propagate(search: Search, frame: Frame) -> int:
    """A rule that cannot hold, or NONE. Merges come first, as they would make any narrowing out of date."""
    progress, touched = search.progress, 0
    while True:
        unsettled = open_rules(frame)
        stale, progress.stale, offset = progress.stale & unsettled, 0, search.lane_words
        find_staffed(search, frame, stale, 0, 0)
        while offset < search.user_words:
            find_staffed(search, frame, stale, offset, 255)
            offset += search.lane_words
        touched |= stale
        feasible, forced = revise(search, frame, unsettled)
        if unsettled & ~feasible:
            _cite(search, lowest(unsettled & ~feasible))
            return lowest(unsettled & ~feasible)
        if forced:
            failed = _merge_forced(search, frame, forced)
        else:
            failed, touched = _narrow_attached(search, frame, touched), 0
        if failed != NONE or not (forced or progress.stale & unsettled):
            return failed


@inline
def _cite(search: Search, rule: int) -> None:
    if search.log.room:
        write(search.log, RULE, search.table.source[search.numbers[rule]], 0)


@inline
def _merge_forced(search: Search, frame: Frame, rules: int) -> int:
    """A place may have been emptied meanwhile. Its rule is then stale, and will be asked again."""
    while rules:
        rule, rules = lowest(rules), without_lowest(rules)
        first, second = blocks_of(frame, rule, byte(search.forced, rule))
        if first * second:
            _cite(search, rule)
            if not merge(search, frame, first, second):
                return rule
    return NONE


@inline
def _narrow_attached(search: Search, frame: Frame, touched: int) -> int:
    """A block that must join a group keeps only the users who can do one of them.

    Its rules seldom learn anything until it has lost about half of its users, so they are woken only then.
    """
    cells, count = frame.cells, 0
    search.woken[0] = search.woken[1] = 0
    for place in range(PLACES):
        search.attached[place] &= touched & search.narrows
    for at in members(search.attached, PLACES):
        block, counts, lost, offset = byte(cells, SCOPE + at), nothing(), nothing(), 0
        while True:
            before = load(frame.users, offset + LANE * block)
            after = before & _partners(search.usable, frame, at, offset)
            store(frame.users, offset + LANE * block, after)
            counts, lost = counts + popcounts(after), lost | difference(before, after)
            offset, count = offset + search.lane_words, count + 1
            if offset >= search.user_words:
                break
        if search.log.room and occupied(lost):
            _cite(search, at & ROW - 1)
        if not total(counts):
            return at & ROW - 1
        plenty = plenty_of(total(counts))
        search.woken[block >> 6] |= (plenty < byte(cells, PLENTY + block)) << (block & 63)
        cells[PLENTY + block] = plenty
    for block in members(search.woken, 2):
        search.progress.stale |= distance(frame, block) == 0
    search.progress.work += 9 * count
    return NONE


@inline
def _partners(usable: Array, frame: Frame, at: int, offset: int) -> Any:
    """The users who can do the rest of some usable group that holds this place."""
    first = load(frame.users, offset + LANE * byte(frame.cells, SCOPE + at + ROW))
    second = load(frame.users, offset + LANE * byte(frame.cells, SCOPE + at + 2 * ROW))
    third = load(frame.users, offset + LANE * byte(frame.cells, SCOPE + at + 3 * ROW))
    fourth = load(frame.users, offset + LANE * byte(frame.cells, SCOPE + at + 4 * ROW))
    some, more = where(byte(usable, NEAR + at), first, 0), where(byte(usable, NEAR + at - ROW), fourth, 0)
    some = where(byte(usable, FAR + at), some | second, some)
    more = where(byte(usable, FAR + at - 2 * ROW), more | third, more)
    some = where(byte(usable, RUN + at), some | first & second, some)
    more = where(byte(usable, RUN + at - ROW), more | fourth & first, more)
    some = where(byte(usable, RUN + at - 2 * ROW), some | third & fourth, some)
    more = where(byte(usable, GAP + at), more | first & third, more)
    some = where(byte(usable, GAP + at - ROW), some | fourth & second, some)
    return some | where(byte(usable, GAP + at - 3 * ROW), more | second & third, more)
