"""What a worker writes down during a run, so that it outlives a kill.

A message down the pipe would wake the supervisor, at a cost that shows in a run of microseconds.
"""

import json
import math
import mmap
import os
from typing import Any, NamedTuple

_SETUP, _COMPILING = 0, 1
_HEAD_BYTES = 16


class Improvement(NamedTuple):
    seconds: float
    cost: Any
    bound: Any
    plan_numbers: list[int] | None


class Board:
    """Two numbers in shared memory, then a line for each improvement, in a file that both processes hold."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._end = descriptor, _HEAD_BYTES
        os.ftruncate(descriptor, _HEAD_BYTES)
        self._numbers = memoryview(mmap.mmap(descriptor, _HEAD_BYTES)).cast("d")
        self.clear()

    def clear(self) -> None:
        self._numbers[_SETUP], self._numbers[_COMPILING] = math.nan, 0.0  # type: ignore[call-overload]
        if self._end > _HEAD_BYTES:
            os.ftruncate(self._descriptor, _HEAD_BYTES)
            self._end = _HEAD_BYTES

    @property
    def setup_seconds(self) -> float | None:
        """None until the solver has said that its search begins."""
        seconds = self._numbers[_SETUP]
        return None if math.isnan(seconds) else seconds

    def add_setup(self, seconds: float) -> None:
        self._numbers[_SETUP] = (self.setup_seconds or 0.0) + seconds  # type: ignore[call-overload]

    @property
    def compiling(self) -> bool:
        return self._numbers[_COMPILING] > 0

    def count_compilers(self, change: int) -> None:
        self._numbers[_COMPILING] += change

    def add(self, improvement: Improvement) -> None:
        self._end += os.pwrite(self._descriptor, json.dumps(improvement).encode() + b"\n", self._end)

    def improvements(self) -> list[Improvement]:
        text = os.pread(self._descriptor, os.fstat(self._descriptor).st_size, _HEAD_BYTES)
        return [Improvement(*json.loads(line)) for line in text.split(b"\n")[:-1]]
