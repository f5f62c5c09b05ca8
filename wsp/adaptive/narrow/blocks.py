"""Merging and separating the blocks of a frame."""

from wsp.adaptive.narrow.rings import PLACES, ROW, load_row
from wsp.adaptive.narrow.state import (
    EXCESS,
    FRIENDS,
    LEADER,
    PLENTY,
    SCOPE,
    Frame,
    Search,
    byte,
    distance,
    filled_row,
    plenty_of,
)
from wsp.kernels.bitsets import lowest, popcount, without_lowest
from wsp.kernels.evidence import RULE, SPREAD, about_step, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, difference, load, nothing, store
from wsp.kernels.vectors import minimum, popcounts, total, where


@helper
def merge(search: Search, frame: Frame, kept: int, absorbed: int) -> bool:
    """False if they cannot share a user."""
    cells, counts, offset = frame.cells, nothing(), 0
    ours, theirs = FRIENDS + kept * search.width, FRIENDS + absorbed * search.width
    while offset < search.user_words:
        shared = load(frame.users, offset + LANE * kept) & load(frame.users, offset + LANE * absorbed)
        store(frame.users, offset + LANE * kept, shared)
        counts, offset = counts + popcounts(shared), offset + search.lane_words
    search.progress.work += 20
    if not total(counts) * byte(cells, ours + absorbed):
        return False
    cells[PLENTY + kept] = plenty_of(total(counts))
    for row in words(search.width // ROW):
        before, leaders = load_row(cells, ours + ROW * row), load_row(cells, LEADER + ROW * row)
        after = before & load_row(cells, theirs + ROW * row)
        store(cells, ours + ROW * row, after)
        store(cells, LEADER + ROW * row, where(leaders == absorbed, filled_row(kept), leaders))
        estranged = before > after
        while estranged:
            cells[FRIENDS + (ROW * row + lowest(estranged)) * search.width + kept] = 0
            estranged = without_lowest(estranged)
    has_kept, has_absorbed, excess = distance(frame, kept), distance(frame, absorbed), load_row(cells, EXCESS)
    search.progress.stale |= minimum(has_kept, has_absorbed) == 0
    store(cells, EXCESS, where(has_kept | has_absorbed == 0, excess - minimum(excess, 1), excess))
    successor = where(has_kept > 0, filled_row(kept), 0)
    for place in range(PLACES):
        scope = load_row(cells, SCOPE + ROW * place)
        scope = where(scope == absorbed, successor, scope)
        store(cells, SCOPE + ROW * place, scope)
        store(cells, SCOPE + ROW * (place + PLACES * (place < PLACES - 1)), scope)
    _join_spreads(search, frame, search.spread_words * kept, search.spread_words * absorbed)
    return True


@inline
def _join_spreads(search: Search, frame: Frame, ours: int, theirs: int) -> None:
    for word in range(search.spread_words):
        common = frame.spreads[ours + word] & frame.spreads[theirs + word]
        frame.spreads[ours + word] |= frame.spreads[theirs + word]
        while common:
            keep_spread(search, frame, 64 * word + lowest(common))
            common = without_lowest(common)


@helper
def keep_spread(search: Search, frame: Frame, number: int) -> None:
    """Once an at-least rule has no block to spare, they are all separated. So it never has too few."""
    table, listed, count = search.table, search.listed, 0
    search.progress.work += 4 * (table.start[number + 1] - table.start[number])
    for index in range(table.start[number], table.start[number + 1]):
        block, is_new = byte(frame.cells, LEADER + table.steps[index] + 1), True
        for earlier in range(count):
            is_new &= listed[earlier] != block
        listed[count], count = block, count + is_new
        if count > table.limit[number]:
            return
    write(search.log, RULE, table.source[number], 0)
    for later in range(count):
        for earlier in range(later):
            separate(search, frame, listed[earlier], listed[later])


@helper
def spread_lone_users(search: Search, frame: Frame) -> bool:
    """A block with one user takes that user from the blocks that are apart from it. False if one then has none."""
    cells = frame.cells
    for block in range(1, search.step_count + 1):
        if cells[PLENTY + block] or byte(cells, LEADER + block) != block:
            continue
        about_step(search.log, SPREAD, block - 1, 0)
        for row in words(search.width // ROW):
            others = load_row(cells, FRIENDS + block * search.width + ROW * row) == 0
            search.progress.work += 4 * popcount(others) * search.user_words // search.lane_words
            while others:
                other, others = ROW * row + lowest(others), without_lowest(others)
                if byte(cells, LEADER + other) == other and not _take(search, frame, other, block):
                    return False
    search.progress.work += search.step_count
    return True


@inline
def _take(search: Search, frame: Frame, block: int, owner: int) -> bool:
    counts, offset = nothing(), 0
    while offset < search.user_words:
        left = difference(load(frame.users, offset + LANE * block), load(frame.users, offset + LANE * owner))
        store(frame.users, offset + LANE * block, left)
        counts, offset = counts + popcounts(left), offset + search.lane_words
    if plenty_of(total(counts)) < byte(frame.cells, PLENTY + block):
        frame.cells[PLENTY + block] = plenty_of(total(counts))
        search.progress.stale |= distance(frame, block) == 0
    return total(counts) > 0


@inline
def separate(search: Search, frame: Frame, first: int, second: int) -> None:
    frame.cells[FRIENDS + first * search.width + second] = frame.cells[FRIENDS + second * search.width + first] = 0
    search.progress.stale |= distance(frame, first) | distance(frame, second) == 0
