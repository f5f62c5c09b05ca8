"""A heap of variables by recent involvement in conflicts."""

from typing import NamedTuple

import numpy as np

from wsp.kernels.jit import inline
from wsp.model.encoding import Array

_ABSENT = 0  # places in the heap count from 1, so that untouched memory is right
_DECAY = 0.92
_TOO_LARGE = 1e100


class Activity(NamedTuple):
    variables: int
    score: Array
    heap: Array
    position: Array
    bumped_in: Array  # the last round
    size: Array  # these three hold one number each
    increment: Array
    round: Array


def new_activity(variables: int, active: Array) -> Activity:
    """The `active` variables start in the heap. Any other joins it once it has been bumped."""
    score, (heap, position, bumped_in) = np.zeros(variables), np.zeros((3, variables + 1), np.int32)
    score[active], heap[1 : len(active) + 1], position[active] = 1e-12, active, np.arange(1, len(active) + 1)
    return Activity(
        variables, score, heap, position, bumped_in, np.array([len(active)]), np.ones(1), np.ones(1, np.int32)
    )


@inline
def bump(activity: Activity, variable: int) -> None:
    """At most once between two decays."""
    if activity.bumped_in[variable] == activity.round[0]:
        return
    activity.bumped_in[variable] = activity.round[0]
    activity.score[variable] += activity.increment[0]
    if activity.position[variable] != _ABSENT:
        _rise(activity, variable, activity.position[variable])


@inline
def decay(activity: Activity) -> None:
    activity.round[0] += 1
    activity.increment[0] /= _DECAY
    if activity.increment[0] > _TOO_LARGE:
        activity.increment[0] /= _TOO_LARGE
        for variable in range(activity.variables):
            if activity.score[variable]:
                activity.score[variable] = max(activity.score[variable] / _TOO_LARGE, 1e-200)


@inline
def restore(activity: Activity, variable: int) -> None:
    if activity.position[variable] == _ABSENT and activity.score[variable]:
        activity.size[0] += 1
        _rise(activity, variable, activity.size[0])


@inline
def pop(activity: Activity) -> int:
    heap, score = activity.heap, activity.score
    top, last, place = heap[1], heap[activity.size[0]], 1
    size = activity.size[0] = activity.size[0] - 1
    while 2 * place <= size:
        child = 2 * place
        child += child < size and score[heap[child + 1]] > score[heap[child]]
        if score[heap[child]] <= score[last]:
            break
        _put(activity, heap[child], place)
        place = child
    _put(activity, last, place)
    activity.position[top] = _ABSENT
    return top


@inline
def _rise(activity: Activity, variable: int, place: int) -> None:
    while place > 1 and activity.score[activity.heap[place >> 1]] < activity.score[variable]:
        _put(activity, activity.heap[place >> 1], place)
        place = place >> 1
    _put(activity, variable, place)


@inline
def _put(activity: Activity, variable: int, place: int) -> None:
    activity.heap[place] = variable
    activity.position[variable] = place
