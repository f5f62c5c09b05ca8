"""Writing a certificate: kernels append records to a buffer, which Python empties between slices.

The checker keeps its own copy of the record numbers, because it shares no code with a solver.
"""

from typing import NamedTuple

import numpy as np

from wsp.kernels.jit import inline
from wsp.model.encoding import Array

SAME, APART, IS, IS_NOT, IN, NOT_IN, USED, UNUSED, TEAM, NOT_TEAM = range(10)
CLOSE, DROP, LEARN, USE, ITEM, SET, SPREAD, RULE, COUNT, HALL, LOAD, ALIKE, FOCUS, WIDEN, SHADOWS, END = range(10, 26)
COVER, BOTH, CLIQUE, ORDER, PRICES, CHEAP, BILL, DEAR, OVER, NOT_OVER, SUMS = range(26, 37)
_NAMES_USER = np.isin(np.arange(256), (IS, IS_NOT, USED, UNUSED, ALIKE))  # by kind of record
_ROOM = 1 << 25  # far more than a slice writes; only the pages in use take memory


class Log(NamedTuple):
    room: int  # 0 when no certificate is wanted
    records: Array
    length: Array  # one number
    steps: Array  # the problem's number for each of the search's steps


NO_LOG = Log(0, np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int64))


def new_log(steps: Array) -> Log:
    return Log(_ROOM, np.empty(_ROOM, np.int64), np.zeros(1, np.int64), steps)


def drain(log: Log) -> Array:
    """The records written since the last call. They are overwritten by the next slice."""
    length, log.length[0] = log.length[0], 0
    if length > log.room:
        raise MemoryError("one step of the search wrote more of the certificate than its buffer holds")
    return log.records[:length]


def record(kind: int, a: int | Array = 0, b: int | Array = 0) -> Array:
    """Records made in Python, one for each element of `a` or `b`."""
    return np.array((kind | _shifted(a, 8)) | _shifted(b, 32), np.int64, copy=None, ndmin=1)


def with_users(records: Array, users: Array) -> Array:
    """The same records, with each user replaced by that entry of `users`."""
    records, naming = records.copy(), np.flatnonzero(_NAMES_USER[records & 255])
    records[naming] = records[naming] & 0xFFFFFFFF | users[records[naming] >> 32] << 32
    return records


def _shifted(number: int | Array, bits: int) -> int | Array:
    return number.astype(np.int64, copy=False) << bits if isinstance(number, np.ndarray) else int(number) << bits


@inline
def write(log: Log, kind: int, a: int, b: int) -> None:
    if log.room:
        log.records[min(log.length[0], log.room - 1)] = kind | a << 8 | b << 32
        log.length[0] += 1


@inline
def about_step(log: Log, kind: int, step: int, b: int) -> None:
    if log.room:
        write(log, kind, log.steps[step], b)


@inline
def about_pair(log: Log, kind: int, first: int, second: int) -> None:
    if log.room:
        write(log, kind, log.steps[first], log.steps[second])


@inline
def item(log: Log, step: int) -> None:
    if log.room:
        write(log, ITEM, 0, log.steps[step])
