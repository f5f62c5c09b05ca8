"""Writing down why each learned clause holds: assume it false, and repeat the steps that led to its conflict."""

from wsp.adaptive.learning.atoms import FALSE, KIND, A, B
from wsp.adaptive.learning.clauses import LEMMA
from wsp.adaptive.learning.reasons import reason_of, reason_of_conflict, short_step
from wsp.adaptive.learning.state import (
    CLAUSE,
    COUNTER,
    CROWD,
    DATUM,
    GIVEN,
    LEVEL,
    NEIGHBOUR,
    NOTHING,
    OVERFLOW,
    OVERFULL,
    POSITION,
    REASON,
    SATURATED,
    SEEN,
    TOO_FEW,
    Search,
    choice,
    step_and_user,
)
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.evidence import (
    CLOSE,
    COUNT,
    IN,
    IS,
    LEARN,
    LOAD,
    RULE,
    SAME,
    SPREAD,
    TEAM,
    USE,
    about_step,
    item,
    write,
)
from wsp.kernels.jit import helper, inline

_ASSUMED, _WANTED = 1, 2


@helper
def assume(search: Search, literal: int) -> None:
    log, facts, atom, negated = search.log, search.atoms.facts, literal >> 1, literal & 1
    if not log.room:
        return
    if atom >= search.first_choice:
        step, user = step_and_user(search, atom)
        about_step(log, IS + negated, step, user)
        return
    kind, a, b = facts[atom, KIND], facts[atom, A], facts[atom, B]
    if kind <= IN:
        about_step(log, kind + negated, a, log.steps[b] if kind == SAME else b)
    else:
        write(log, kind + negated, search.table.source[a], b - (search.table.first_set[a] if kind == TEAM else 0))
        follow(search, literal)


@inline
def follow(search: Search, literal: int) -> None:
    """A team that is ruled out takes its users with it, but the checker must be told to look."""
    atom = literal >> 1
    if literal & 1 and atom < search.first_choice and search.atoms.facts[atom, KIND] == TEAM:
        write(search.log, RULE, search.table.source[search.atoms.facts[atom, A]], 0)


@helper
def _justify(search: Search, literal: int, reason: int, datum: int) -> None:
    log = search.log
    if reason == CLAUSE:
        write(log, USE, 0, search.clauses[datum + LEMMA])
    elif reason == NEIGHBOUR:
        about_step(log, SPREAD, datum, 0)
    elif reason != GIVEN:
        if literal != FALSE:
            assume(search, literal ^ 1)
        if reason == COUNTER and search.table.sort[datum] == AT_LEAST:
            for index in range(search.table.start[datum], search.table.start[datum + 1]):
                item(log, search.table.steps[index])
            write(log, RULE, search.table.source[datum], 0)
        elif reason in (TOO_FEW, COUNTER):
            write(log, RULE if reason == TOO_FEW else COUNT, search.table.source[datum], 0)
        elif reason == SATURATED:
            _justify_load(search, literal, datum)
        elif reason in (OVERFLOW, CROWD, OVERFULL):
            for index in range(datum if reason == OVERFLOW else 64):
                if short_step(search, reason, datum, index) != NOTHING:
                    item(log, short_step(search, reason, datum, index))
            if literal >> 1 >= search.first_choice:
                item(log, step_and_user(search, literal >> 1)[0])
            if reason == OVERFLOW:
                write(log, LOAD, 0, 0)
            else:
                write(log, RULE if reason == CROWD else COUNT, search.table.source[search.events[datum, 0]], 0)
        if literal != FALSE:
            write(log, CLOSE, 0, 0)
    follow(search, literal)


@inline
def _justify_load(search: Search, literal: int, user: int) -> None:
    moment = search.info[literal >> 1, POSITION] if search.value[literal] > 0 else search.progress.assigned
    for step in range(search.step_count):
        if search.cells[step, search.user] == user and search.info[choice(search, step, user) >> 1, POSITION] < moment:
            item(search.log, step)
    if literal != FALSE:
        item(search.log, step_and_user(search, literal >> 1)[0])
    write(search.log, LOAD, 0, 0)


@helper
def justify_root(search: Search) -> None:
    """At level 0: the literals made true since the last call."""
    for position in range(search.progress.justified, search.progress.assigned if search.log.room else 0):
        literal = search.trail[position]
        _justify(search, literal, search.info[literal >> 1, REASON], search.info[literal >> 1, DATUM])
    search.progress.justified = search.progress.assigned


@helper
def justify_clause(search: Search, length: int, with_rivals: int) -> None:
    """The clause in `search.learned`, from the conflict. After it stand the choices that its first literal dropped."""
    progress, info, learned = search.progress, search.info, search.learned
    for index in range(length):
        assume(search, learned[index] ^ 1)
    if length < with_rivals:
        about_step(search.log, SPREAD, step_and_user(search, learned[0] >> 1)[0], 0)
    for index in range(with_rivals):
        info[learned[index] >> 1, SEEN] = _ASSUMED
    literals, start, stop = reason_of_conflict(search)
    position, wanted, count = progress.assigned, 0, 0
    while True:
        for index in range(start, stop):
            atom = literals[index] >> 1
            if not info[atom, SEEN] and info[atom, LEVEL]:
                info[atom, SEEN] = _WANTED
                wanted += 1
        if wanted == count:
            break
        position -= 1
        while info[search.trail[position] >> 1, SEEN] != _WANTED:
            position -= 1
        search.touched[count] = search.trail[position]
        count += 1
        literals, start, stop = reason_of(search, search.trail[position] >> 1)
    for index in range(count - 1, -1, -1):
        literal = search.touched[index]
        _justify(search, literal, info[literal >> 1, REASON], info[literal >> 1, DATUM])
        info[literal >> 1, SEEN] = 0
    for index in range(with_rivals):
        info[learned[index] >> 1, SEEN] = 0
    _justify(search, progress.conflict, progress.conflict_reason, progress.conflict_datum)
    if length:
        write(search.log, LEARN, length, 0)
