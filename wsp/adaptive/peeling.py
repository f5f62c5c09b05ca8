"""Steps that can be left for last, since they will have a user whatever the others get."""

import numpy as np

from wsp.kernels.bitsets import add, common, copy, intersect, next_member, remove, size, unite
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import builder, helper, inline, kernel
from wsp.model.encoding import Array

OPEN, _PEELED = -1, -2  # in place of a step's user
_SWEEPS, _WORTH_A_SWEEP = 20, 100  # one step in so many
_MOST_DEMAND = 6  # neighbours who can be expected to have any one user
_LONGEST_LOOK = 2000  # words


@builder
def peel(plan: Array, users: Array, choices: Array, separated: Array, in_scope: Array, peeled: Array) -> int:
    """A step with no other rule can be given a user last, if its open neighbours cannot take them all.

    That is plain when it has more users than neighbours. A few sweeps look at who the neighbours' users are.
    """
    step_words = separated.shape[1]
    still_open, neighbours = np.zeros(step_words, np.int64), np.zeros(step_words, np.int64)
    spare, unwanted = np.zeros(len(plan), np.int64), np.zeros(users.shape[1], np.int64)
    for step in range(len(plan)):
        if plan[step] == OPEN:
            add(still_open, step)
    for step in members(still_open, step_words):
        spare[step] = choices[step] - common(separated[step], still_open, step_words)
        unite(unwanted, users[step], len(unwanted))
    staff, head, tail = size(unwanted, len(unwanted)), 0, 0
    for sweep in range(_SWEEPS):
        before = tail
        for step in range(len(plan)):
            if plan[step] != OPEN or in_scope[step]:
                continue
            if spare[step] <= 0:
                if not sweep or not _is_worth_a_look(choices[step], choices[step] - spare[step], staff, len(unwanted)):
                    continue
                intersect(neighbours, separated[step], still_open, step_words)
                if not _keeps_a_user(users, step, choices[step], neighbours, unwanted):
                    continue
            peeled[tail], plan[step], tail = step, _PEELED, tail + 1
            while head < tail:
                remove(still_open, peeled[head])
                for other in members(separated[peeled[head]], step_words):
                    spare[other] += 1
                    if spare[other] > 0 and plan[other] == OPEN and not in_scope[other]:
                        peeled[tail], plan[other], tail = other, _PEELED, tail + 1
                head += 1
        if sweep and _WORTH_A_SWEEP * (tail - before) <= len(plan) - tail:
            break
    return tail


@inline
def _is_worth_a_look(choices: int, neighbours: int, staff: int, user_words: int) -> bool:
    return choices < staff and choices * neighbours <= _MOST_DEMAND * staff and neighbours * user_words <= _LONGEST_LOOK


@helper
def _keeps_a_user(users: Array, step: int, choices: int, neighbours: Array, unwanted: Array) -> bool:
    """Whether too few of these share a user with the step, or none has some user of the step."""
    rivals = 0
    copy(unwanted, users[step], len(unwanted))
    for other in members(neighbours, len(neighbours)):
        shared = left = 0
        for word in words(len(unwanted)):
            unwanted[word] &= ~users[other, word]
            shared, left = shared | users[step, word] & users[other, word], left | unwanted[word]
        rivals += shared != 0
        if rivals >= choices and not left:
            return False
    return True


@kernel
def assign_peeled(plan: Array, users: Array, separated: Array, peeled: Array) -> None:
    for index in range(len(peeled) - 1, -1, -1):
        step = peeled[index]
        for other in members(separated[step], separated.shape[1]):
            if plan[other] >= 0:
                remove(users[step], plan[other])
        plan[step] = next_member(users[step], 0, users.shape[1])
