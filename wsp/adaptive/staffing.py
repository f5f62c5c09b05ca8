"""Whether there are users enough: a flow from steps to users with capacities, and the bounds that it gives."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.adaptive.screening import unmatchable_rule
from wsp.kernels.bitsets import add, contains, fill, lowest, remove, without_lowest
from wsp.kernels.evidence import ITEM, LOAD, RULE, record
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, pack

NOBODY = -1


class Flow(NamedTuple):
    """A step that stands for several of the problem's steps has a unit of work for each."""

    words: int
    units: int
    step_of: Array  # by unit
    user_of: Array
    following: Array  # the user's next unit
    first_unit: Array  # by user
    spare: Array
    has_spare: Array
    visited: Array
    queue: Array
    reached_from: Array


def new_flow(part: Part) -> Flow:
    capacity = np.zeros(0, np.int64) if part.capacity is None else part.capacity
    step_of = np.repeat(np.arange(part.step_count), part.sizes * (part.capacity is not None))
    units, words = len(step_of), part.authorised.shape[1]
    return Flow(
        words,
        units,
        step_of,
        user_of=np.full(units, NOBODY, np.int64),
        following=np.zeros(units, np.int64),
        first_unit=np.full(len(capacity), NOBODY, np.int64),
        spare=capacity.copy(),
        has_spare=pack(capacity[None] > 0)[0],
        visited=np.zeros(words, np.int64),
        queue=np.zeros(units, np.int64),
        reached_from=np.zeros(units, np.int64),
    )


def lacks_users(part: Part) -> bool:
    """Whether the capacities, or some at-least rule, ask for more than the users can give.

    A rule that asks for too much but exempts some users leaves its steps with only those.
    """
    if part.capacity is not None:
        flow = new_flow(part)
        if crowded := _overflow(_Input(flow, part.authorised, np.arange(part.step_count))):
            if part.transcript:
                part.transcript.add(record(ITEM, 0, part.names[flow.step_of[flow.queue[:crowded]]]), record(LOAD))
            return True
    if not part.table.count or not part.by_sort[AT_LEAST]:
        return False
    table, unsettled = part.table, part.table.sort == AT_LEAST
    while unsettled.any():
        rule, crowd = unmatchable_rule(table, part.authorised, part.user_count, unsettled)
        if rule < 0:
            break
        unsettled[rule] = False
        steps, exempt = table.steps_of(rule), table.sets[table.first_set[rule] : table.first_set[rule + 1]]
        if part.transcript:
            part.transcript.add(record(ITEM, 0, part.names[crowd]), record(RULE, table.source[rule]))
        part.authorised[steps] &= exempt[0] if len(exempt) else 0
        if not part.authorised[steps].any(axis=1).all():
            return True
    return False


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
    flow.spare[user] += 1
    add(flow.has_spare, user)


@inline
def _place(flow: Flow, users: Array, row_of: Array, start: int) -> int:
    """Give the unit a user, moving others as needed, and return 0.

    If that fails, return the number of units in `flow.queue`. They are too many for their users, `flow.visited`.
    """
    fill(flow.visited, 0, flow.words)
    flow.queue[0], head, tail = start, 0, 1
    while head < tail:
        unit = flow.queue[head]
        head += 1
        for word in range(flow.words):
            fresh = users[row_of[flow.step_of[unit]], word] & ~flow.visited[word]
            if fresh & flow.has_spare[word]:
                _shift(flow, start, unit, 64 * word + lowest(fresh & flow.has_spare[word]))
                return 0
            flow.visited[word] |= fresh
            while fresh:
                held = flow.first_unit[64 * word + lowest(fresh)]
                fresh = without_lowest(fresh)
                while held != NOBODY:
                    flow.queue[tail], flow.reached_from[held] = held, unit
                    tail, held = tail + 1, flow.following[held]
    return tail


@inline
def _shift(flow: Flow, start: int, unit: int, user: int) -> None:
    while True:
        freed = flow.user_of[unit]
        _release(flow, unit)
        flow.user_of[unit], flow.following[unit], flow.first_unit[user] = user, flow.first_unit[user], unit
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


class _Input(NamedTuple):
    flow: Flow
    users: Array
    row_of: Array


@kernel
def _overflow(state: _Input) -> int:
    given = bare(state)
    return repair_flow(given.flow, given.users, given.row_of)[0]
