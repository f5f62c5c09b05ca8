"""Whether there are users enough: a flow from steps to users with capacities, and the bounds that it gives."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.outnumbering import outnumbering_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.adaptive.screening import unmatchable_rule
from wsp.kernels.bitsets import add, bit, contains, copy, fill, lowest, remove, without_lowest
from wsp.kernels.evidence import BOTH, ITEM, LOAD, RULE, Log, drain, record, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, pack, unpack

NOBODY = -1
_AMPLE = 2  # capacity for each step
_MOST_WORK = 30_000_000  # on cliques; the steps that are left stay alone


class Flow(NamedTuple):
    """A step that stands for several of the problem's steps has a unit of work for each.

    Units may be sorted into cliques of separations, such as the duties of one day. Nobody then takes two of a clique.
    """

    words: int
    units: int
    step_of: Array  # by unit
    clique_of: Array  # known by its first unit
    is_busy: Array  # by clique: the users who have one of its units
    user_of: Array
    following: Array  # the user's next unit
    first_unit: Array  # by user
    spare: Array
    has_spare: Array
    visited: Array
    queue: Array
    is_queued: Array
    reached_from: Array


_EMPTY = np.zeros(0, np.int64)
_NO_FLOW = Flow(1, 0, _EMPTY, _EMPTY, np.zeros((0, 1), np.int64), *[_EMPTY] * 9)


def new_flow(part: Part, with_cliques: bool = False) -> Flow:
    if (capacity := part.capacity) is None:
        return _NO_FLOW
    if with_cliques and part.run.options["cliques"]:
        step_of, clique_of = _units_by_clique(part.separated, part.sizes)
    else:
        step_of = np.repeat(np.arange(part.step_count), part.sizes)
        clique_of = np.arange(len(step_of))
    units, words = len(step_of), part.authorised.shape[1]
    return Flow(
        words,
        units,
        step_of,
        clique_of,
        is_busy=np.zeros((units, words), np.int64),
        user_of=np.full(units, NOBODY, np.int64),
        following=np.zeros(units, np.int64),
        first_unit=np.full(len(capacity), NOBODY, np.int64),
        spare=capacity.copy(),
        has_spare=pack(capacity[None] > 0)[0],
        visited=np.zeros(words, np.int64),
        queue=np.zeros(units, np.int64),
        is_queued=np.zeros(units, np.int64),
        reached_from=np.zeros(units, np.int64),
    )


@kernel
def _units_by_clique(separated: Array, sizes: Array) -> tuple[Array, Array]:
    """Each unit's step and clique. A step with several units is in no clique with others."""
    words, units, end, work = separated.shape[1], 0, 0, 0
    unsorted, candidates = np.zeros(words, np.int64), np.zeros(words, np.int64)
    for step in range(len(sizes)):
        units += sizes[step]
        unsorted[step >> 6] |= bit(step) * (sizes[step] == 1)
    step_of, clique_of = np.zeros(units, np.int64), np.zeros(units, np.int64)
    for step in range(len(sizes)):
        if sizes[step] == 1 and not contains(unsorted, step):
            continue
        count = sizes[step]
        fill(step_of[end:], step, count)
        if count == 1 and work < _MOST_WORK:
            copy(candidates, unsorted, words)
            count, cost = grow_clique(separated, words, candidates, step, step_of[end:])
            work += cost
        for unit in range(end, end + count):
            clique_of[unit] = end if sizes[step] == 1 else unit
            remove(unsorted, step_of[unit])
        end += count
    return step_of, clique_of


def is_short_staffed(part: Part) -> bool:
    if part.capacity is None:
        return False
    return bool(part.capacity[unpack(part.everyone, part.user_count)].sum() < _AMPLE * part.sizes.sum())


def staffed(part: Part) -> Part | None:
    """None if the capacities, or some at-least rule, ask for more than the users or an at-most rule can give.

    A rule that asks for too much but exempts some users leaves its steps with only those, in a new part.
    """
    if part.capacity is not None:
        given = _Input(new_flow(part, with_cliques=True), part.authorised, np.arange(part.step_count), part.new_log())
        if _overflow(given):
            if part.transcript:
                part.transcript.add(drain(given.log))
            return None
    if not part.table.count or not part.by_sort[AT_LEAST]:
        return part
    table, authorised, is_cut = part.table, part.authorised.copy(), False
    for rule in _unmet_rules(part, authorised):
        steps, exempt = table.steps_of(rule), table.sets[table.first_set[rule] : table.first_set[rule + 1]]
        authorised[steps] &= exempt[0] if len(exempt) else 0
        is_cut = True
        if not authorised[steps].any(axis=1).all():
            return None
    if not is_cut:
        return part
    waived = replace(part, authorised=authorised)
    if part.transcript:  # the checker sorted the users before any waiver
        waived.roster = waived.roster_with(np.concatenate([table.sets, part.authorised]))
    return waived


def _unmet_rules(part: Part, authorised: Array) -> Iterator[int]:
    """The at-least rules that cannot have so many users. The caller may cut the lists after each."""
    table, unsettled = part.table, part.table.sort == AT_LEAST
    for rule, ceiling in outnumbering_rules(part):
        if part.transcript:
            part.transcript.add(record(BOTH, table.source[rule], table.source[ceiling]))
        yield rule
    while unsettled.any():
        rule, crowd = unmatchable_rule(table, authorised, part.user_count, unsettled)
        if rule < 0:
            return
        unsettled[rule] = False
        if part.transcript:
            part.transcript.add(record(ITEM, 0, part.names[crowd]), record(RULE, table.source[rule]))
        yield rule


@inline
def _release(flow: Flow, unit: int) -> None:
    user = flow.user_of[unit]
    if user == NOBODY:
        return
    if flow.first_unit[user] == unit:
        flow.first_unit[user] = flow.following[unit]
    else:
        before = flow.first_unit[user]
        while flow.following[before] != unit:
            before = flow.following[before]
        flow.following[before] = flow.following[unit]
    flow.user_of[unit] = NOBODY
    remove(flow.is_busy[flow.clique_of[unit]], user)
    flow.spare[user] += 1
    add(flow.has_spare, user)


@inline
def _place(flow: Flow, users: Array, row_of: Array, start: int) -> int:
    """Give the unit a user, moving others as needed, and return 0.

    If that fails, return the number of units in `flow.queue`. They are too many for their users, who are
    `flow.visited` if the flow has no cliques.
    """
    fill(flow.visited, 0, flow.words)
    head, tail = 0, _enqueue(flow, start, start, 0)
    while head < tail:
        unit = flow.queue[head]
        head += 1
        allowed, clique = users[row_of[flow.step_of[unit]]], flow.clique_of[unit]
        for word in words(flow.words):
            fresh = allowed[word] & ~flow.visited[word] & ~flow.is_busy[clique, word]
            if fresh & flow.has_spare[word]:
                _shift(flow, start, unit, 64 * word + lowest(fresh & flow.has_spare[word]))
                _empty_queue(flow, tail)
                return 0
            flow.visited[word] |= fresh
            while fresh:
                held = flow.first_unit[64 * word + lowest(fresh)]
                fresh = without_lowest(fresh)
                while held != NOBODY:
                    tail, held = _enqueue(flow, held, unit, tail), flow.following[held]
        rival = clique
        while rival < flow.units and flow.clique_of[rival] == clique:
            if flow.user_of[rival] != NOBODY and contains(allowed, flow.user_of[rival]):
                tail = _enqueue(flow, rival, unit, tail)
            rival += 1
    _empty_queue(flow, tail)
    return tail


@inline
def _enqueue(flow: Flow, unit: int, displacer: int, tail: int) -> int:
    if flow.is_queued[unit]:
        return tail
    flow.queue[tail], flow.reached_from[unit], flow.is_queued[unit] = unit, displacer, 1
    return tail + 1


@inline
def _empty_queue(flow: Flow, tail: int) -> None:
    for index in words(tail):
        flow.is_queued[flow.queue[index]] = 0


@inline
def _shift(flow: Flow, start: int, unit: int, user: int) -> None:
    while True:
        freed = flow.user_of[unit]
        _release(flow, unit)
        flow.user_of[unit], flow.following[unit], flow.first_unit[user] = user, flow.first_unit[user], unit
        add(flow.is_busy[flow.clique_of[unit]], user)
        flow.spare[user] -= 1
        if flow.spare[user] == 0:
            remove(flow.has_spare, user)
        if unit == start:
            return
        unit, user = flow.reached_from[unit], freed


@helper
def repair_flow(flow: Flow, users: Array, row_of: Array) -> tuple[int, int]:
    """Place each unit that lacks one of its users. Returns what the last `_place` did, and the work."""
    work = 3 * flow.units
    for unit in range(flow.units):
        if flow.user_of[unit] != NOBODY and not contains(users[row_of[flow.step_of[unit]]], flow.user_of[unit]):
            _release(flow, unit)
    for unit in range(flow.units):
        if flow.user_of[unit] == NOBODY:
            work += 20 + flow.units // 2
            crowded = _place(flow, users, row_of, unit)
            if crowded:
                return crowded, work
    return 0, work


@helper
def cite_overflow(flow: Flow, crowded: int, log: Log) -> None:
    """Tell the certificate of the crowded units, clique by clique."""
    if log.room:
        for index in words(crowded):
            flow.is_queued[flow.queue[index]] = 1
        clique = -1
        for unit in words(flow.units):
            if flow.is_queued[unit]:
                write(log, ITEM, int(flow.clique_of[unit] == clique), log.steps[flow.step_of[unit]])
                clique, flow.is_queued[unit] = flow.clique_of[unit], 0
        write(log, LOAD, 0, 0)


class _Input(NamedTuple):
    flow: Flow
    users: Array
    row_of: Array
    log: Log


@kernel
def _overflow(state: _Input) -> bool:
    given = bare(state)
    crowded = repair_flow(given.flow, given.users, given.row_of)[0]
    if crowded:
        cite_overflow(given.flow, crowded, given.log)
    return crowded > 0
