"""Noticing that a run imported or compiled something, which is no part of solving."""

import sys
from typing import Any

from wsp.harness.board import Board


class Coldness:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._listening = self._compiled = self._excused = False
        self._modules = len(sys.modules)

    def start(self, excused: bool) -> None:
        """While an `excused` run compiles, the supervisor stops its clock."""
        if not self._listening and "numba" in sys.modules:
            self._listen()
        self._compiled, self._excused, self._modules = False, excused, len(sys.modules)

    @property
    def noticed(self) -> bool:
        return self._compiled or len(sys.modules) > self._modules

    def _count(self, change: int) -> None:
        self._compiled = True
        if self._excused:
            self._board.count_compilers(change)

    def _listen(self) -> None:
        from numba.core import event

        count = self._count

        class Listener(event.Listener):
            def on_start(self, happened: Any) -> None:
                count(1)

            def on_end(self, happened: Any) -> None:
                count(-1)

        event.register("numba:compiler_lock", Listener())  # loading a cached kernel takes this lock too
        self._listening = True
