"""Stored clauses, their two watched literals, and forgetting the least useful ones."""

from wsp.adaptive.learning.state import CLAUSE, MOST_GLUE, Search, imply, step_and_user
from wsp.kernels.bitsets import add, fill
from wsp.kernels.jit import helper, inline

# A clause is this header and then its literals. A watch is a literal that satisfies it, perhaps, and its address,
# which is negated for a clause of two.
SIZE, GLUE, USED, LEMMA, _RESUME, LITERALS = range(6)
_START, _LENGTH, _ROOM = range(3)
_KEPT_GLUE = 2


@inline
def has_room(search: Search, literals: int) -> bool:
    """For one more clause, and for every watch to move, which may double each list."""
    progress = search.progress
    fits = progress.clauses_end + literals + LITERALS <= search.clause_room
    return fits and progress.pool_end + 40 * (progress.stored + 2) <= search.pool_room


@inline
def _watch(search: Search, literal: int, blocker: int, clause: int) -> None:
    watches = search.watches[literal]
    if watches[_LENGTH] == watches[_ROOM]:
        _move_list(search, literal)
    end = watches[_START] + watches[_LENGTH]
    search.pool[end], search.pool[end + 1] = blocker, clause
    watches[_LENGTH] += 2


@helper
def _move_list(search: Search, literal: int) -> None:
    watches, start = search.watches[literal], search.progress.pool_end
    for index in range(watches[_LENGTH]):
        search.pool[start + index] = search.pool[watches[_START] + index]
    watches[_START], watches[_ROOM] = start, max(4, 2 * watches[_ROOM])
    search.progress.pool_end += watches[_ROOM]


@inline
def _attach(search: Search, clause: int) -> None:
    first, second = search.clauses[clause + LITERALS], search.clauses[clause + LITERALS + 1]
    address = -clause if search.clauses[clause + SIZE] == 2 else clause
    _watch(search, first, second, address)
    _watch(search, second, first, address)


@helper
def store(search: Search, length: int, glue: int, lemma: int) -> int:
    """Keep the clause in `search.learned`, and watch its first two literals."""
    progress, clauses = search.progress, search.clauses
    clause = progress.clauses_end
    progress.clauses_end += LITERALS + length
    progress.stored += 1
    clauses[clause + SIZE], clauses[clause + GLUE], clauses[clause + USED] = length, glue, 1
    clauses[clause + LEMMA], clauses[clause + _RESUME] = lemma, LITERALS + 2
    for index in range(length):
        literal = clauses[clause + LITERALS + index] = search.learned[index]
        if literal >> 1 >= search.first_choice:
            step, user = step_and_user(search, literal >> 1)
            add(search.mirrored[step], user)
    if length > 1:
        _attach(search, clause)
    return clause


@inline
def visit_watches(search: Search, false: int) -> None:
    pool, clauses, value, watches = search.pool, search.clauses, search.value, search.watches[false]
    read = kept = watches[_START]
    end = read + watches[_LENGTH]
    search.progress.work += watches[_LENGTH]
    while read < end:
        blocker, clause = pool[read], pool[read + 1]
        read += 2
        if value[blocker] <= 0 and clause < 0:
            imply(search, blocker, CLAUSE, -clause)
        elif value[blocker] <= 0:
            search.progress.work += 10
            blocker = clauses[clause + LITERALS] ^ clauses[clause + LITERALS + 1] ^ false
            if value[blocker] <= 0:
                index = _replacement(search, clause)
                if not index:
                    imply(search, blocker, CLAUSE, clause)
                elif value[clauses[index]] > 0:
                    blocker = clauses[index]
                else:
                    clauses[clause + LITERALS], clauses[clause + LITERALS + 1] = blocker, clauses[index]
                    clauses[index] = false
                    _watch(search, clauses[clause + LITERALS + 1], blocker, clause)
                    continue
        pool[kept], pool[kept + 1] = blocker, clause
        kept += 2
    watches[_LENGTH] = kept - watches[_START]


@inline
def _replacement(search: Search, clause: int) -> int:
    """Where an unwatched literal is not false, or 0. Starting over each time would take quadratic time (Gent 2013)."""
    clauses, value = search.clauses, search.value
    index = middle = clause + clauses[clause + _RESUME]
    stop = clause + LITERALS + clauses[clause + SIZE]
    while index < stop and value[clauses[index]] < 0:
        index += 1
    if index == stop:
        index = clause + LITERALS + 2
        while index < middle and value[clauses[index]] < 0:
            index += 1
        if index == middle:
            return 0
    clauses[clause + _RESUME] = index - clause
    return index  # type: ignore[no-any-return]


@helper
def forget(search: Search) -> None:
    """Drop most of the clauses not used lately. At level 0 no reason is ever read, so clauses may move."""
    progress, clauses = search.progress, search.clauses
    progress.work += 2 * progress.clauses_end
    fill(search.glue_counts, 0, MOST_GLUE + 1)
    clause, idle = 1, 0
    while clause < progress.clauses_end:
        for side in range(min(2, clauses[clause + SIZE])):
            search.watches[clauses[clause + LITERALS + side], _LENGTH] = 0
        if clauses[clause + GLUE] > _KEPT_GLUE and not clauses[clause + USED]:
            search.glue_counts[clauses[clause + GLUE]] += 1
            idle += 1
        clause += LITERALS + clauses[clause + SIZE]
    dropping = idle * 3 // 4
    for glue in range(MOST_GLUE, -1, -1):  # from here on: how many of each glue to drop, oldest first
        search.glue_counts[glue] = min(dropping, search.glue_counts[glue])
        dropping -= search.glue_counts[glue]
    clause = target = 1
    while clause < progress.clauses_end:
        extent, glue, satisfied = LITERALS + clauses[clause + SIZE], clauses[clause + GLUE], False
        for index in range(clause + LITERALS, clause + extent):
            satisfied |= search.value[clauses[index]] > 0
        if satisfied or (search.glue_counts[glue] > 0 and not clauses[clause + USED]):
            search.glue_counts[glue] -= not satisfied
            progress.stored -= 1
        else:
            clauses[clause + USED] = max(0, clauses[clause + USED] - 1)
            for index in range(extent):
                clauses[target + index] = clauses[clause + index]
            _attach(search, target)
            target += extent
        clause += extent
    progress.clauses_end = target
