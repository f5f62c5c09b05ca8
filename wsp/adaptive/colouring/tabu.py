"""Tabu search for parts with only separations (after Hertz and de Werra 1987). It can find a plan, never refute one."""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.engine import Engine, next_random
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, remove, size
from wsp.kernels.driver import FOUND, RUNNING, counters, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.iteration import members
from wsp.kernels.jit import inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, unpack

_PROGRESS = counters("nodes", "work", "placed", "clashes", "fewest_clashes", "random")
_BARRED = 1 << 24  # the cost of a user who may not do the step
_MOST_CELLS = 20_000_000


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    separated: Array
    cost: Array  # by step and user: how many of the step's neighbours have that user
    tabu_until: Array
    clashing: Array
    plan: Array
    log: Log  # it stays empty
    progress: Any


def tabu_engine(part: Part) -> Engine | None:
    roster = part.roster
    cells = part.step_count * len(roster.users)
    if cells > _MOST_CELLS:
        return None
    part.run.check_limits(allocating=20 * cells)
    progress = new_record(_PROGRESS)
    progress["random"] = part.run.seed
    cost = np.where(unpack(roster.steps, part.step_count).T, 0, _BARRED).astype(np.int32, order="C")
    search = Search(
        part.step_count,
        len(roster.users),
        part.separated.shape[1],
        part.separated,
        cost,
        tabu_until=np.zeros(cost.shape, np.int64),
        clashing=np.zeros(part.separated.shape[1], np.int64),
        plan=np.full(part.step_count, -1, np.int64),
        log=NO_LOG,
        progress=progress,
    )
    return Engine(part, search, _advance, roster.users)


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    while progress.work < stop:
        if progress.placed < search.step_count:
            step, user = progress.placed, _cheapest_user(search, progress.placed)
            progress.placed += 1
            progress.fewest_clashes = progress.clashes + search.cost[step, user]
        elif progress.clashes == 0:
            return FOUND
        else:
            progress.nodes += 1
            step, user, clashing = _best_move(search)
            if step < 0:
                continue
            # A longer tenure now and then shakes the search out of a basin that short ones circle in.
            spread = 10 << (progress.nodes >> 12 & 3)
            tenure = next_random(progress, spread) + 6 * clashing // 10
            search.tabu_until[step, search.plan[step]] = progress.nodes + 1 + tenure
        _move(search, step, user)
        progress.fewest_clashes = min(progress.fewest_clashes, progress.clashes)
    return RUNNING


@inline
def _cheapest_user(search: Search, step: int) -> int:
    search.progress.work += search.user_count
    best = next_random(search.progress, search.user_count)
    for user in range(search.user_count):
        if search.cost[step, user] < search.cost[step, best]:
            best = user
    return best


@inline
def _best_move(search: Search) -> tuple[int, int, int]:
    """The best change of a clashing step's user that is not tabu, unless it beats every plan so far."""
    progress = search.progress
    best_step = best_user = -1
    best_change, ties, clashing = _BARRED // 2, 0, 0
    record = progress.fewest_clashes - progress.clashes
    for step in members(search.clashing, search.words):
        clashing += 1
        current = search.plan[step]
        for user in range(search.user_count):
            change = search.cost[step, user] - search.cost[step, current]
            if change > best_change or user == current:
                continue
            if search.tabu_until[step, user] > progress.nodes and change >= record:
                continue
            ties = ties + 1 if change == best_change else 1
            best_change = change
            if next_random(progress, ties) == 0:
                best_step, best_user = step, user
    progress.work += 30 + search.words + 4 * clashing * search.user_count
    return best_step, best_user, clashing


@inline
def _move(search: Search, step: int, user: int) -> None:
    before = search.plan[step]
    search.progress.clashes += search.cost[step, user] - (search.cost[step, before] if before >= 0 else 0)
    search.plan[step] = user
    remove(search.clashing, step)
    search.progress.work += search.words + 6 * size(search.separated[step], search.words)
    for other in members(search.separated[step], search.words):
        search.cost[other, user] += 1
        if before >= 0:
            search.cost[other, before] -= 1
        if search.plan[other] == user:
            add(search.clashing, other)
            add(search.clashing, step)
        elif before >= 0 and search.plan[other] == before and search.cost[other, before] == 0:
            remove(search.clashing, other)
