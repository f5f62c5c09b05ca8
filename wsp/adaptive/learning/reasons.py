"""Why a literal was made true, as earlier literals that are now false.

A block's steps are visited along the pairs that were merged before that moment. A step is blamed for what it
lost, together with the pairs that lead to it.
"""

from wsp.adaptive.learning.atoms import KIND, A, B, same_literal, waiver_of
from wsp.adaptive.learning.clauses import LITERALS, SIZE
from wsp.adaptive.learning.state import (
    CACHED,
    CLAUSE,
    COUNTER,
    CROWD,
    DATUM,
    DOMAINS,
    JOINED,
    KEPT_APART,
    LEVEL,
    MOST_SUSPECTS,
    NEIGHBOUR,
    NOTHING,
    ONE_USER,
    OVERFLOW,
    OVERFULL,
    PATH,
    POSITION,
    REASON,
    SATURATED,
    TOO_FEW,
    Search,
    choice,
    step_and_user,
)
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.bitsets import bit, contains, lowest, popcount, without_lowest
from wsp.kernels.evidence import SAME
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array

_STEP, _PARENT, _EDGE, _SIDE = range(4)  # the columns of `Search.visits`
_WANTED, _LEFT, _BLAMED = range(3)  # the rows of `Search.need`
_BASE = -1  # in place of an event: the step's own authorisations


@inline
def reason_of(search: Search, atom: int) -> tuple[Array, int, int]:
    """A stretch of literals. If it is a clause, the atom's own literal is among them. A later call may overwrite it."""
    info = search.info[atom]
    if info[REASON] == CLAUSE:
        return search.clauses, info[DATUM] + LITERALS, info[DATUM] + LITERALS + search.clauses[info[DATUM] + SIZE]
    if not info[CACHED]:
        info[CACHED] = explain(search, search.trail[info[POSITION]], info[REASON], info[DATUM], info[POSITION])
    return search.reasons, info[CACHED] + 1, info[CACHED] + 1 + search.reasons[info[CACHED]]


@inline
def reason_of_conflict(search: Search) -> tuple[Array, int, int]:
    """With the conflict's own literal, all false."""
    progress = search.progress
    reason, datum = progress.conflict_reason, progress.conflict_datum
    if reason == CLAUSE:
        return search.clauses, datum + LITERALS, datum + LITERALS + search.clauses[datum + SIZE]
    start = explain(search, progress.conflict, reason, datum, progress.assigned)
    _blame(search, progress.conflict ^ 1)
    return search.reasons, start + 1, progress.reasons_end


@helper
def explain(search: Search, literal: int, reason: int, datum: int, moment: int) -> int:
    """Store the reason's length and then its literals in `search.reasons`, and return where."""
    progress, atom = search.progress, literal >> 1
    if not 0 < progress.reasons_end < search.reason_room:
        for position in range(progress.assigned):
            search.info[search.trail[position] >> 1, CACHED] = 0
        progress.reasons_end = 1
    start = progress.reason_start = progress.reasons_end
    progress.reasons_end += 1
    progress.stamp += 1
    progress.work += 20
    if reason == NEIGHBOUR:
        step, user = step_and_user(search, atom)
        _blame(search, choice(search, datum, user))
        if not contains(search.separated[step], datum):
            _blame(search, 2 * search.atoms.pair_atom[step, datum] + 1)
    elif reason == DOMAINS:
        _explain_users(search, literal, datum, moment)
    elif reason == ONE_USER:
        _blame(search, choice(search, search.atoms.facts[atom, A], datum))
        _blame(search, choice(search, search.atoms.facts[atom, B], datum))
    elif reason == PATH:
        _visit(search, search.atoms.facts[atom, A], 0, moment)
        _blame_path(search, search.visit_of[search.atoms.facts[atom, B], 1])
    elif reason == KEPT_APART:
        _explain_apart(search, search.atoms.facts[atom, A], search.atoms.facts[atom, B], moment)
    elif reason == TOO_FEW:
        _explain_too_few(search, datum, moment)
    elif reason == COUNTER:
        unused = search.table.sort[datum] == AT_LEAST
        for other in range(search.atoms.first_atom[datum], search.atoms.users_end[datum]):
            if _was_true(search, 2 * other + unused, moment):
                _blame(search, 2 * other + unused)
    elif reason == OVERFULL:
        _explain_overfull(search, literal, datum)
    elif reason == SATURATED:
        for step in range(search.step_count):
            if search.cells[step, search.user] == datum and _was_true(search, choice(search, step, datum), moment):
                _blame(search, choice(search, step, datum))
    else:
        _explain_shortage(search, reason, datum, moment)
    if reason in (TOO_FEW, COUNTER, CROWD):
        _explain_binding(search, atom, search.events[datum, 0] if reason == CROWD else datum)
    search.reasons[start] = progress.reasons_end - start - 1
    return start


@inline
def _was_true(search: Search, literal: int, moment: int) -> bool:
    return search.value[literal] > 0 and search.info[literal >> 1, POSITION] < moment


@inline
def _blame(search: Search, true: int) -> None:
    search.reasons[search.progress.reasons_end] = true ^ 1
    search.progress.reasons_end += search.info[true >> 1, LEVEL] > 0


@helper
def _visit(search: Search, start: int, count: int, moment: int) -> int:
    """Add the steps of this step's block to the `count` visits made so far, nearest first."""
    visits, stamp, head = search.visits, search.progress.stamp, count
    if search.visit_of[start, 0] == stamp:
        return count
    visits[count, _STEP], visits[count, _PARENT], visits[count, _SIDE] = start, NOTHING, count
    search.visit_of[start, 0], search.visit_of[start, 1] = stamp, count
    count += 1
    while head < count and search.cells[start, search.following] != start:
        step = visits[head, _STEP]
        search.progress.work += 6 + 2 * (search.pairs.start[step + 1] - search.pairs.start[step])
        for index in range(search.pairs.start[step], search.pairs.start[step + 1]):
            other, same = search.pairs.rows[index, 0], 2 * search.pairs.rows[index, 1]
            if search.value[same] == JOINED and _was_true(search, same, moment) and search.visit_of[other, 0] != stamp:
                search.visit_of[other, 0], search.visit_of[other, 1] = stamp, count
                visits[count, _STEP], visits[count, _PARENT], visits[count, _EDGE] = other, head, same
                visits[count, _SIDE] = visits[head, _SIDE]
                count += 1
        head += 1
    return count


@inline
def _blame_path(search: Search, visit: int) -> None:
    """Each pair is blamed once: afterwards its step counts as a start."""
    while search.visits[visit, _PARENT] != NOTHING:
        _blame(search, search.visits[visit, _EDGE])
        search.visits[visit, _PARENT], visit = NOTHING, search.visits[visit, _PARENT]


@inline
def _explain_apart(search: Search, first: int, second: int, moment: int) -> None:
    ours = _visit(search, first, 0, moment)
    count = _visit(search, second, ours, moment)
    for visit in range(ours):
        step = search.visits[visit, _STEP]
        for partner in range(ours, count):
            other = search.visits[partner, _STEP]
            apart = 2 * search.atoms.pair_atom[step, other] + 1
            if contains(search.separated[step], other) or _was_true(search, apart, moment):
                _blame(search, apart)
                _blame_path(search, visit)
                _blame_path(search, partner)
                return


@inline
def _explain_too_few(search: Search, rule: int, moment: int) -> None:
    table, count = search.table, 0
    for index in range(table.start[rule], table.start[rule + 1]):
        count = _visit(search, table.steps[index], count, moment)
        _blame_path(search, search.visit_of[table.steps[index], 1])


@inline
def _explain_overfull(search: Search, literal: int, event: int) -> None:
    steps, start, places = search.table.steps, search.table.start[search.events[event, 0]], search.events[event, 1]
    search.progress.work += 2 * popcount(places) ** 2
    while places:
        step = steps[start + lowest(places)]
        others = places = without_lowest(places)
        while others:
            same = same_literal(search.atoms, step, steps[start + lowest(others)])
            others = without_lowest(others)
            if same != literal:
                _blame(search, same ^ 1)


@inline
def _explain_binding(search: Search, atom: int, rule: int) -> None:
    """The rule was not waived, unless the atom is the waiver itself."""
    waiver = waiver_of(search.atoms, rule)
    if waiver >> 1 != atom:
        _blame(search, waiver ^ 1)


@inline
def _explain_shortage(search: Search, reason: int, datum: int, moment: int) -> None:
    """Some steps have lost all but a few users: those of a crowd, or those that the flow could not place."""
    for index in range(64 if reason == CROWD else datum):
        step = short_step(search, reason, datum, index)
        if step != NOTHING:
            for word in words(search.words):
                search.need[_WANTED, word] = ~(
                    search.events[datum, 2] if reason == CROWD else search.flow.visited[word]
                )
            search.progress.stamp += 1
            mark = search.progress.reasons_end
            _explain_loss(search, step, step, moment)
            _drop_repeats(search, mark)


@inline
def short_step(search: Search, reason: int, datum: int, index: int) -> int:
    if reason == OVERFLOW:
        return search.flow.step_of[search.flow.queue[index]]
    rule, crowd = search.events[datum, 0], search.events[datum, 1]
    return search.table.steps[search.table.start[rule] + index] if crowd >> index & 1 else NOTHING


@inline
def _drop_repeats(search: Search, mark: int) -> None:
    """Many steps may blame the same literals, and the reason has room for each only once."""
    progress, kept = search.progress, mark
    for index in range(mark, progress.reasons_end):
        position = search.info[search.reasons[index] >> 1, POSITION]
        earlier = search.stack[position]
        if not (progress.reason_start < earlier < kept and search.reasons[earlier] == search.reasons[index]):
            search.stack[position], search.reasons[kept] = kept, search.reasons[index]
            kept += 1
    progress.reasons_end = kept


@inline
def _explain_users(search: Search, literal: int, step: int, moment: int) -> None:
    """The opposite of the literal would leave the step no user."""
    atom, other, wanted = literal >> 1, step, search.need[_WANTED]
    if atom < search.first_choice and search.atoms.facts[atom, KIND] == SAME:
        step, other = search.atoms.facts[atom, A], search.atoms.facts[atom, B]
        for word in words(search.words):
            wanted[word] = -1
    else:
        group = search.atoms.facts[atom, B] if atom < search.first_choice else ~step_and_user(search, atom)[1]
        for word in words(search.words):
            wanted[word] = _allowed(search, literal ^ 1, group, word)
    _explain_loss(search, step, other, moment)


@inline
def _allowed(search: Search, literal: int, group: int, word: int) -> int:
    users = search.table.sets[group, word] if group >= 0 else bit(~group) if word == ~group >> 6 else 0
    return users ^ -(literal & 1)


@inline
def _left_by(search: Search, visit: int, event: int, word: int) -> int:
    if event == _BASE:
        return search.base[search.visits[visit, _STEP], word]
    return _allowed(search, search.events[event, 0], search.events[event, 1], word)


@helper
def _explain_loss(search: Search, first: int, second: int, moment: int) -> None:
    """Why no wanted user can do the blocks of both steps. Suspects that the others make needless go free."""
    left, blamed, alive = search.need[_LEFT], search.need[_BLAMED], 0
    for word in words(search.words):
        left[word], blamed[word] = search.need[_WANTED, word] & search.base[first, word] & search.base[second, word], -1
        alive |= left[word]
    count = _visit(search, second, _visit(search, first, 0, moment), moment) if alive else 0
    suspects = prefixes = 0
    for visit in range(count):
        event, following = _BASE, search.cells[search.visits[visit, _STEP], search.last_event]
        while alive:
            if event == _BASE or search.info[search.events[event, 0] >> 1, POSITION] < moment:
                suspects, prefixes, alive = _weigh(search, visit, event, suspects, prefixes)
            if following == NOTHING:
                break
            event, following = following, search.events[following, 2]
    for visit in range(count if alive else 0):  # the rest lack the capacity for so many steps
        _blame_path(search, visit)
    for suspect in range(suspects - 1, -1, -1):
        visit, event, needed = search.suspects[suspect, 0], search.suspects[suspect, 1], alive
        if _takes_one(search, event):
            needed |= contains(blamed, ~search.events[event, 1])
        else:
            prefixes -= 1
            for word in words(search.words):
                needed |= search.prefixes[prefixes, word] & blamed[word]
        if needed:
            _convict(search, visit, event)


@inline
def _takes_one(search: Search, event: int) -> bool:
    return event != _BASE and search.events[event, 1] < 0 and search.events[event, 0] & 1 == 1


@inline
def _weigh(search: Search, visit: int, event: int, suspects: int, prefixes: int) -> tuple[int, int, int]:
    """A suspect's prefix is the users who were left before it. One that takes a single user needs none."""
    left, lost, alive = search.need[_LEFT], 0, 0
    search.progress.work += 6 + 2 * search.words
    for word in words(search.words):
        allowed = _left_by(search, visit, event, word)
        search.prefixes[prefixes, word] = left[word]
        lost |= left[word] & ~allowed
        left[word] &= allowed
        alive |= left[word]
    takes_one = _takes_one(search, event)
    if lost and not takes_one and prefixes == MOST_SUSPECTS - 1:
        _convict(search, visit, event)
    elif lost:
        search.suspects[suspects, 0], search.suspects[suspects, 1] = visit, event
        suspects, prefixes = suspects + 1, prefixes + 1 - takes_one
    return suspects, prefixes, alive


@inline
def _convict(search: Search, visit: int, event: int) -> None:
    for word in words(search.words):
        search.need[_BLAMED, word] &= _left_by(search, visit, event, word)
    if event != _BASE:
        _blame(search, search.events[event, 0])
    _blame_path(search, visit)
