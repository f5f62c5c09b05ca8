"""A local search for parts with one at-most rule over every step, and separations.

It keeps a valid plan for some of the steps, with one user in each of the rule's seats. A move gives a waiting
step a seat, by pushing out its rivals or by changing the seat's user. Steps gain weight while they wait, so
that the hard ones come to matter most.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.cover.scope import Scope
from wsp.adaptive.engine import Engine, next_random, tree_progress
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, contains, lowest, remove, without_lowest
from wsp.kernels.driver import FOUND, RUNNING, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

_PROGRESS = tree_progress("random")
_NONE, _NEVER = -1, -(1 << 60)


class Swaps(NamedTuple):
    limit: int
    step_words: int
    user_words: int
    separated: Array
    users_of: Array
    steps_of: Array
    user: Array  # by seat, as are the next four
    able: Array  # the steps that its user may do
    seated: Array
    welcome: Array  # the other steps that could join as things stand
    loss: Array  # the weight of its stuck steps
    kept: Array  # scratch, by seat
    waiting: Array
    stuck: Array  # the steps that no other seat welcomes
    barred: Array  # scratch, a bitset of steps
    weight: Array  # by step
    plan: Array  # a seat for each step
    free_from: Array  # by user: the first move at which they may take a seat
    log: Log
    progress: Any


class SwapEngine(Engine):
    def __init__(self, part: Part, scope: Scope) -> None:
        (steps, user_words), step_words = scope.users_of.shape, scope.separated.shape[1]
        progress = new_record(_PROGRESS)
        progress["random"] = part.run.seed
        able, seated, welcome = np.zeros((3, scope.limit, step_words), np.int64)
        swaps = Swaps(
            *(scope.limit, step_words, user_words, scope.separated, scope.users_of, scope.steps_of),
            *(np.full(scope.limit, _NONE), able, seated, welcome),
            loss=np.zeros(scope.limit, np.int64),
            kept=np.zeros(scope.limit, np.int64),
            waiting=scope.all_steps.copy(),
            stuck=np.zeros(step_words, np.int64),
            barred=np.zeros(step_words, np.int64),
            weight=np.ones(steps, np.int64),
            plan=np.zeros(steps, np.int64),
            free_from=np.zeros(part.user_count, np.int64),
            log=NO_LOG,
            progress=progress,
        )
        super().__init__(part, swaps, _advance)
        self._scope = scope

    def plan(self) -> Array:
        return self._scope.in_order(self.state.user[self.state.plan])


@kernel
def _advance(state: Swaps, budget: int) -> int:
    swaps = bare(state)
    progress = swaps.progress
    stop = progress.work + budget
    while progress.work < stop:
        progress.nodes += 1
        step = _settle(swaps)
        if step == _NONE:
            return FOUND
        seat, profit = _best_push(swaps, step)
        if profit <= 0:
            other_seat, user, other_profit = _best_swap(swaps, step)
            if other_profit > profit:
                seat = other_seat
                _swap(swaps, seat, user)
        if seat != _NONE:
            _push(swaps, step, seat)
    return RUNNING


@helper
def _push(swaps: Swaps, step: int, seat: int) -> None:
    """Seat the step, and send away those that it or the seat's user rules out."""
    seated, welcome = swaps.seated[seat], swaps.welcome[seat]
    for word in words(swaps.step_words):
        staying = seated[word] & swaps.able[seat, word] & ~swaps.separated[step, word]
        swaps.waiting[word] |= seated[word] ^ staying
        seated[word] = staying
    add(seated, step)
    remove(swaps.waiting, step)
    swaps.plan[step] = seat
    for word in words(swaps.step_words):
        taken = seated[word]
        for other in members(seated, swaps.step_words):
            taken |= swaps.separated[other, word]
            swaps.progress.work += 2
        welcome[word] = swaps.able[seat, word] & ~taken


@inline
def _swap(swaps: Swaps, seat: int, user: int) -> None:
    if swaps.user[seat] != _NONE:
        swaps.free_from[swaps.user[seat]] = swaps.progress.nodes + 3 + next_random(swaps.progress, 4)
    swaps.user[seat], swaps.free_from[user] = user, -_NEVER
    for word in words(swaps.step_words):
        swaps.able[seat, word] = swaps.steps_of[user, word]


@inline
def _settle(swaps: Swaps) -> int:
    """Seat every step that is welcome somewhere. Make the rest heavier, and return one of them at random."""
    chosen, count = _NONE, 0
    for step in members(swaps.waiting, swaps.step_words):
        seat = 0
        while seat < swaps.limit and not contains(swaps.welcome[seat], step):
            seat += 1
        swaps.progress.work += 20 + seat
        if seat < swaps.limit:
            _push(swaps, step, seat)
        else:
            swaps.weight[step] += 1
            count += 1
            chosen = chosen if next_random(swaps.progress, count) else step
    for word in words(swaps.step_words):
        swaps.stuck[word] = ~swaps.waiting[word]
        for seat in words(swaps.limit):
            swaps.stuck[word] &= ~swaps.welcome[seat, word]
    return chosen


@inline
def _stuck_weight(swaps: Swaps, seat: int, among: Array) -> int:
    total = 0
    for word in words(swaps.step_words):
        steps = swaps.seated[seat, word] & swaps.stuck[word] & among[word]
        swaps.progress.work += 5
        while steps:
            total, steps = total + swaps.weight[64 * word + lowest(steps)], without_lowest(steps)
            swaps.progress.work += 2
    return total


@inline
def _best_push(swaps: Swaps, step: int) -> tuple[int, int]:
    best, most = _NONE, _NEVER
    for seat in words(swaps.limit):
        if contains(swaps.able[seat], step):
            profit = swaps.weight[step] - _stuck_weight(swaps, seat, swaps.separated[step])
            if profit > most or (profit == most and next_random(swaps.progress, 2)):
                best, most = seat, profit
    return best, most


@inline
def _best_swap(swaps: Swaps, step: int) -> tuple[int, int, int]:
    best_seat, best_user, most, barred = _NONE, _NONE, _NEVER, swaps.barred
    for seat in words(swaps.limit):
        swaps.loss[seat] = _stuck_weight(swaps, seat, swaps.stuck)
    for user in members(swaps.users_of[step], swaps.user_words):
        if swaps.free_from[user] > swaps.progress.nodes:
            continue
        gain = 0
        for word in words(swaps.step_words):
            barred[word] = swaps.separated[step, word] | ~swaps.steps_of[user, word]
        for other in members(swaps.waiting, swaps.step_words):
            is_taken = contains(barred, other) - 1  # all ones if so
            gain += swaps.weight[other] & is_taken
            for word in words(swaps.step_words):
                barred[word] |= swaps.separated[other, word] & is_taken
            swaps.progress.work += 2
        for seat in words(swaps.limit):
            swaps.kept[seat] = 0
        for word in words(swaps.step_words):
            steps = swaps.stuck[word] & ~barred[word]
            while steps:
                other, steps = 64 * word + lowest(steps), without_lowest(steps)
                swaps.kept[swaps.plan[other]] += swaps.weight[other]
                swaps.progress.work += 2
        for seat in words(swaps.limit):
            profit = gain + swaps.kept[seat] - swaps.loss[seat]
            if profit > most:
                best_seat, best_user, most = seat, user, profit
        swaps.progress.work += 15 + 2 * swaps.limit
    return best_seat, best_user, most
