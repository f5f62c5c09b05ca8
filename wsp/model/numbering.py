"""Giving each user a number, quickly enough for millions of authorisations."""

import ctypes
from collections import defaultdict
from collections.abc import Iterable, Sized
from itertools import count

import numpy as np

from wsp.model.encoding import Array
from wsp.model.names import User

_LONG = 4096


class Numbering:
    """Numbers users as they are first seen, or, given `users`, raises KeyError for anyone else."""

    def __init__(self, users: Iterable[User] | None) -> None:
        self.numbers: dict[User, int] = defaultdict(count().__next__) if users is None else dict(zip(users, count()))
        self._recent = np.empty(0, object)
        self._recent_numbers = np.empty(0, np.int32)

    def of(self, users: Iterable[User]) -> Array:
        if isinstance(users, set | frozenset):
            # New users are numbered in sorted order, so that no result depends on string hashing.
            self._look_up(sorted(users.difference(self.numbers), key=repr))
        if isinstance(users, Sized) and len(users) >= _LONG:
            return self._by_identity(np.fromiter(users, object, len(users)))
        return self._look_up(users)

    def _look_up(self, users: Iterable[User]) -> Array:
        return np.fromiter(map(self.numbers.__getitem__, users), np.int32)

    def _by_identity(self, users: Array) -> Array:
        """Long lists mostly repeat the very same objects, and a table by address misses the cache far less than
        a large dict does. The table holds on to its objects, so an address is never reused under it."""
        if len(self._recent) < 8 * len(users):
            size = 16 << len(users).bit_length()
            self._recent, self._recent_numbers = np.full(size, object(), object), np.zeros(size, np.int32)
        addresses, recent = _addresses(users), _addresses(self._recent)
        slots = addresses >> 5 & len(recent) - 1
        numbers = self._recent_numbers[slots]
        missed = np.flatnonzero(recent[slots] != addresses)
        numbers[missed] = self._look_up(users[missed])
        self._recent[slots[missed]] = users[missed]
        stored = missed[recent[slots[missed]] == addresses[missed]]
        self._recent_numbers[slots[stored]] = numbers[stored]
        return numbers


def _addresses(objects: Array) -> Array:
    """A view of the pointers in an object array. It is valid only while that array lives."""
    return np.frombuffer(memoryview((ctypes.c_ssize_t * len(objects)).from_address(objects.ctypes.data)), np.intp)
