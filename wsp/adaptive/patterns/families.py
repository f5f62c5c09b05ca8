"""Families of subsets of nine places or more, as bitsets. A lane holds the subsets of the first nine.

A family is *closed* if it holds every subset of its members. These functions read up to a lane beyond a family, and
mask off what they find there. `add_unions` does so before `closed`, which therefore must not be the first row.
"""

from typing import Any

import numpy as np

from wsp.kernels.bitsets import all_if
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, aligned, both, difference, either, load, store
from wsp.kernels.subsets import THINGS
from wsp.model.encoding import Array, pack

_IN_LANE = np.arange(64 * LANE)
_LAST = len(_IN_LANE) - 1
_SUPERSETS = pack(_IN_LANE[:, None] & ~_IN_LANE == 0).ravel()  # a lane for each subset of the first nine places


def new_families(count: int, places: int) -> Array:
    return aligned((count, (1 << places - THINGS) + LANE))


@inline
def family_words(places: int) -> int:
    return 1 << places - THINGS


@inline
def _less(family: Array, place: int, word: int) -> Any:
    """A lane of what is left of the members that hold the place, when it is taken out."""
    subset = 1 << place
    stride = subset >> THINGS
    holding = load(_SUPERSETS, LANE * (subset & _LAST)) & all_if((subset <= _LAST) | (word & stride != 0))
    return difference(load(family, word + (stride & ~word)) >> (subset & 63), holding)


@helper
def close(family: Array, places: int) -> None:
    for place in words(places):
        for word in lanes(family_words(places)):
            store(family, word, either(load(family, word), _less(family, place, word)))


@inline
def keep_maximal(target: Array, closed: Array, places: int) -> None:
    for word in lanes(family_words(places)):
        maximal = load(closed, word)
        for place in words(places):
            maximal = difference(maximal, _less(closed, place, word))
        store(target, word, maximal)


@inline
def add_unions(target: Array, closed: Array, groups: Array, places: int) -> int:
    """Add the union of each member of `closed` with each of the groups. Returns the number of lanes visited."""
    used, visited = family_words(places), 0
    for group in members(groups, used):
        holding, high = load(_SUPERSETS, LANE * (group & _LAST)), group >> THINGS & -LANE
        word = high
        while word < used:
            joined = both(load(closed, word - (group >> THINGS)) << (group & 63), holding)
            store(target, word, either(load(target, word), joined))
            word, visited = word + LANE | high, visited + 1
    return visited
