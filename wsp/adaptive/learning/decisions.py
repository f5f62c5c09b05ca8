"""Which literal the learning search tries next.

The most active atom comes first. While none is open, the step with the fewest users gets one of them.
In the calm mode, values follow the target: the longest run of literals without a conflict since the last restart.
There an active choice only names the step, whose user comes from the target.
"""

import numpy as np

from wsp.adaptive.engine import next_random
from wsp.adaptive.learning.activity import pop, restore
from wsp.adaptive.learning.atoms import KIND, A
from wsp.adaptive.learning.counting import is_binding
from wsp.adaptive.learning.state import (
    LAST_USER,
    NOTHING,
    PHASE,
    TARGET,
    TARGET_USER,
    Search,
    block_of,
    choice,
    step_and_user,
)
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.bitsets import contains, copy, lowest, next_member, remove, size
from wsp.kernels.evidence import TEAM, USED
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array

_HORIZON = 512  # steps to compare, so that a long part does not take quadratic time
_MOST_COMPARED = 16  # users of a step


@inline
def note_target(search: Search) -> None:
    """At a conflict."""
    progress = search.progress
    if progress.stable and progress.level and search.levels[progress.level - 1, 0] > progress.best:
        progress.best = search.levels[progress.level - 1, 0]
        progress.work += 2 * progress.best
        for position in range(progress.best):
            literal = search.trail[position]
            if literal >> 1 < search.first_choice:
                search.info[literal >> 1, TARGET] = 2 - (literal & 1)
            elif not literal & 1:
                step, user = step_and_user(search, literal >> 1)
                search.favourites[step, TARGET_USER] = user


@inline
def next_decision(search: Search) -> int:
    """NOTHING when every step has its user. Giving a step a user settles far more than refusing one."""
    while search.activity.size[0]:
        search.progress.work += 30
        atom = pop(search.activity)
        if search.value[2 * atom] != 0 or _is_left_to_users(search, atom):
            continue
        if atom < search.first_choice:
            return 2 * atom + 1 - _preferred_value(search, atom)
        step, user = step_and_user(search, atom)
        if contains(search.cells[block_of(search, step)], user):
            if not search.progress.stable:
                return 2 * atom
            restore(search.activity, atom)  # the step may get another user
            return choice(search, step, _favourite_user(search, step))
    step = _tightest_step(search)
    return NOTHING if step == NOTHING else choice(search, step, _favourite_user(search, step))


@inline
def _is_left_to_users(search: Search, atom: int) -> bool:
    """Where teams overlap, a plan may lie in several, and a clause about one team says nothing of the others."""
    if atom >= search.first_choice or search.atoms.facts[atom, KIND] != TEAM:
        return False
    return search.atoms.supported[search.atoms.facts[atom, A]] != 0


@inline
def _preferred_value(search: Search, atom: int) -> int:
    """Taking a team settles far more than refusing one, and one more user never harms an at-least rule.

    A rule with sums does better to keep the value that it had.
    """
    kind, rule = search.atoms.facts[atom, KIND], search.atoms.facts[atom, A]
    if kind == TEAM or (kind == USED and search.table.sort[rule] == AT_LEAST and search.atoms.tallied[rule]):
        return 1
    if search.progress.stable and search.info[atom, TARGET]:
        return search.info[atom, TARGET] - 1
    return search.info[atom, PHASE]


@inline
def _tightest_step(search: Search) -> int:
    progress, best, fewest, its_degree = search.progress, NOTHING, 1, 0
    while progress.cursor < search.step_count and search.cells[progress.cursor, search.user] != NOTHING:
        progress.cursor += 1
    for step in range(progress.cursor, min(search.step_count, progress.cursor + _HORIZON)):
        progress.work += 1
        if search.cells[step, search.user] == NOTHING:
            progress.work += 1 + search.words
            users = size(search.cells[block_of(search, step)], search.words)
            if users * its_degree < fewest * search.degrees[step]:
                best, fewest, its_degree = step, users, search.degrees[step]
    return best


@helper
def _favourite_user(search: Search, step: int) -> int:
    """The user that the step has had, or an exempt one, or one whom an at-most rule has, or else the least missed."""
    users = _new_users(search, step)
    for column in range(TARGET_USER if search.progress.stable else LAST_USER, LAST_USER - 1, -1):
        user = search.favourites[step, column]
        if user != NOTHING and contains(users, user):
            return user
    user = _exempt_user(search, step)
    if user != NOTHING:
        return user
    for index in range(search.pairs.start[step], search.pairs.start[step + 1]):
        search.progress.work += 2
        user, atom = search.cells[search.pairs.rows[index, 0], search.user], search.pairs.rows[index, 1]
        is_limited = search.pair_places.start[atom] < search.pair_places.start[atom + 1]
        if user != NOTHING and is_limited and contains(users, user):
            return user
    return _least_missed(search, step, users)


@inline
def _least_missed(search: Search, step: int, users: Array) -> int:
    """The user whom the separated steps need least. Of many, it is a random one, as comparing would gain little."""
    count, user = size(users, search.words), next_random(search.progress, search.user_count) - 1
    best, least = NOTHING, np.inf
    for _ in range(count):
        user = next_member(users, user + 1, search.words)
        user, need = user if user >= 0 else next_member(users, 0, search.words), 0.0
        if count > _MOST_COMPARED:
            return user
        search.progress.work += search.step_words
        for other in members(search.separated[step], search.step_words):
            theirs = search.cells[block_of(search, other)]
            search.progress.work += 2
            if contains(theirs, user):
                need += 1 / size(theirs, search.words)
        if need < least:
            best, least = user, need
    return best


@inline
def _new_users(search: Search, step: int) -> Array:
    """The step's users whom its at-least rules lack. A rule that has them all is passed over."""
    table, new, fewer = search.table, search.need[0], search.need[1]
    copy(new, search.cells[block_of(search, step)], search.words)
    for index in range(search.spreads.start[step], search.spreads.start[step + 1]):
        rule = search.spreads.rows[index, 0]
        copy(fewer, new, search.words)
        for place in range(table.start[rule], table.start[rule + 1]):
            search.progress.work += 1
            user = search.cells[table.steps[place], search.user]
            if user != NOTHING:
                remove(fewer, user)
        if size(fewer, search.words):
            copy(new, fewer, search.words)
    return new


@inline
def _exempt_user(search: Search, step: int) -> int:
    """One for whom an at-least rule of the step can still be waived."""
    table, users = search.table, search.cells[block_of(search, step)]
    for index in range(search.spreads.start[step], search.spreads.start[step + 1]):
        rule = search.spreads.rows[index, 0]
        if not is_binding(search, rule):
            for word in range(search.words):
                exempt = users[word] & table.sets[table.first_set[rule], word]
                if exempt:
                    return 64 * word + lowest(exempt)
    return NOTHING
