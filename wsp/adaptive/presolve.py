"""What can be settled without search, and the independent parts that are left."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, add_pairs, common, contains, next_member, remove, size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.iteration import members
from wsp.kernels.jit import builder, helper, kernel
from wsp.model.encoding import Array, Encoding, Teams, scope_list, scopes_of
from wsp.model.run import Run

OPEN = -1
_PEELED = -2
_MOST_GREEDY_STEPS = 2000  # the greedy pass is quadratic, and cannot be interrupted


class Reduced(NamedTuple):
    outcome: int
    plan: Array  # a user for each settled step, and OPEN for the steps that need search
    users: Array
    separated: Array
    peeled: Array


def presolve(encoding: Encoding, run: Run) -> Reduced:
    options = run.options
    scoped = encoding.scopes.steps
    if encoding.teams:
        scoped = np.concatenate([scoped, *(rule.steps for rule in encoding.teams)])
    switches = options["propagation"], options["peeling"], options["greedy"]
    return Reduced(*_reduce(encoding.authorised, encoding.separations, scoped, *switches))


def parts(encoding: Encoding, reduced: Reduced, run: Run) -> Iterator[tuple[Array, Part]]:
    """Each part with its steps, smallest first."""
    scopes = scope_list(encoding.scopes)
    links = [(steps[0], step) for _, _, steps, _ in scopes for step in steps[1:]]
    links += [(rule.steps[0], step) for rule in encoding.teams for step in rule.steps[1:]]
    labels = _label_parts(reduced.plan, reduced.separated, np.array(links, np.int64).reshape(-1, 2))
    if not run.options["components"]:
        labels = np.minimum(labels, 0)
    for label in np.argsort(np.bincount(labels[labels >= 0]), kind="stable"):
        run.check_limits()
        steps = np.flatnonzero(labels == label)
        place = {step: index for index, step in enumerate(steps.tolist())}
        own_scopes = [
            (low, high, [place[step] for step in scope], rule) for low, high, scope, rule in scopes if scope[0] in place
        ]
        own_teams = tuple(
            Teams(np.searchsorted(steps, rule.steps), rule.members, rule.rule)
            for rule in encoding.teams
            if rule.steps[0] in place
        )
        separated = _induced(reduced.separated, steps)
        yield (steps, Part(run, encoding.user_count, reduced.users[steps], separated, scopes_of(own_scopes), own_teams))


def without_trivial_rules(encoding: Encoding) -> Encoding | None:
    """Drop the rules that always hold. None if one can never hold."""
    kept = []
    for fewest, most, steps, rule in scope_list(encoding.scopes):
        if fewest > len(steps) or (steps and most == 0):
            return None
        if fewest > 1 or most < len(steps):
            kept.append((fewest, most, steps, rule))
    if not all(len(rule.members) for rule in encoding.teams):
        return None
    return encoding._replace(scopes=scopes_of(kept), teams=tuple(rule for rule in encoding.teams if len(rule.steps)))


@kernel
def _reduce(
    authorised: Array, separations: Array, scoped: Array, propagation: bool, peeling: bool, greedy: bool
) -> tuple[int, Array, Array, Array, Array]:
    step_count, words = authorised.shape
    users = authorised.copy()
    separated = np.zeros((step_count, max(1, (step_count + 63) >> 6)), np.int64)
    add_pairs(separated, separations)
    plan = np.full(step_count, OPEN, np.int64)
    choices, queue = np.zeros(step_count, np.int64), np.zeros(step_count, np.int64)
    in_scope = np.zeros(step_count, np.int64)
    for step in scoped:
        in_scope[step] = 1
    for step in range(step_count):
        choices[step] = size(users[step], words)
        if choices[step] == 0 or contains(separated[step], step):
            return EXHAUSTED, plan, users, separated, queue
    if propagation and not _propagate(plan, users, choices, separated, in_scope, queue):
        return EXHAUSTED, plan, users, separated, queue
    peeled = queue[: _peel(plan, choices, separated, in_scope, queue) if peeling else 0]
    left = 0
    for step in range(step_count):
        left += plan[step] == OPEN
    if left and greedy and len(scoped) == 0 and left <= _MOST_GREEDY_STEPS:
        attempt = plan.copy()
        if _greedy(attempt, users.copy(), choices, separated):
            plan, left = attempt, 0
    if left == 0:
        assign_peeled(plan, users, separated, peeled)
    return FOUND if left == 0 else RUNNING, plan, users, separated, peeled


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
            if contains(users[other], user):
                remove(users[other], user)
                choices[other] -= 1
                if choices[other] == 0:
                    return False
                if choices[other] == 1:
                    queue[tail] = other
                    tail += 1
    return True


@builder
def _peel(plan: Array, choices: Array, separated: Array, in_scope: Array, peeled: Array) -> int:
    """A step with more users than open neighbours, and no other rule, can always be given a user last."""
    words = separated.shape[1]
    still_open = np.zeros(words, np.int64)
    for step in range(len(plan)):
        if plan[step] == OPEN:
            add(still_open, step)
    spare = np.zeros(len(plan), np.int64)
    head = tail = 0
    for step in members(still_open, words):
        spare[step] = choices[step] - common(separated[step], still_open, words)
        if spare[step] > 0 and not in_scope[step]:
            peeled[tail] = step
            tail += 1
    while head < tail:
        step = peeled[head]
        head += 1
        plan[step] = _PEELED
        for other in members(separated[step], words):
            spare[other] += 1
            if spare[other] == 1 and plan[other] == OPEN and not in_scope[other]:
                peeled[tail] = other
                tail += 1
    return tail


@helper
def _greedy(plan: Array, users: Array, choices: Array, separated: Array) -> bool:
    """One pass with no backtracking, the step with the fewest users first."""
    while True:
        step = -1
        for other in range(len(plan)):
            if plan[other] == OPEN and (step < 0 or choices[other] < choices[step]):
                step = other
        if step < 0 or choices[step] == 0:
            return step < 0
        user = plan[step] = next_member(users[step], 0, users.shape[1])
        for other in members(separated[step], separated.shape[1]):
            choices[other] -= contains(users[other], user)
            remove(users[other], user)


@kernel
def assign_peeled(plan: Array, users: Array, separated: Array, peeled: Array) -> None:
    for index in range(len(peeled) - 1, -1, -1):
        step = peeled[index]
        for other in members(separated[step], separated.shape[1]):
            if plan[other] >= 0:
                remove(users[step], plan[other])
        plan[step] = next_member(users[step], 0, users.shape[1])


@kernel
def _label_parts(plan: Array, separated: Array, links: Array) -> Array:
    linked = separated.copy()
    add_pairs(linked, links)
    words = linked.shape[1]
    labels, queue = np.full(len(plan), -1, np.int64), np.zeros(len(plan), np.int64)
    seen = np.zeros(words, np.int64)
    for step in range(len(plan)):
        if plan[step] != OPEN:
            add(seen, step)
    label = 0
    for start in range(len(plan)):
        if contains(seen, start):
            continue
        add(seen, start)
        queue[0], waiting = start, 1
        while waiting:
            waiting -= 1
            step = queue[waiting]
            labels[step] = label
            for other in members(linked[step], words):
                if not contains(seen, other):
                    add(seen, other)
                    queue[waiting] = other
                    waiting += 1
        label += 1
    return labels


@kernel
def _induced(separated: Array, steps: Array) -> Array:
    place = np.full(len(separated), -1, np.int64)
    for index in range(len(steps)):
        place[steps[index]] = index
    induced = np.zeros((len(steps), (len(steps) + 63) >> 6), np.int64)
    for index in range(len(steps)):
        for other in members(separated[steps[index]], separated.shape[1]):
            if place[other] >= 0:
                add(induced[index], place[other])
    return induced
