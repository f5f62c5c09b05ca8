"""Conflict-driven clause learning, for parts whose structure makes a depth-first search repeat itself.

First-UIP learning with activity, saved phases, Luby restarts and deletion by glue (Audemard and Simon 2009).
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.activity import Activity, bump, decay, new_activity, pop, restore
from wsp.adaptive.clauses import TRUE, Clauses
from wsp.adaptive.engine import Engine, doubled, luby
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import fill
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING, counters, new_record
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array
from wsp.model.run import Run

_PROGRESS = counters(
    *("nodes", "work", "refuted", "level", "assigned", "propagated", "given_end", "clauses_end"),
    *("conflicts", "restarts", "restart_at", "reductions", "reduce_at"),
)
# A clause is a header and then its literals. The first two are watched, and each has a link to the next
# clause that watches the same literal. Position 0 holds a scratch clause for a binary conflict.
_LINKS, _SIZE, _GLUE, _LITERALS = 0, 2, 3, 4
_FIRST_CLAUSE = _LITERALS + 2
_END = 0
_NO_CONFLICT = -1
_DECIDED = 0  # as a reason; a positive one is a clause, and a negative one is ~ the other literal of a binary
_RESTART_CONFLICTS = 100
_MOST_GLUE = 63


class Search(NamedTuple):
    variables: int
    room: int
    clauses: Array
    watches: Array
    first_implied: Array  # binary clauses: a false literal l makes implied[first_implied[l]:...] true
    implied: Array
    value: Array  # by literal: 1, -1, or 0 while unassigned
    level: Array
    reason: Array
    phase: Array
    trail: Array
    level_start: Array
    seen: Array
    level_seen: Array
    learned: Array
    glue_counts: Array
    activity: Activity
    progress: Any


class LearningEngine(Engine):
    def __init__(self, part: Part, first_steps: Array) -> None:
        formula = Clauses(part, first_steps)
        literals, lengths = np.concatenate(formula.literals), np.concatenate(formula.lengths)
        variables, self._does = formula.variables, formula.does
        pairs = literals[np.repeat(lengths == 2, lengths)]
        room = _FIRST_CLAUSE + int((lengths[lengths > 2] + _LITERALS).sum()) + variables + (1 << 16)
        progress = new_record(_PROGRESS)
        progress["reduce_at"] = 2000
        search = Search(
            variables,
            room,
            clauses=np.zeros(room, np.int32),
            watches=np.zeros(2 * variables, np.int32),
            first_implied=np.cumsum(np.bincount(pairs, minlength=2 * variables + 1)),
            implied=np.zeros(len(pairs), np.int32),
            value=np.zeros(2 * variables, np.int8),
            level=np.zeros(variables, np.int32),
            reason=np.zeros(variables, np.int32),
            phase=np.zeros(variables, np.int8),
            trail=np.zeros(variables, np.int32),
            level_start=np.zeros(variables, np.int32),
            seen=np.zeros(variables, np.int8),
            level_seen=np.zeros(variables + 1, np.int64),
            learned=np.zeros(variables + 1, np.int32),
            glue_counts=np.zeros(_MOST_GLUE + 1, np.int64),
            activity=new_activity(variables),
            progress=progress,
        )
        _load(search, literals, lengths)
        super().__init__(search, _advance, part.roster.users)

    def grow(self, run: Run) -> None:
        self.state = self.state._replace(room=2 * self.state.room, clauses=doubled(self.state.clauses, run))

    def plan(self) -> Array:
        assert self._users is not None
        return self._users[(self.state.value[self._does] > 0).argmax(axis=1)]


@kernel
def _load(state: Search, literals: Array, lengths: Array) -> None:
    search = bare(state)
    progress = search.progress
    progress.clauses_end = _FIRST_CLAUSE
    _assign(search, TRUE, _DECIDED)
    start = 0
    for length in lengths:
        if length == 0 or (length == 1 and search.value[literals[start]] < 0):
            progress.refuted = 1
        elif length == 1 and search.value[literals[start]] == 0:
            _assign(search, literals[start], _DECIDED)
        elif length == 2:
            for side in range(2):
                search.first_implied[literals[start + side]] -= 1
                search.implied[search.first_implied[literals[start + side]]] = literals[start + 1 - side]
        elif length > 2:
            for index in range(length):
                search.learned[index] = literals[start + index]
            _store(search, length, 0)
        start += length
    progress.given_end = progress.clauses_end


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    while progress.work < stop and not progress.refuted:
        if progress.clauses_end + search.variables + _LITERALS > search.room:
            return FULL
        conflict = _propagate(search)
        if conflict != _NO_CONFLICT:
            progress.conflicts += 1
            if progress.level == 0:
                progress.refuted = 1
            else:
                _learn(search, _analyse(search, conflict))
        elif progress.assigned == search.variables:
            return FOUND
        elif progress.conflicts >= progress.restart_at:
            _restart(search)
        else:
            variable = pop(search.activity)
            while search.value[2 * variable]:
                variable = pop(search.activity)
                progress.work += 40
            search.level_start[progress.level] = progress.assigned
            progress.level += 1
            progress.nodes += 1
            _assign(search, 2 * variable + search.phase[variable], _DECIDED)
    return EXHAUSTED if progress.refuted else RUNNING


@inline
def _assign(search: Search, literal: int, reason: int) -> None:
    progress = search.progress
    search.value[literal], search.value[literal ^ 1] = 1, -1
    search.level[literal >> 1] = progress.level
    search.reason[literal >> 1] = reason
    search.trail[progress.assigned] = literal
    progress.assigned += 1


@inline
def _watch(search: Search, clause: int, side: int) -> None:
    literal = search.clauses[clause + _LITERALS + side]
    search.clauses[clause + _LINKS + side] = search.watches[literal]
    search.watches[literal] = 2 * clause + side


@inline
def _store(search: Search, length: int, glue: int) -> int:
    clause = search.progress.clauses_end
    search.progress.clauses_end += _LITERALS + length
    search.clauses[clause + _SIZE], search.clauses[clause + _GLUE] = length, glue
    for index in range(length):
        search.clauses[clause + _LITERALS + index] = search.learned[index]
    _watch(search, clause, 0)
    _watch(search, clause, 1)
    return clause


@inline
def _propagate(search: Search) -> int:
    progress, clauses, value = search.progress, search.clauses, search.value
    while progress.propagated < progress.assigned:
        false = search.trail[progress.propagated] ^ 1
        progress.propagated += 1
        progress.work += 40 + 2 * (search.first_implied[false + 1] - search.first_implied[false])
        for index in range(search.first_implied[false], search.first_implied[false + 1]):
            literal = search.implied[index]
            if value[literal] == 0:
                _assign(search, literal, ~false)
            elif value[literal] < 0:
                clauses[_SIZE], clauses[_LITERALS], clauses[_LITERALS + 1] = 2, false, literal
                return 0
        link, previous = search.watches[false], -1
        while link != _END:
            clause, side = link >> 1, link & 1
            link = clauses[clause + _LINKS + side]
            other = clauses[clause + _LITERALS + 1 - side]
            progress.work += 16
            if value[other] <= 0:
                index, end = clause + _LITERALS + 2, clause + _LITERALS + clauses[clause + _SIZE]
                while index < end and value[clauses[index]] < 0:
                    index += 1
                if index < end:
                    clauses[clause + _LITERALS + side], clauses[index] = clauses[index], false
                    _watch(search, clause, side)
                    if previous < 0:
                        search.watches[false] = link
                    else:
                        clauses[previous] = link
                    continue
                if value[other] < 0:
                    return clause
                _assign(search, other, clause)
            previous = clause + _LINKS + side
    return _NO_CONFLICT


@inline
def _reason_clause(search: Search, variable: int) -> int:
    """A binary reason is spelled out in the scratch clause."""
    reason = search.reason[variable]
    if reason < 0:
        search.clauses[_SIZE], search.clauses[_LITERALS] = 1, ~reason
    return max(reason, 0)


@helper
def _analyse(search: Search, clause: int) -> int:
    """Resolve back to the first unique implication point. The clause is left in `learned`; returns its length."""
    progress, clauses, seen, learned = search.progress, search.clauses, search.seen, search.learned
    length, open_literals, position, resolved = 1, 0, progress.assigned, -1
    while True:
        progress.work += 20 * clauses[clause + _SIZE]
        for index in range(clause + _LITERALS, clause + _LITERALS + clauses[clause + _SIZE]):
            variable = clauses[index] >> 1
            if variable != resolved and not seen[variable] and search.level[variable]:
                seen[variable] = 1
                bump(search.activity, variable)
                if search.level[variable] == progress.level:
                    open_literals += 1
                else:
                    learned[length] = clauses[index]
                    length += 1
        position -= 1
        while not seen[search.trail[position] >> 1]:
            position -= 1
        resolved = search.trail[position] >> 1
        seen[resolved] = 0
        open_literals -= 1
        if open_literals == 0:
            break
        clause = _reason_clause(search, resolved)
    learned[0] = search.trail[position] ^ 1
    kept = 1
    for index in range(1, length):
        if not _follows_from_the_rest(search, learned[index] >> 1):
            learned[kept], learned[index] = learned[index], learned[kept]
            kept += 1
    for index in range(1, length):
        seen[learned[index] >> 1] = 0
    return kept


@inline
def _follows_from_the_rest(search: Search, variable: int) -> bool:
    if search.reason[variable] == _DECIDED:
        return False
    clause = _reason_clause(search, variable)
    for index in range(clause + _LITERALS, clause + _LITERALS + search.clauses[clause + _SIZE]):
        other = search.clauses[index] >> 1
        if not search.seen[other] and search.level[other]:
            return False
    return True


@helper
def _learn(search: Search, length: int) -> None:
    learned, glue, back_to = search.learned, 0, 0
    for index in range(1, length):
        level = search.level[learned[index] >> 1]
        glue += search.level_seen[level] != search.progress.conflicts
        search.level_seen[level] = search.progress.conflicts
        if level > back_to:
            back_to = level
            learned[1], learned[index] = learned[index], learned[1]
    _backtrack(search, back_to)
    _assign(search, learned[0], _store(search, length, min(glue, _MOST_GLUE)) if length > 1 else _DECIDED)
    decay(search.activity)


@inline
def _backtrack(search: Search, level: int) -> None:
    progress = search.progress
    if level < progress.level:
        for position in range(search.level_start[level], progress.assigned):
            literal = search.trail[position]
            search.value[literal] = search.value[literal ^ 1] = 0
            search.phase[literal >> 1] = literal & 1
            restore(search.activity, literal >> 1)
        progress.assigned = progress.propagated = search.level_start[level]
        progress.level = level


@helper
def _restart(search: Search) -> None:
    progress = search.progress
    _backtrack(search, 0)
    progress.restarts += 1
    progress.restart_at = progress.conflicts + _RESTART_CONFLICTS * luby(progress.restarts)
    if progress.conflicts >= progress.reduce_at:
        progress.reductions += 1
        progress.reduce_at = progress.conflicts + 2000 + 300 * progress.reductions
        _forget(search)


@inline
def _forget(search: Search) -> None:
    """Drop the worse half of the learned clauses. At level 0 no reason is ever read, so clauses may move."""
    progress, clauses = search.progress, search.clauses
    progress.work += 4 * progress.clauses_end
    fill(search.glue_counts, 0, _MOST_GLUE + 1)
    clause, count = progress.given_end, 0
    while clause < progress.clauses_end:
        search.glue_counts[clauses[clause + _GLUE]] += 1
        count += 1
        clause += _LITERALS + clauses[clause + _SIZE]
    dropping = count // 2
    for glue in range(_MOST_GLUE, -1, -1):  # from here on: how many of each glue to drop, oldest first
        search.glue_counts[glue] = min(dropping, search.glue_counts[glue]) if glue > 2 else 0
        dropping -= search.glue_counts[glue]
    fill(search.watches, _END, 2 * search.variables)
    clause = target = _FIRST_CLAUSE
    while clause < progress.clauses_end:
        extent, glue = _LITERALS + clauses[clause + _SIZE], clauses[clause + _GLUE]
        if search.glue_counts[glue]:
            search.glue_counts[glue] -= 1
        else:
            for index in range(extent):
                clauses[target + index] = clauses[clause + index]
            _watch(search, target, 0)
            _watch(search, target, 1)
            target += extent
        clause += extent
    progress.clauses_end = target
