"""Sharing work between the engines that can decide a part, and between threads.

The tree search is the main engine. It estimates how much of its tree it has refuted; while that grows, the
others get a small share of the work, and when it stalls they get most. Work is counted and never timed,
so one thread always takes the same path.
"""

import math
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from wsp.adaptive.cliques import find_cliques
from wsp.adaptive.engine import Engine
from wsp.adaptive.lineup import strategies_for
from wsp.adaptive.part import Part
from wsp.adaptive.staffing import lacks_users
from wsp.adaptive.strategy import Strategy
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array

_SHORTEST_SLICE, _LONGEST_SLICE = 150_000, 4_000_000
_BEFORE_THREADS = 3_000_000  # starting threads would slow an easy part
_LONG_RUN, _INSURANCE = 50_000_000, 0.2
_STALLED = 200  # the tree search has stalled if it would need this many times the work done so far


class Portfolio:
    def __init__(self, part: Part, nodes: Counter[str]) -> None:
        self.outcome = RUNNING
        self.plan: Array | None = None
        self.refutation = part.transcript
        self._run, self._nodes = part.run, nodes
        self._work = 0
        self._explored, self._explored_before, self._next_review = 0.0, 0.0, 4 * _SHORTEST_SLICE
        self._stalled = self._abandoned = False
        self._transcripts: dict[str, Transcript | None] = {}
        if (part.run.options["cliques"] and lacks_users(part)) or (cliques := find_cliques(part)).refuted:
            self.outcome = EXHAUSTED
        else:
            self._strategies = strategies_for(part, cliques.largest)
            self._tree = self._strategies[0]

    def advance(self, work: float) -> int:
        """Search until the part is decided, or about this much more work is done."""
        stop = self._work + work
        threads = self._run.threads
        alone_until = stop if threads == 1 else min(stop, _BEFORE_THREADS)
        while self.outcome == RUNNING and self._work < alone_until:
            self._run.check_limits()
            self._take_turn(min(self._ready(), key=lambda each: each.turn), 1)
        if self.outcome == RUNNING and self._work < stop:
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

    def _serve(self, stop: float, threads: int) -> None:
        """One thread's loop. The lock is held except inside a kernel, which is nearly all the time."""
        with self._changed:
            try:
                while self.outcome == RUNNING and self._work < stop and not self._abandoned:
                    self._run.check_limits()
                    ready = self._ready()
                    if ready and (self._tree.idle or self._is_due(ready)):
                        self._take_turn(min(ready, key=lambda each: each.turn), threads)
                    else:
                        self._changed.wait(0.01)
            except BaseException:
                self._abandoned = True
                raise
            finally:
                self._changed.notify_all()

    def _ready(self) -> list[Strategy]:
        return [each for each in self._strategies if each.idle or not each.built]

    def _is_due(self, ready: list[Strategy]) -> bool:
        """While the tree is being split, a free thread must not build an engine long before its time."""
        return min(ready, key=lambda each: each.turn).built or min(each.turn for each in ready) <= self._tree.turn

    def _take_turn(self, strategy: Strategy, threads: int) -> None:
        if not strategy.built:
            strategy.built = True
            if engine := strategy.build():
                strategy.idle, self._transcripts[strategy.name] = [engine], engine.transcript
            return
        engine = strategy.idle.pop(0)
        progress, is_tree = engine.state.progress, strategy is self._tree
        work, nodes = int(progress["work"]), int(progress["nodes"])
        explored = float(progress["explored"]) if is_tree else 0.0
        share = self._share(strategy)
        budget = self._slice(strategy, share, work)
        strategy.running += 1
        outcome = engine.advance(budget, self._run) if threads == 1 else self._advance_unlocked(engine, budget)
        strategy.running -= 1
        spent = int(progress["work"]) - work
        self._work += spent
        strategy.turn += spent / share
        self._nodes[strategy.name] += int(progress["nodes"]) - nodes
        if outcome == RUNNING:
            strategy.idle.append(engine)
            pieces = threads + 1 if is_tree and threads > 1 else 0  # one spare, so that no thread waits
            if strategy.hurries:  # its pieces do not share what they learn, so a spare one would cost
                pieces = threads if self._stalled else 0
            while len(strategy.idle) + strategy.running < pieces and (piece := engine.split()):
                strategy.idle.append(piece)
            if threads > 1:
                self._changed.notify_all()
        elif outcome == FOUND:
            if self.outcome == RUNNING and not strategy.refutes_only:
                self.outcome, self.plan = FOUND, engine.plan()
        elif self.outcome == RUNNING and not strategy.idle and not strategy.running:
            # Every piece of one complete search has failed.
            self.outcome, self.refutation = EXHAUSTED, self._transcripts[strategy.name]
        if is_tree:
            self._review(float(progress["explored"]) - explored)

    def _slice(self, strategy: Strategy, share: float, work_so_far: int) -> int:
        """Each slice has a fixed cost, so they grow, and the tree runs straight on while no other search is due."""
        size = max(self._work * share / max(map(self._share, self._strategies)), -strategy.turn * share)
        if strategy.is_paced:
            size = min(size, work_so_far // 3)
        if strategy is self._tree and not any(each.built for each in self._strategies[1:]):
            until = min((self._earliest_start(each) for each in self._strategies[1:]), default=math.inf)
            size = max(size, until - self._work)
        return int(min(max(size, _SHORTEST_SLICE), _LONGEST_SLICE))

    def _earliest_start(self, strategy: Strategy) -> float:
        return min(strategy.turn, self._next_review) if strategy.hurries else strategy.turn

    def _advance_unlocked(self, engine: Engine, budget: int) -> int:
        self._changed.release()
        try:
            return engine.advance(budget, self._run)
        finally:
            self._changed.acquire()

    def _share(self, strategy: Strategy) -> float:
        share = strategy.share_when_stalled if self._stalled else strategy.share
        # A tree can seem to make headway for ever, so a long run insures itself.
        return max(share, _INSURANCE) if strategy.hurries and self._work > _LONG_RUN else share

    def _review(self, newly_explored: float) -> None:
        self._explored += newly_explored
        if self._work < self._next_review:
            return
        gain = self._explored - self._explored_before
        self._stalled = gain * 3 * _STALLED < 1 - self._explored or not math.isfinite(gain)
        self._explored_before, self._next_review = self._explored, self._work * 3 // 2
        for strategy in self._strategies if self._stalled else ():
            if strategy.hurries:
                strategy.turn = min(strategy.turn, self._tree.turn)
