"""What can be settled without search."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.model import Model
from wsp.adaptive.peeling import OPEN, assign_peeled, peel
from wsp.adaptive.redundancy import highest_loads
from wsp.kernels.bitsets import (
    add_pairs,
    all_if,
    bit,
    contains,
    next_member,
    remove,
    size,
)
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.evidence import SPREAD, record
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, pack
from wsp.model.run import Run

_DONE = 1 << 30  # more users than any step has
_NO_STEPS = np.zeros(0, np.int64)
_MOST_GREEDY_STEPS = 2000  # the greedy pass is quadratic, and cannot be interrupted


class Reduced(NamedTuple):
    outcome: int
    plan: Array  # a user for each settled step, and OPEN for the steps that need search
    users: Array
    separated: Array
    peeled: Array
    forced: Array  # the steps that took their one user from their neighbours, in order, and then -1s
    limited: Array  # the steps that a user with a capacity may do


def presolve(model: Model, run: Run, transcript: Transcript | None) -> Reduced:
    options = run.options
    limited = _NO_STEPS if model.capacity is None else _limited_steps(model, model.capacity, options["redundancy"])
    scoped = np.concatenate([limited, model.table.steps]) if len(limited) else model.table.steps
    switches = options["propagation"], options["peeling"], options["greedy"]
    reduced = Reduced(*_reduce(model.authorised, model.separations, scoped, *switches), limited)  # type: ignore[call-arg]
    if transcript and len(reduced.forced) and reduced.forced[0] >= 0:
        transcript.add(record(SPREAD, model.names[reduced.forced[reduced.forced >= 0]]))
    return reduced


def _limited_steps(model: Model, capacity: Array, by_cliques: bool) -> Array:
    """A capacity that covers all that its user could get links nothing."""
    loads = highest_loads(model.authorised, model.separations, model.sizes, model.user_count, by_cliques)
    return np.flatnonzero((model.authorised & pack((capacity < loads)[None])).any(axis=1))


@kernel
def _reduce(
    authorised: Array, separations: Array, scoped: Array, propagation: bool, peeling: bool, greedy: bool
) -> tuple[int, Array, Array, Array, Array, Array]:
    step_count, words = authorised.shape
    users = authorised.copy()
    separated = np.zeros((step_count, max(1, (step_count + 63) >> 6)), np.int64)
    add_pairs(separated, separations)
    plan = np.full(step_count, OPEN, np.int64)
    choices, queue = np.zeros(step_count, np.int64), np.zeros(step_count, np.int64)
    in_scope, forced = np.zeros(step_count, np.int64), np.full(step_count, -1, np.int64)
    for step in scoped:
        in_scope[step] = 1
    for step in range(step_count):
        choices[step] = size(users[step], words)
        if choices[step] == 0 or contains(separated[step], step):
            return EXHAUSTED, plan, users, separated, queue, forced
    if propagation and not _propagate(plan, users, choices, separated, in_scope, forced):
        return EXHAUSTED, plan, users, separated, queue, forced
    peeled = queue[: peel(plan, users, choices, separated, in_scope, queue) if peeling else 0]
    left = 0
    for step in range(step_count):
        left += plan[step] == OPEN
    if left and greedy and len(scoped) == 0 and left <= _MOST_GREEDY_STEPS:
        attempt = plan.copy()
        if _greedy(attempt, users.copy(), choices, separated):
            plan, left = attempt, 0
    if left == 0:
        assign_peeled(plan, users, separated, peeled)
    return FOUND if left == 0 else RUNNING, plan, users, separated, peeled, forced


@helper
def _propagate(plan: Array, users: Array, choices: Array, separated: Array, in_scope: Array, queue: Array) -> bool:
    """A step with one user takes it from its neighbours."""
    head = tail = 0
    for step in range(len(plan)):
        if choices[step] == 1:
            queue[tail] = step
            tail += 1
    while head < tail:
        step = queue[head]
        head += 1
        user = next_member(users[step], 0, users.shape[1])
        if not in_scope[step]:
            plan[step] = user
        for other in members(separated[step], separated.shape[1]):
            left = _take(users, choices, other, user)
            if left == 0:
                return False
            if left == 1:
                queue[tail] = other
                tail += 1
    return True


@inline
def _take(users: Array, choices: Array, step: int, user: int) -> int:
    """The step's number of users if it has just lost this one, or else -1. A branch here could not be predicted."""
    row, word = np.uint64(step), np.uint64(user >> 6)
    had = users[row, word] >> (user & 63) & 1
    users[row, word] &= ~bit(user)
    choices[row] -= had
    return choices[row] | all_if(had ^ 1)


@helper
def _greedy(plan: Array, users: Array, choices: Array, separated: Array) -> bool:
    """One pass with no backtracking, the step with the fewest users first."""
    for step in range(len(plan)):  # from here on it holds the step too, so that the least entry names one
        choices[step] = (choices[step] if plan[step] == OPEN else _DONE) << 32 | step
    while True:
        least = _DONE << 32
        for step in range(len(plan)):
            least = min(least, choices[step])
        step, left = least & 0xFFFFFFFF, least >> 32
        if left == 0 or left > _DONE // 2:
            return left != 0
        user = plan[step] = next_member(users[step], 0, users.shape[1])
        choices[step] = _DONE << 32
        for other in members(separated[step], separated.shape[1]):
            choices[other] -= contains(users[other], user) << 32
            remove(users[other], user)
