"""A heap of variables by recent involvement in conflicts."""

from typing import NamedTuple

import numpy as np

from wsp.kernels.jit import inline
from wsp.model.encoding import Array

_ABSENT = -1
_DECAY = 0.95
_TOO_LARGE = 1e100


class Activity(NamedTuple):
    variables: int
    score: Array
    heap: Array
    position: Array
    size: Array  # these two hold one number each
    increment: Array


def new_activity(variables: int) -> Activity:
    """Ties go to later variables, which speak of patterns and teams and so decide more than one user does."""
    backwards = np.arange(variables, dtype=np.int32)[::-1]
    score = np.arange(variables) * 1e-12
    return Activity(variables, score, backwards.copy(), backwards.copy(), np.array([variables]), np.ones(1))


@inline
def bump(activity: Activity, variable: int) -> None:
    activity.score[variable] += activity.increment[0]
    if activity.position[variable] != _ABSENT:
        _rise(activity, variable, activity.position[variable])


@inline
def decay(activity: Activity) -> None:
    activity.increment[0] /= _DECAY
    if activity.increment[0] > _TOO_LARGE:
        activity.increment[0] /= _TOO_LARGE
        for variable in range(activity.variables):
            activity.score[variable] /= _TOO_LARGE


@inline
def restore(activity: Activity, variable: int) -> None:
    if activity.position[variable] == _ABSENT:
        activity.size[0] += 1
        _rise(activity, variable, activity.size[0] - 1)


@inline
def pop(activity: Activity) -> int:
    heap, score = activity.heap, activity.score
    top = heap[0]
    size = activity.size[0] = activity.size[0] - 1
    last, place = heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and score[heap[child + 1]] > score[heap[child]]
        if score[heap[child]] <= score[last]:
            break
        _put(activity, heap[child], place)
        place = child
    _put(activity, last, place)
    activity.position[top] = _ABSENT
    return top


@inline
def _rise(activity: Activity, variable: int, place: int) -> None:
    while place and activity.score[activity.heap[(place - 1) >> 1]] < activity.score[variable]:
        _put(activity, activity.heap[(place - 1) >> 1], place)
        place = (place - 1) >> 1
    _put(activity, variable, place)


@inline
def _put(activity: Activity, variable: int, place: int) -> None:
    activity.heap[place] = variable
    activity.position[variable] = place
