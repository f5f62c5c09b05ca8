"""Sharing work between the engines that can decide a part, and between threads.

Work is counted and never timed, so one thread always takes the same path.
"""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from wsp.adaptive.cliques import find_cliques
from wsp.adaptive.easing.lineup import eased_strategies
from wsp.adaptive.engine import Engine
from wsp.adaptive.lineup import strategies_for
from wsp.adaptive.part import Part
from wsp.adaptive.staffing import staffed
from wsp.adaptive.strategy import Forecast, Strategy
from wsp.adaptive.windows.search import window_strategies
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.model.encoding import Array

_SHORTEST_SLICE, _LONGEST_SLICE = 250_000, 4_000_000
_BEFORE_THREADS = 3_000_000  # starting threads would slow an easy part
_GROWTH = 0.4  # a slice against the strategy's work so far; each has a fixed cost
_LARGER_SHARE = 1.5
_WHOLE, _EASED, _WINDOW = range(3)


class Portfolio:
    def __init__(self, part: Part, nodes: Counter[str], nesting: int = _WHOLE) -> None:
        """An inner one starts no threads. That of an eased part may have windows, and a window's has no inner ones."""
        self.outcome = RUNNING
        self.plan: Array | None = None
        fewer_users, self._users = part.without_idle_users()
        self.refutation, self._run, self._nodes = fewer_users.transcript, part.run, nodes
        self.work, self._threads = 0, part.run.threads if nesting == _WHOLE else 1
        self._forecast, self._abandoned, self._is_shared = Forecast(), False, False
        narrowed = staffed(fewer_users) if part.run.options["cliques"] else fewer_users
        if narrowed is None or (cliques := find_cliques(narrowed)).refuted:
            self.outcome = EXHAUSTED
            return
        self._strategies = strategies_for(narrowed, cliques.largest)
        # An inner search's certificate starts from the part's own numbers for the users, and from its uncut lists.
        if nesting != _WINDOW:
            self._strategies += window_strategies(part, self._users, partial(Portfolio, nesting=_WINDOW))
        if nesting == _WHOLE:
            self._strategies += eased_strategies(part, self._users, partial(Portfolio, nesting=_EASED))
        self._tree = self._strategies[0]

    def advance(self, work: float) -> int:
        """Search until the part is decided, or about this much more work is done."""
        stop = self.work + work
        if self._is_shared:
            self._serve(stop, self._run.threads)
            return self.outcome
        threads = self._threads
        alone_until = stop if threads == 1 else min(stop, _BEFORE_THREADS)
        while self.outcome == RUNNING and self.work < alone_until:
            self._run.check_limits()
            self._take_turn(min(self._ready(), key=self._turn), 1)
        if self.outcome == RUNNING and self.work < stop:
            self._changed = threading.Condition()
            # The caller's thread never holds the lock, because a Ctrl-C could leave it half taken.
            with ThreadPoolExecutor(threads) as pool:
                try:
                    for helper in [pool.submit(self._serve, stop, threads) for _ in range(threads)]:
                        helper.result()
                except BaseException:
                    self._abandoned = True
                    raise
        return self.outcome

    def share(self) -> bool:
        """Let several threads call `advance` at once from now on, unless the search may yet prove easy."""
        if not self._is_shared and self.work >= _BEFORE_THREADS:
            self._changed, self._is_shared = threading.Condition(), True
        return self._is_shared

    def _serve(self, stop: float, threads: int) -> None:
        """One thread's loop. The lock is held except inside a kernel, which is nearly all the time."""
        with self._changed:
            try:
                while self.outcome == RUNNING and self.work < stop and not self._abandoned:
                    self._run.check_limits()
                    ready = self._ready()
                    if ready and (self._tree.idle or self._is_due(ready)):
                        self._take_turn(min(ready, key=self._turn), threads)
                    else:
                        self._changed.wait(0.01)
            except BaseException:
                self._abandoned = True
                raise
            finally:
                self._changed.notify_all()

    def _ready(self) -> list[Strategy]:
        return [each for each in self._strategies if each.idle or not each.built]

    def _turn(self, strategy: Strategy) -> float:
        return strategy.turn_at(self._forecast.outlook, self.work)

    def _is_due(self, ready: list[Strategy]) -> bool:
        """While the tree is being split, a free thread must not build an engine long before its time."""
        return min(ready, key=self._turn).built or min(map(self._turn, ready)) <= self._tree.work

    def _take_turn(self, strategy: Strategy, threads: int) -> None:
        if not strategy.built:
            strategy.built = True
            if engine := strategy.build():
                strategy.idle, strategy.transcript = [engine], engine.transcript
                strategy.delay += engine.loading
            return
        engine = strategy.idle.pop(0)
        progress, is_tree = engine.state.progress, strategy is self._tree
        work, nodes = int(progress["work"]), int(progress["nodes"])
        explored = float(progress["explored"]) if is_tree else 0.0
        size = max(_SHORTEST_SLICE, _GROWTH * strategy.work, -strategy.delay - strategy.work)
        budget = int(min(size, _LONGEST_SLICE))
        strategy.running += 1
        outcome = engine.advance(budget, self._run) if threads == 1 else self._advance_unlocked(engine, budget)
        strategy.running -= 1
        spent = int(progress["work"]) - work
        self.work += spent
        strategy.work += spent
        strategy.promise = engine.promise()
        if is_tree:
            self._forecast.note(strategy.work - spent, strategy.work, float(progress["explored"]) - explored)
            self._forecast.note_depth(int(progress["depth"]), int(progress["nodes"]), strategy.work)
        self._nodes[strategy.name] += int(progress["nodes"]) - nodes
        if outcome == RUNNING:
            strategy.idle.append(engine)
            if threads > 1:
                self._split(strategy, engine, threads)
        elif outcome == FOUND:
            if self.outcome == RUNNING and not strategy.refutes_only:
                self.plan = engine.plan() if self._users is None else self._users[engine.plan()]
                self.outcome = FOUND  # set last, since a window's outcome is read without the lock
        elif (
            outcome == EXHAUSTED
            and self.outcome == RUNNING
            and (engine.answers_for_all or not (strategy.idle or strategy.running))
        ):
            # Every piece of one complete search has failed.
            self.refutation, self.outcome = strategy.transcript, EXHAUSTED

    def _split(self, strategy: Strategy, engine: Engine, threads: int) -> None:
        pieces = threads + 1 if strategy is self._tree else 0  # one spare, so that no thread waits
        if strategy.splits and strategy.share_at(self._forecast.outlook) > _LARGER_SHARE:
            pieces = threads  # these do not share what they learn, so a spare one would cost
        while len(strategy.idle) + strategy.running < pieces and (piece := engine.split()):
            strategy.idle.append(piece)
        self._changed.notify_all()

    def _advance_unlocked(self, engine: Engine, budget: int) -> int:
        self._changed.release()
        try:
            return engine.advance(budget, self._run)
        finally:
            self._changed.acquire()
