"""Sharing work between the engines that can decide a part, and between threads.

The tree search is the main engine. It estimates how much of its tree it has refuted; while that grows, the
others get a small share of the work, and when it stalls they get most. Work is counted and never timed,
so one thread always takes the same path.
"""

import math
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from wsp.adaptive.clauses import estimated_cells
from wsp.adaptive.cliques import find_cliques
from wsp.adaptive.colouring import colouring_engine
from wsp.adaptive.engine import Engine
from wsp.adaptive.learning import LearningEngine
from wsp.adaptive.part import Part
from wsp.adaptive.patterns import PatternEngine
from wsp.adaptive.tabu import tabu_engine
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.model.encoding import Array

_SHORTEST_SLICE, _LONGEST_SLICE = 150_000, 4_000_000
_BEFORE_THREADS = 3_000_000  # starting threads would slow an easy part
_STALLED = 200  # the tree search has stalled if it would need this many times the work done so far
_WORK_PER_CELL, _BYTES_PER_CELL, _MOST_CELLS = 8, 24, 20_000_000


@dataclass
class _Strategy:
    name: str
    share: float  # of the work, for each unit that the tree search gets
    share_when_stalled: float
    build: Callable[[], Engine | None]
    turn: float = 0  # the strategy with the earliest turn runs next; a costly build starts it late
    refutes_only: bool = False
    idle: list[Engine] = field(default_factory=list)
    running: int = 0
    built: bool = False


class Portfolio:
    def __init__(self, part: Part, nodes: Counter[str]) -> None:
        self.outcome = RUNNING
        self.plan: Array | None = None
        self._run, self._nodes = part.run, nodes
        self._work = 0
        self._explored, self._explored_before, self._next_review = 0.0, 0.0, 4 * _SHORTEST_SLICE
        self._stalled = self._abandoned = False
        self._changed = threading.Condition()
        cliques = find_cliques(part)
        if cliques.refuted:
            self.outcome = EXHAUSTED
        options = part.run.options
        if part.only_separations:
            self._strategies = [_Strategy("colouring", 1, 1, lambda: colouring_engine(part, cliques.largest))]
            if options["local_search"]:
                self._strategies.append(_Strategy("tabu", 0.15, 1, lambda: tabu_engine(part)))
        else:
            self._strategies = [_Strategy("pattern", 1, 1, lambda: PatternEngine(part))]
            if options["restarts"]:
                self._strategies.append(
                    _Strategy("restart", 0.04, 1, lambda: PatternEngine(part, restarting=True), turn=4_000_000)
                )
        if options["symmetry"] and options["relaxation"] and part.useful_users < part.step_count:
            self._strategies.append(_Strategy("relaxed", 0.5, 1, self._relaxation, turn=500_000, refutes_only=True))
        self._tree = self._strategies[0]
        self._part, self._first_steps = part, cliques.largest
        self._learning_planned = not options["learning"]

    def advance(self, work: float) -> int:
        """Search until the part is decided, or about this much more work is done."""
        stop = self._work + work
        threads = self._run.threads
        self._serve(stop if threads == 1 else min(stop, _BEFORE_THREADS), 1)
        if threads > 1 and self.outcome == RUNNING and self._work < stop:
            with ThreadPoolExecutor(threads - 1) as pool:
                try:
                    helpers = [pool.submit(self._serve, stop, threads) for _ in range(threads - 1)]
                    self._serve(stop, threads)
                    for helper in helpers:
                        helper.result()
                except BaseException:
                    self._abandoned = True
                    raise
        return self.outcome

    def _serve(self, stop: float, threads: int) -> None:
        """One thread's loop. The lock is held except inside a kernel, which is nearly all the time."""
        with self._changed:
            try:
                while self.outcome == RUNNING and self._work < stop and not self._abandoned:
                    self._run.check_limits()
                    ready = [each for each in self._strategies if each.idle or not each.built]
                    if ready and (threads == 1 or self._tree.idle or self._is_due(ready)):
                        self._take_turn(min(ready, key=lambda each: each.turn), threads)
                    else:
                        self._changed.wait(0.01)
            except BaseException:
                self._abandoned = True
                raise
            finally:
                self._changed.notify_all()

    def _is_due(self, ready: list[_Strategy]) -> bool:
        """While the tree is being split, a free thread must not build an engine long before its time."""
        return min(ready, key=lambda each: each.turn).built or min(each.turn for each in ready) <= self._tree.turn

    def _take_turn(self, strategy: _Strategy, threads: int) -> None:
        if not strategy.built:
            strategy.built = True
            strategy.idle = [engine] if (engine := strategy.build()) else []
            return
        engine = strategy.idle.pop(0)
        progress, is_tree = engine.state.progress, strategy is self._tree
        before = progress.copy()
        share = strategy.share_when_stalled if self._stalled else strategy.share
        budget = int(min(max(self._work * min(share, 1), _SHORTEST_SLICE), _LONGEST_SLICE))
        strategy.running += 1
        self._changed.release()
        try:
            outcome = engine.advance(budget, self._run)
        finally:
            self._changed.acquire()
        strategy.running -= 1
        spent = int(progress["work"] - before["work"])
        self._work += spent
        strategy.turn += spent / share
        self._nodes[strategy.name] += int(progress["nodes"] - before["nodes"])
        if outcome == RUNNING:
            strategy.idle.append(engine)
            pieces = threads + 1 if is_tree and threads > 1 else 0  # one spare, so that no thread waits
            while len(strategy.idle) + strategy.running < pieces and (piece := engine.split()):
                strategy.idle.append(piece)
            self._changed.notify_all()
        elif outcome == FOUND:
            if self.outcome == RUNNING and not strategy.refutes_only:
                self.outcome, self.plan = FOUND, engine.plan()
        elif self.outcome == RUNNING and not strategy.idle and not strategy.running:
            self.outcome = EXHAUSTED  # every piece of one complete search has failed
        if is_tree:
            self._review(float(progress["explored"] - before["explored"]))

    def _review(self, newly_explored: float) -> None:
        self._explored += newly_explored
        if self._work < self._next_review:
            return
        gain = self._explored - self._explored_before
        self._stalled = gain * 3 * _STALLED < 1 - self._explored or not math.isfinite(gain)
        self._explored_before, self._next_review = self._explored, self._work * 3 // 2
        if not self._learning_planned and self._work >= _LONGEST_SLICE:
            self._learning_planned = True
            self._plan_learning()

    def _relaxation(self) -> Engine | None:
        """Users who are only nearly alike have no symmetry to break, but their relaxation has all of it."""
        if self._part.only_separations and self._part.roster.follows[1:].all():
            return None
        return colouring_engine(self._part.relaxed(), self._first_steps)

    def _plan_learning(self) -> None:
        cells = estimated_cells(self._part)
        affordable = (self._run.memory_limit or math.inf) * 2**20 / 2 > cells * _BYTES_PER_CELL
        if cells <= _MOST_CELLS and affordable:
            turn = 8 * (1_000_000 + cells * _WORK_PER_CELL)
            self._strategies.append(
                _Strategy("learning", 0.04, 3, lambda: LearningEngine(self._part, self._first_steps), turn)
            )
