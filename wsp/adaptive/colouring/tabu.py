"""Tabu search for parts with only separations (after Hertz and de Werra 1987). It can find a plan, never refute one."""

import math
from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.engine import Engine, next_random
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, common, lowest, remove, size
from wsp.kernels.driver import FOUND, RUNNING, counters, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.iteration import members
from wsp.kernels.iteration import words as few
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.lanes import aligned
from wsp.kernels.pointers import bare
from wsp.kernels.vectors import as_word, least, loader, store, where
from wsp.model.encoding import Array, total_members

_PROGRESS = counters("nodes", "work", "placed", "clashes", "fewest_clashes", "random")
_BARRED = 1 << 24  # the cost of a user who may not do the step
_MOST_CELLS, _MOST_STEPS = 20_000_000, 1 << 16
_CLOCK = (1 << 24) - 1  # moves are counted modulo this, to fit an element
_MOST_CLASHES = 7  # more tell nothing, as a large part starts with thousands
_LANE = 16  # users in a vector
_USUAL_WEIGHT, _MOST_WEIGHT = 8, 32  # of a step
_FRACTION_BITS, _NOISE_BITS = 4, 8  # a move's key is its cost, plus noise of up to one usual clash
_FOR_EVER = 1 << 30  # a step's own user is no move
_SCRAMBLE = np.array([pow(0x9E3779B9, power + 1, 1 << 32) for power in range(_LANE)], np.uint32)
_load = loader(_LANE)


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    lanes: int
    ends: int  # twice the number of separations
    separated: Array
    authorised: Array  # by user
    neighbours: Array  # those of step i start at first_neighbour[i]
    first_neighbour: Array
    weight: Array  # a clash weighs as much as its two steps, and busy steps weigh more, as they are harder to mend
    cost: Array  # by step and user: the weight of the clashes that they would make
    tabu_until: Array
    steps_of: Array  # by user
    suspects: Array  # the steps that clash, and some that did until the last move
    scramble: Array
    plan: Array
    log: Log  # it stays empty
    progress: Any


class _TabuEngine(Engine):
    def promise(self) -> float:
        return math.pow(min(max(int(self.state.progress["fewest_clashes"]), 1), _MOST_CLASHES), -1.7)


def tabu_engine(part: Part) -> Engine | None:
    roster, step_count, words = part.roster, part.step_count, part.separated.shape[1]
    lanes, ends = -(-len(roster.users) // _LANE), total_members(part.separated)
    cells = step_count * lanes * _LANE
    if max(cells, ends) > _MOST_CELLS or step_count > _MOST_STEPS:
        return None
    part.run.check_limits(allocating=8 * cells + 2 * ends)
    progress = new_record(_PROGRESS)
    progress["random"] = part.run.seed
    cost, tabu_until = aligned((2, step_count, lanes * _LANE // 2)).view(np.uint32)
    cost[:] = _BARRED
    search = Search(
        *(step_count, len(roster.users), words, lanes, ends, part.separated, np.ascontiguousarray(roster.steps)),
        neighbours=np.zeros(ends, np.uint16),
        first_neighbour=np.zeros(step_count + 1, np.int64),
        weight=np.zeros(step_count, np.int64),
        cost=cost,
        tabu_until=tabu_until,
        steps_of=np.zeros((len(roster.users), words), np.int64),
        suspects=np.zeros(words, np.int64),
        scramble=_SCRAMBLE,
        plan=np.zeros(step_count, np.int64),
        log=NO_LOG,
        progress=progress,
    )
    return _TabuEngine(part, search, _advance, roster.users)


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    if progress.work == 0:
        for step in few(search.step_count):
            relative = size(search.separated[step], search.words) * search.step_count / max(1, search.ends)
            search.weight[step] = min(1 + int(_USUAL_WEIGHT * relative - 0.5), _MOST_WEIGHT)
        for user in range(search.user_count):
            for step in members(search.authorised[user], (search.step_count + 63) >> 6):
                search.cost[step, user] = 0
    while progress.placed < search.step_count:
        if progress.work >= stop:
            return RUNNING
        _place(search, progress.placed)
    # Inlined twice, so that the commonest size runs without loops over words and lanes.
    if search.words == 2 and search.lanes == 1:
        return _walk(search, 2, 1, stop)
    return _walk(search, search.words, search.lanes, stop)


@helper
def _place(search: Search, step: int) -> None:
    """Give the step its cheapest user, and list its neighbours."""
    progress, end = search.progress, search.first_neighbour[step]
    best = next_random(progress, search.user_count)
    for user in few(search.user_count):
        best = user if search.cost[step, user] < search.cost[step, best] else best
    for other in members(search.separated[step], search.words):
        search.neighbours[end] = other
        search.cost[other, best] += search.weight[step] + search.weight[other]
        end += 1
    search.first_neighbour[step + 1] = end
    progress.work += search.user_count + search.words + end - search.first_neighbour[step]
    progress.placed += 1
    _join(search, search.words, step, best)
    progress.fewest_clashes = progress.clashes


@inline
def _walk(search: Search, words: int, lanes: int, stop: int) -> int:
    progress = search.progress
    while progress.clashes:
        if progress.work >= stop:
            return RUNNING
        progress.nodes += 1
        now = progress.nodes & _CLOCK
        if now == 0:
            _forget(search)
        step, user, clashing = _best_move(search, words, lanes, now)
        if step >= 0:
            # A longer tenure now and then shakes the search out of a basin that short ones circle in.
            spread = 10 << lowest((now >> 11) + 1 | 64) // 2
            search.tabu_until[step, search.plan[step]] = now + 1 + next_random(progress, spread) + 6 * clashing // 10
            _move(search, words, lanes, step, user)
    return FOUND


@helper
def _forget(search: Search) -> None:
    for step in few(search.step_count):
        for user in few(search.user_count):
            search.tabu_until[step, user] = _FOR_EVER if user == search.plan[step] else 0


@inline
def _best_move(search: Search, words: int, lanes: int, now: int) -> tuple[int, int, int]:
    """The best change of a clashing step's user that is not tabu, or a step of -1. And how many steps clash."""
    scramble = _load(search.scramble, 0)
    noise, best, rows = scramble * next_random(search.progress, 1 << 32), (scramble & 0) - 1, scramble
    clashing = 0
    for step in members(search.suspects, words):
        clashes = as_word(search.cost[step, search.plan[step]])
        clashing += clashes > 0
        search.suspects[step >> 6] ^= (clashes == 0) << (step & 63)
        offset = _BARRED - clashes if clashes else 2 * _BARRED
        for lane in range(lanes):
            noise = noise + scramble
            keys = (_load(search.cost[step], lane * _LANE) + offset << _FRACTION_BITS) + (noise >> 32 - _NOISE_BITS)
            better = (_load(search.tabu_until[step], lane * _LANE) <= now) & (keys <= best)
            best, rows = where(better, keys, best), where(~better, rows, step * lanes + lane)
    search.progress.work += 40 + words + 5 * clashing * lanes
    key = least(best)
    if key >> _FRACTION_BITS > 3 * _BARRED // 2:
        return -1, -1, clashing
    place = lowest(best <= key)
    row = least(where(1 << place, rows, -1))
    return row // lanes, row % lanes * _LANE + place, clashing


@inline
def _move(search: Search, words: int, lanes: int, step: int, user: int) -> None:
    progress, before = search.progress, search.plan[step]
    progress.clashes -= common(search.separated[step], search.steps_of[before], words)
    start, count = search.first_neighbour[step], search.first_neighbour[step + 1] - search.first_neighbour[step]
    change = where(~(1 << before % _LANE), where(~(1 << user % _LANE), _load(search.scramble, 0) & 0, 1), -1)
    for index in few(count):  # a clashing step has a neighbour
        other = search.neighbours[start + index]
        cost, weight = search.cost[other], search.weight[step] + search.weight[other]
        if lanes == 1:
            store(cost, 0, _load(cost, 0) + change * weight)
        else:
            cost[user] += weight
            cost[before] -= weight
    progress.work += count + 2 * words
    remove(search.steps_of[before], step)
    _join(search, words, step, user)
    progress.fewest_clashes = min(progress.fewest_clashes, progress.clashes)


@inline
def _join(search: Search, words: int, step: int, user: int) -> None:
    search.plan[step], search.tabu_until[step, user] = user, _FOR_EVER
    add(search.steps_of[user], step)
    add(search.suspects, step)
    search.progress.clashes += common(search.separated[step], search.steps_of[user], words)
    for word in range(words):
        search.suspects[word] |= search.separated[step, word] & search.steps_of[user, word]
