"""The 52 ways to group five blocks, as masks with one bit a grouping.

A scope with fewer blocks uses the groupings that leave the spare places alone.
"""

from collections.abc import Callable, Iterator

import numpy as np

PLACES = 5
_Grouping = list[frozenset[int]]


def _groupings(places: int) -> Iterator[_Grouping]:
    if places == 0:
        yield []
        return
    for groups in _groupings(places - 1):
        for joined in [*groups, frozenset[int]()]:
            yield [*(group for group in groups if group != joined), joined | {places - 1}]


_ALL = list(_groupings(PLACES))
_SUBSETS = [frozenset(place for place in range(PLACES) if bits >> place & 1) for bits in range(1 << PLACES)]


def _mask(test: Callable[[_Grouping], bool]) -> int:
    return sum(1 << index for index, groups in enumerate(_ALL) if test(groups))


def _together(places: frozenset[int]) -> int:
    return _mask(lambda groups: any(places <= group for group in groups))


def _into(count: int, limit: int) -> int:
    spare = [frozenset([place]) for place in range(count, PLACES)]
    return _mask(lambda groups: len(groups) == limit + len(spare) and all(each in groups for each in spare))


# By a bitset of places: the groupings that keep them in one group, and those in which they are a whole group.
TOGETHER = np.array([_together(places) for places in _SUBSETS], np.int64)
EXACTLY = np.array([_mask(lambda groups, places=places: places in groups) for places in _SUBSETS], np.int64)  # type: ignore[misc]
# By count * PLACES + limit: the groupings of `count` blocks into exactly `limit` groups.
INTO = np.array([_into(count, limit) for count in range(PLACES + 1) for limit in range(PLACES)], np.int64)
