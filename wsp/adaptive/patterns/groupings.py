"""The 52 ways to group five blocks, and tables for reasoning about many of them at once.

A block of a scope has a place from 0 to 4, and a subset of places is a number below 32. So a set of
groupings is a 52-bit mask, and a set of subsets is a 32-bit mask. A scope with fewer blocks uses the
groupings that leave the spare places alone.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from wsp.kernels.jit import inline
from wsp.model.encoding import Array

PLACES = 5
_SUBSETS = range(1 << PLACES)


def _groupings(places: int) -> Iterator[list[int]]:
    if places == 0:
        yield []
        return
    for groups in _groupings(places - 1):
        for joined in [*groups, 0]:
            yield [*(group for group in groups if group != joined), joined | 1 << (places - 1)]


def _mask(flags: Iterable[object]) -> int:
    return sum(1 << index for index, flag in enumerate(flags) if flag)


def _together(subset: int, groups: list[int]) -> bool:
    return any(subset & group == subset for group in groups)


def _into(count: int, limit: int) -> int:
    spare = {1 << place for place in range(count, PLACES)}
    return _mask(len(groups) == limit + len(spare) and spare <= set(groups) for groups in _ALL)


def _facts(groups: list[int]) -> int:
    kept = _mask(_together(subset, groups) if subset.bit_count() == 3 else subset in groups for subset in _SUBSETS)
    split = _mask(not _together(subset, groups) for subset in _SUBSETS)
    return kept & (SINGLES | PAIRS | TRIPLES) | (split & PAIRS) << 32


def _unions_by_byte(values: list[int]) -> Array:
    """At 256 * i + b: the union of the values that byte i of a mask selects when it equals b."""
    rows = np.array([*values, *[0] * (-len(values) % 8)], np.int64).reshape(-1, 1, 8)
    return np.bitwise_or.reduce(rows * (np.arange(256)[:, None] >> np.arange(8) & 1), axis=2).ravel()


_ALL = list(_groupings(PLACES))
SINGLES, PAIRS, TRIPLES = (_mask(subset.bit_count() == size for subset in _SUBSETS) for size in (1, 2, 3))
# By place: the subsets that hold it, and the groupings in which it is not alone.
HOLDING = np.array([_mask(subset >> place & 1 for subset in _SUBSETS) for place in range(PLACES)], np.int64)
ATTACHED = np.array([_mask(1 << place not in groups for groups in _ALL) for place in range(PLACES)], np.int64)
# By subset: the groupings that keep it in one group.
TOGETHER = np.array([_mask(_together(subset, groups) for groups in _ALL) for subset in _SUBSETS], np.int64)
# By count * PLACES + limit: the groupings of `count` blocks into exactly `limit` groups.
INTO = np.array([_into(count, limit) for count in range(PLACES + 1) for limit in range(PLACES)], np.int64)
_FORBIDDEN = _unions_by_byte(TOGETHER.tolist())
_FACTS = _unions_by_byte([_facts(groups) for groups in _ALL])


@inline
def _union(table: Array, mask: int, byte_count: int) -> int:
    union = 0
    for byte in range(byte_count):
        union |= table[np.uint64(256 * byte + (mask >> 8 * byte & 255))]
    return union


@inline
def allowed_by(impossible: int) -> int:
    """The groupings that keep none of these subsets together."""
    return ~_union(_FORBIDDEN, impossible, 4)


@inline
def summarise(groupings: int) -> tuple[int, int]:
    """The groups that occur, with each larger group standing as its triples; and the pairs that none splits."""
    facts = _union(_FACTS, groupings, 7)
    return facts & 0xFFFFFFFF, ~(facts >> 32) & PAIRS
