"""From a conflict to a clause: resolution to the first unique implication point, and then minimisation."""

from wsp.adaptive.learning.activity import bump, decay, restore
from wsp.adaptive.learning.clauses import GLUE, USED, store
from wsp.adaptive.learning.justification import justify_clause
from wsp.adaptive.learning.reasons import reason_of, reason_of_conflict
from wsp.adaptive.learning.state import (
    CLAUSE,
    DATUM,
    GIVEN,
    LEVEL,
    MOST_GLUE,
    NOTHING,
    PHASE,
    REASON,
    SEEN,
    Search,
    assign,
    step_and_user,
)
from wsp.kernels.bitsets import contains
from wsp.kernels.jit import helper, inline

_MET = 1
_OFTEN_USED_GLUE = 6
_LONGEST_BUMPED = 6  # literals of a reason; a long one says little about any of them


@helper
def learn(search: Search) -> int:
    """Learn a clause, go back to where it forces a literal, and return its glue. -1 if there is no plan."""
    progress, learned, info = search.progress, search.learned, search.info
    length = with_rivals = _resolve(search)
    if length:
        with_rivals = _minimise(search, length)
        _bump_causes(search, with_rivals)
        length = _drop_rivals(search, with_rivals)
    if search.log.room:
        justify_clause(search, length, with_rivals)
    progress.conflict = NOTHING
    if length == 0:
        return -1
    glue = back_to = 0
    for index in range(1, length):
        level = info[learned[index] >> 1, LEVEL]
        glue += search.level_seen[level] != -progress.conflicts
        search.level_seen[level] = -progress.conflicts
        if level > back_to:
            back_to = level
            learned[1], learned[index] = learned[index], learned[1]
    backtrack(search, back_to)
    assign(search, learned[0], CLAUSE, store(search, length, min(glue, MOST_GLUE), progress.lemmas))
    progress.lemmas += 1
    decay(search.activity)
    return glue


@inline
def _resolve(search: Search) -> int:
    progress, info, learned = search.progress, search.info, search.learned
    literals, start, stop = reason_of_conflict(search)
    level = 0  # a rule may notice a conflict later than it arose
    for index in range(start, stop):
        level = max(level, info[literals[index] >> 1, LEVEL])
    if level == 0:
        return 0
    length, open_literals, position, resolved = 1, 0, progress.assigned, NOTHING
    while True:
        progress.work += 10 + 10 * (stop - start)
        for index in range(start, stop):
            atom = literals[index] >> 1
            if atom != resolved and not info[atom, SEEN] and info[atom, LEVEL]:
                info[atom, SEEN] = _MET
                bump(search.activity, atom)
                if info[atom, LEVEL] == level:
                    open_literals += 1
                else:
                    learned[length] = literals[index]
                    length += 1
        position -= 1
        while not info[search.trail[position] >> 1, SEEN]:
            position -= 1
        resolved = search.trail[position] >> 1
        info[resolved, SEEN] = 0
        open_literals -= 1
        if open_literals == 0:
            learned[0] = search.trail[position] ^ 1
            return length
        if info[resolved, REASON] == CLAUSE:
            clause = info[resolved, DATUM]
            search.clauses[clause + USED] = 1 + (search.clauses[clause + GLUE] <= _OFTEN_USED_GLUE)
        literals, start, stop = reason_of(search, resolved)


@inline
def _bump_causes(search: Search, length: int) -> None:
    """The reasons of a clause's literals had a part in the conflict too."""
    for place in range(1, length):
        if search.info[search.learned[place] >> 1, REASON] != GIVEN:
            literals, start, stop = reason_of(search, search.learned[place] >> 1)
            search.progress.work += 4 * (stop - start)
            for index in range(start, stop * (stop - start <= _LONGEST_BUMPED)):
                if search.info[literals[index] >> 1, LEVEL]:
                    bump(search.activity, literals[index] >> 1)


@inline
def _minimise(search: Search, length: int) -> int:
    """Drop the literals that the others imply."""
    info, learned, kept, touched = search.info, search.learned, 1, 0
    for index in range(1, length):
        search.level_seen[info[learned[index] >> 1, LEVEL]] = search.progress.conflicts
    for index in range(1, length):
        mark = touched
        touched, implied = _is_implied(search, learned[index] >> 1, touched)
        if not implied:
            learned[kept], learned[index] = learned[index], learned[kept]
            kept += 1
            while touched > mark:
                touched -= 1
                info[search.touched[touched], SEEN] = 0
    for index in range(touched):
        info[search.touched[index], SEEN] = 0
    for index in range(1, length):
        info[learned[index] >> 1, SEEN] = 0
    return kept


@inline
def _drop_rivals(search: Search, length: int) -> int:
    """A clause that refuses a step a user need not offer choices that would refuse it anyway. Those move to the end."""
    learned, kept = search.learned, 1
    if learned[0] >> 1 < search.first_choice or not learned[0] & 1:
        return length
    step, user = step_and_user(search, learned[0] >> 1)
    for index in range(1, length):
        literal = learned[index]
        if literal >> 1 >= search.first_choice and not literal & 1:
            other, theirs = step_and_user(search, literal >> 1)
            if other == step or (theirs == user and contains(search.separated[step], other)):
                continue
        learned[kept], learned[index] = literal, learned[kept]
        kept += 1
    return kept


@inline
def _is_implied(search: Search, atom: int, touched: int) -> tuple[int, bool]:
    """Atoms met on the way are marked, and listed in `search.touched`."""
    info, head = search.info, touched
    while info[atom, REASON] != GIVEN and head - touched > -32:
        literals, start, stop = reason_of(search, atom)
        search.progress.work += 6 + 3 * (stop - start)
        for index in range(start, stop):
            other = literals[index] >> 1
            if not info[other, SEEN] and info[other, LEVEL]:
                if info[other, REASON] == GIVEN or search.level_seen[info[other, LEVEL]] != search.progress.conflicts:
                    return touched, False
                info[other, SEEN], search.touched[touched] = _MET, other
                touched += 1
        if head == touched:
            return touched, True
        atom = search.touched[head]
        head += 1
    return touched, False


@helper
def backtrack(search: Search, level: int) -> None:
    progress = search.progress
    if level >= progress.level:
        return
    assigned, undo_end = search.levels[level, 0], search.levels[level, 1]
    progress.work += 6 * (progress.assigned - assigned) + 2 * (progress.undo_end - undo_end)
    for position in range(assigned, progress.assigned):
        literal = search.trail[position]
        search.value[literal] = search.value[literal ^ 1] = 0
        search.info[literal >> 1, PHASE] = literal & 1 ^ 1
        restore(search.activity, literal >> 1)
    for end in range(progress.undo_end - 1, undo_end - 1, -1):
        search.cells[search.undo[end, 0] >> 32, search.undo[end, 0] & 0xFFFFFFFF] = search.undo[end, 1]
    for index in range(progress.dirty):
        search.is_dirty[search.dirty[index]] = 0
    for index in range(progress.waiting):
        search.is_matched[search.waiting[index]] = 1
    progress.assigned = progress.propagated = assigned
    progress.undo_end, progress.events, progress.level = undo_end, search.levels[level, 2], level
    progress.dirty = progress.waiting = progress.cursor = 0
