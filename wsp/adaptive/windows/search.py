"""Extending a plan along a long, thin part, so that a hard stretch is searched without the rest.

Each window overlaps the last, and is joined to the plan so far. If that fails, the window is tried by itself, which
may refute the part. Otherwise it grows backwards, and at worst comes to hold every step before it.
"""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np

from wsp.adaptive.engine import Engine, tree_progress
from wsp.adaptive.inner import Helper, Searcher
from wsp.adaptive.part import Part
from wsp.adaptive.strategy import Strategy
from wsp.adaptive.windows.layout import Layout, free_window, joined_window, layout_of
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.model.encoding import Array
from wsp.model.run import Run

_FEWEST_STEPS, _SHORTEST = 80, 6  # steps; links from the first step to the furthest
_THIN = 8  # reaches from end to end; a sparse random part can have six
_MOST_LINKS = 5_000_000  # laying them out cannot be interrupted
_LEAST_OVERLAP, _LEAST_STRIDE = 10, 30  # places
_AHEAD = 0.7  # overlaps by which a window that is tried by itself goes further
_START, _PATIENCE, _CUTTING = 3_000_000, 10_000_000, 300_000  # work: the tree's; for a joined window; to make one
_PROGRESS = tree_progress()


def window_strategies(part: Part, users: Array | None, searcher: Searcher) -> list[Strategy]:
    """It starts late, since most parts take less time than cutting them up would. `users` is as for the engine."""
    if part.length < _SHORTEST or part.step_count < _FEWEST_STEPS or part.capacity is not None:
        return []

    def build() -> WindowEngine | None:
        if part.mean_separations * part.step_count + part.widths.dot(part.widths) > _MOST_LINKS:
            return None
        layout = layout_of(part)
        return WindowEngine(part, layout, users, searcher) if _THIN * layout.reach < part.step_count else None

    return [Strategy("window", build, 1, 0.5, start=_START, splits=True)] if part.run.options["windows"] else []


class WindowEngine(Engine):
    """Given `users`, its plan names each user by their place among those."""

    answers_for_all = True

    def __init__(self, part: Part, layout: Layout, users: Array | None, searcher: Searcher) -> None:
        self.state = SimpleNamespace(progress=new_record(_PROGRESS))
        self.transcript = part.transcript and part.transcript.blank()
        self._part, self._layout, self._users, self._searcher = part, layout, users, searcher
        self._plan, self._nodes = np.zeros(part.step_count, np.int64), Counter[str]()
        self._overlap = max(_LEAST_OVERLAP, layout.reach)
        self._first, self._stop = 0, self._overlap + max(_LEAST_STRIDE, self._overlap)
        self._patience, self._counted = _PATIENCE, 0
        self._open(is_trial=False)

    def advance(self, work: int, run: Run) -> int:
        progress, outcome = self.state.progress, RUNNING
        stop = progress["work"] + work
        while outcome == RUNNING and progress["work"] < stop:
            search, before = self._search, self._counted
            most_work = self._patience if self._is_joined else math.inf
            search.advance(min(stop - progress["work"], most_work - search.work))
            self._counted = search.work  # with that of its helpers
            progress["work"] += self._counted - before
            if search.outcome == RUNNING and self._counted < most_work:
                break
            outcome = self._move_on()
            progress["work"] += _CUTTING + 20 * self._part.step_count
        progress["nodes"] = self._nodes.total() - self._nodes["tabu"]
        return outcome

    def plan(self) -> Array:
        return self._plan if self._users is None else self._users.searchsorted(self._plan)

    def split(self) -> Engine | None:
        search = self._search
        return Helper(search, lambda: search is self._search) if search.share() else None

    @property
    def _is_joined(self) -> bool:
        """Such a window refutes nothing. It is given up after a while, since a larger one is often easier."""
        return self._first > 0 and not self._is_trial

    def _move_on(self) -> int:
        search, plan = self._search, self._search.plan  # read once, since a helper may still be searching
        if search.outcome == EXHAUSTED and not self._is_joined:
            if self.transcript and search.refutation:
                self.transcript.take_from(search.refutation)
            return EXHAUSTED
        if self._is_trial:
            self._first, self._patience = max(0, self._first - (self._stop - self._first) // 2), 2 * self._patience
        elif plan is not None:
            self._plan[self._steps] = plan
            if self._stop >= self._part.step_count:
                return FOUND
            self._first, self._patience = self._stop - self._overlap, _PATIENCE
            self._stop = min(self._stop + max(_LEAST_STRIDE, self._overlap), self._part.step_count)
        self._open(is_trial=not self._is_trial and plan is None)
        return RUNNING

    def _open(self, is_trial: bool) -> None:
        self._is_trial = is_trial
        if self._is_joined:
            self._steps, window = joined_window(self._part, self._layout, self._first, self._stop, self._plan)
        else:
            stop = self._stop + is_trial * int(_AHEAD * self._overlap)
            self._steps, window = free_window(self._part, self._layout, self._first, stop)
        self._search, self._counted = self._searcher(window, self._nodes), 0
