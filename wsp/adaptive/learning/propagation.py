"""What follows from a literal: for the clauses, and for the blocks and their users."""

from wsp.adaptive.learning.atoms import FALSE, KIND, A, B
from wsp.adaptive.learning.clauses import has_room, visit_watches
from wsp.adaptive.learning.counting import count_blocks, count_users, match_rule
from wsp.adaptive.learning.overfull import note_apart
from wsp.adaptive.learning.state import (
    DOMAINS,
    JOINED,
    KEPT_APART,
    LAST_USER,
    NEIGHBOUR,
    NOTHING,
    ONE_USER,
    OVERFLOW,
    PATH,
    SATURATED,
    Index,
    Search,
    assign,
    block_of,
    choice,
    imply,
    note_event,
    put,
    step_and_user,
)
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.adaptive.staffing import repair_flow
from wsp.kernels.bitsets import bit, contains, lowest, popcount, size, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING
from wsp.kernels.evidence import IN, SAME, TEAM, USED
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array

_MOST_UNITS, _FLOW_PAUSE = 500, 20  # work, for each unit of the flow beyond so many
_MOST_COMPARED = 64  # blocks that wait to be revisited


@inline
def propagate(search: Search, stop: int) -> int:
    """FOUND when nothing more follows, EXHAUSTED at a conflict, and RUNNING or FULL when it has to pause."""
    progress = search.progress
    while progress.conflict == NOTHING:
        if progress.work > stop:
            return RUNNING
        if progress.propagated < progress.assigned:
            if not has_room(search, 0):
                return FULL
            literal = search.trail[progress.propagated]
            progress.propagated += 1
            progress.work += 16
            visit_watches(search, literal ^ 1)
            if progress.conflict == NOTHING:
                _apply(search, literal)
        elif progress.dirty:
            step = _next_dirty(search)
            if block_of(search, step) == step:
                _revisit(search, step)
        elif progress.waiting:
            progress.waiting -= 1
            search.is_matched[search.waiting[progress.waiting]] = 1
            match_rule(search, search.waiting[progress.waiting])
        elif not search.largest_size or _can_be_staffed(search):
            return FOUND
    return EXHAUSTED


@inline
def _apply(search: Search, literal: int) -> None:
    atom, true = literal >> 1, literal & 1 == 0
    if atom >= search.first_choice:
        step, user = step_and_user(search, atom)
        if true:
            _give(search, literal, step, user)
        elif contains(search.cells[block_of(search, step)], user):
            _take(search, literal, step, user)
        return
    kind, a, b = search.atoms.facts[atom, KIND], search.atoms.facts[atom, A], search.atoms.facts[atom, B]
    if kind == SAME:
        if true:
            _merge(search, literal, a, b)
        else:
            _separate(search, literal, a, b)
            note_apart(search, atom)
    elif kind == IN:
        _narrow(search, literal, a, b)
    elif kind == TEAM and not true and search.table.sort[a] == AT_LEAST:
        count_blocks(search, a)
        count_users(search, a)
        _queue_matching(search, a)
    elif kind == TEAM:
        for index in range(search.table.start[a], search.table.start[a + 1] * (true or search.atoms.exclusive[a] != 0)):
            _narrow(search, literal, search.table.steps[index], b)
    elif kind == USED and true == (search.table.sort[a] == AT_MOST):
        put(search, search.tallies + a, 0, search.cells[search.tallies + a, 0] + 1)
        count_users(search, a)


@inline
def touch(search: Search, block: int) -> None:
    if not search.is_dirty[block]:
        search.is_dirty[block] = 1
        search.dirty[search.progress.dirty] = block
        search.progress.dirty += 1


@inline
def _next_dirty(search: Search) -> int:
    """Of the latest, the one with the fewest users. It settles most, and the others would only be touched again."""
    progress, dirty, least = search.progress, search.dirty, 1 << 62
    first = max(0, progress.dirty - _MOST_COMPARED)
    for offset in words(progress.dirty - first):
        least = min(least, size(search.cells[dirty[first + offset]], search.words) << 32 | first + offset)
    progress.dirty -= 1
    progress.work += (progress.dirty - first) * search.words
    place = least & 0xFFFFFFFF
    step, dirty[place] = dirty[place], dirty[progress.dirty]
    search.is_dirty[step] = 0
    return step  # type: ignore[no-any-return]


@inline
def _queue_matching(search: Search, rule: int) -> None:
    if search.is_matched[rule] == 1:
        search.is_matched[rule], search.waiting[search.progress.waiting] = 2, rule
        search.progress.waiting += 1


@inline
def _note_loss(search: Search, literal: int, step: int, group: int) -> None:
    put(search, step, search.last_event, note_event(search, literal, group, search.cells[step, search.last_event]))


@inline
def _take(search: Search, literal: int, step: int, user: int) -> None:
    block = block_of(search, step)
    if size(search.cells[block], search.words) == 1:
        imply(search, literal ^ 1, DOMAINS, step)
        return
    put(search, block, user >> 6, search.cells[block, user >> 6] ^ bit(user))
    if search.progress.level:
        _note_loss(search, literal, step, ~user)
    else:
        search.base[step, user >> 6] &= ~bit(user)
    touch(search, block)


@helper
def _narrow(search: Search, literal: int, step: int, group: int) -> None:
    block, users, flip = block_of(search, step), search.table.sets[group], -(literal & 1)
    kept = lost = 0
    for word in words(search.words):
        kept |= search.cells[block, word] & (users[word] ^ flip)
        lost |= search.cells[block, word] & ~(users[word] ^ flip)
    search.progress.work += 6 + search.words
    if not kept:
        imply(search, literal ^ 1, DOMAINS, step)
    elif lost:
        for word in words(search.words):
            if search.cells[block, word] & ~(users[word] ^ flip):
                put(search, block, word, search.cells[block, word] & (users[word] ^ flip))
            if not search.progress.level:
                search.base[step, word] &= users[word] ^ flip
        if search.progress.level:
            _note_loss(search, literal, step, group)
        touch(search, block)


@inline
def _give(search: Search, literal: int, step: int, user: int) -> None:
    block, lost = block_of(search, step), False
    if not contains(search.cells[block], user):
        imply(search, literal ^ 1, DOMAINS, step)
        return
    for word in words(search.words):
        only = bit(user) if word == user >> 6 else 0
        if search.cells[block, word] != only:
            put(search, block, word, only)
            lost = True
        if not search.progress.level:
            search.base[step, word] = only
    if lost and search.progress.level:
        _note_loss(search, literal, step, ~user)
    put(search, step, search.user, user)
    search.favourites[step, LAST_USER] = user
    touch(search, block)
    for other in members(search.separated[step], search.step_words):
        search.progress.work += 2
        if contains(search.cells[block_of(search, other)], user):
            imply(search, choice(search, other, user) ^ 1, NEIGHBOUR, step)
    for index in range(search.pairs.start[step], search.pairs.start[step + 1]):
        other, same = search.pairs.rows[index, 0], 2 * search.pairs.rows[index, 1]
        if search.value[same] < 0 and contains(search.cells[block_of(search, other)], user):
            imply(search, choice(search, other, user) ^ 1, NEIGHBOUR, step)
        elif search.value[same] == 0 and search.cells[other, search.user] == user:
            imply(search, same, ONE_USER, user)
    if search.largest_size:
        _add_load(search, step, user)


@helper
def _add_load(search: Search, step: int, user: int) -> None:
    row = search.tallies + search.table.count + user
    put(search, row, 0, search.cells[row, 0] + search.sizes[step])
    spare = search.capacity[user] - search.cells[row, 0]
    if spare < 0:
        imply(search, FALSE, SATURATED, user)
    elif spare == 0:
        search.progress.work += search.step_count
        for other in range(search.step_count):
            if search.cells[other, search.user] != user and contains(search.cells[block_of(search, other)], user):
                imply(search, choice(search, other, user) ^ 1, SATURATED, user)


@inline
def are_apart(search: Search, first: int, second: int) -> bool:
    barred = 0
    for word in words(search.step_words):
        barred |= (
            search.cells[first, search.words + word] & search.cells[second, search.words + search.step_words + word]
        )
    return barred != 0


@inline
def _share_a_user(search: Search, first: int, second: int) -> bool:
    steps = search.cells[first, search.size] + search.cells[second, search.size]
    shared, fits = 0, search.fits[min(steps, search.largest_size)]
    for word in words(search.words):
        shared |= search.cells[first, word] & search.cells[second, word] & fits[word]
    return shared != 0


@helper
def _merge(search: Search, literal: int, first: int, second: int) -> None:
    cells, kept, absorbed = search.cells, block_of(search, first), block_of(search, second)
    if kept == absorbed:
        return
    if are_apart(search, kept, absorbed) or not _share_a_user(search, kept, absorbed):
        imply(search, literal ^ 1, KEPT_APART if are_apart(search, kept, absorbed) else DOMAINS, first)
        return
    search.value[literal] = JOINED
    if cells[kept, search.size] < cells[absorbed, search.size]:
        kept, absorbed = absorbed, kept
    search.progress.work += 20 + 2 * search.leader
    put(search, kept, search.size, cells[kept, search.size] + cells[absorbed, search.size])
    fits = search.fits[min(cells[kept, search.size], search.largest_size)]
    for word in words(search.words):
        put(search, kept, word, cells[kept, word] & cells[absorbed, word] & fits[word])
    for column in range(search.words, search.leader):
        if cells[absorbed, column] & ~cells[kept, column]:
            put(search, kept, column, cells[kept, column] | cells[absorbed, column])
    step = absorbed
    while cells[step, search.leader] != kept:
        put(search, step, search.leader, kept)
        step = cells[step, search.following]
    while True:
        for index in range(search.spreads.start[step], search.spreads.start[step + 1]):
            count_blocks(search, search.spreads.rows[index, 0])
        step = cells[step, search.following]
        if step == absorbed:
            break
    after = cells[kept, search.following]
    put(search, kept, search.following, cells[absorbed, search.following])
    put(search, absorbed, search.following, after)
    touch(search, kept)


@inline
def _separate(search: Search, literal: int, first: int, second: int) -> None:
    ours, theirs = block_of(search, first), block_of(search, second)
    if ours == theirs:
        imply(search, literal ^ 1, PATH, 0)
    elif _share_a_user(search, ours, theirs):
        for step, other in ((first, second), (second, first)):
            user = search.cells[step, search.user]
            if user != NOTHING and contains(search.base[other], user):
                imply(search, choice(search, other, user) ^ 1, NEIGHBOUR, step)
        if not are_apart(search, ours, theirs):
            for block, other in ((ours, second), (theirs, first)):
                column = search.words + search.step_words + (other >> 6)
                put(search, block, column, search.cells[block, column] | bit(other))
            if search.cells[ours, search.following] != ours or search.cells[theirs, search.following] != theirs:
                touch(search, ours)


@inline
def _list_open(search: Search, atoms: Index, column: int, step: int) -> int:
    """Put the step's rows with an open atom in `search.listed`, which spares the processor many a wrong guess."""
    count = 0
    for index in range(atoms.start[step], atoms.start[step + 1]):
        search.listed[count] = index
        count += search.value[2 * atoms.rows[index, column]] == 0
    search.progress.work += 2 * (atoms.start[step + 1] - atoms.start[step])
    return count


@inline
def _settle_pairs(search: Search, block: int, step: int) -> None:
    rows, listed, count = search.pairs.rows, search.listed, _list_open(search, search.pairs, 1, step)
    search.progress.work += count * (4 + search.words)
    for place in range(count):
        other, same = block_of(search, rows[listed[place], 0]), 2 * rows[listed[place], 1]
        is_apart = are_apart(search, block, other)
        if (other == block) | is_apart | (not _share_a_user(search, block, other)):
            reason = PATH if other == block else KEPT_APART if is_apart else DOMAINS
            assign(search, same ^ (other != block), reason, step)


@inline
def _settle_links(search: Search, row: Array, step: int) -> None:
    """The literals that follow are listed too, over the links that have been read."""
    rows, listed, count, settled = search.links.rows, search.listed, _list_open(search, search.links, 0, step), 0
    search.progress.work += count * (2 + search.words)
    for place in range(count):
        link, inside, outside = rows[listed[place]], 0, 0
        for word in words(search.words):
            inside |= row[word] & search.table.sets[link[1], word]
            outside |= row[word] & ~search.table.sets[link[1], word]
        listed[settled] = 2 * link[0] + (inside == 0)
        settled += (inside == 0) | (outside == 0) & (link[2] != 0)
    for place in range(settled):
        imply(search, listed[place], DOMAINS, step)


@inline
def _revisit(search: Search, block: int) -> None:
    """Settle the atoms of a block that has changed."""
    row, count, user, step = search.cells[block], 0, 0, block
    for word in words(search.words):
        count += popcount(row[word])
        user = 64 * word + lowest(row[word]) if row[word] else user
    while True:
        if count == 1:
            imply(search, choice(search, step, user), DOMAINS, step)
        for word in words(search.words):
            lost = search.mirrored[step, word] & ~row[word]
            search.progress.work += 4 + popcount(lost)
            while lost:
                imply(search, choice(search, step, 64 * word + lowest(lost)) ^ 1, DOMAINS, step)
                lost = without_lowest(lost)
        _settle_pairs(search, block, step)
        for index in range(search.spreads.start[step], search.spreads.start[step + 1]):
            _queue_matching(search, search.spreads.rows[index, 0])
        _settle_links(search, row, step)
        step = search.cells[step, search.following]
        if step == block:
            return


@helper
def _can_be_staffed(search: Search) -> bool:
    """Repair the flow. `search.plan` is free to hold each step's block until the search ends.

    The loads alone keep the capacities, so a large part does this only now and then.
    """
    if search.progress.work < search.progress.flow_at:
        return True
    for step in words(search.step_count):
        search.plan[step] = block_of(search, step)
    crowded, work = repair_flow(search.flow, search.cells, search.plan)
    search.progress.work += work
    search.progress.flow_at = search.progress.work + _FLOW_PAUSE * (search.flow.units - _MOST_UNITS)
    if crowded:
        imply(search, FALSE, OVERFLOW, crowded)
    return not crowded
