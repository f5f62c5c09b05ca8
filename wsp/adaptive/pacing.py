"""How much work the local search gets beside the tree search.

The tree's progress foretells its whole size. The local search may hurry ahead until it has spent a fraction of
that, and the nearer it has come to a plan, the larger the fraction.
"""

from collections.abc import Callable

from wsp.adaptive.engine import Engine
from wsp.adaptive.strategy import Strategy
from wsp.model.run import Run

_RESTING = 0.02
_HASTE = 12  # a fading search finds most of its plans early, so it tires this much sooner
_HURRY = 20_000_000  # work after which half of the hurry has gone


class PacedEngine(Engine):
    """It reports on each slice."""

    report: Callable[[int, float], None] | None = None

    def advance(self, work: int, run: Run) -> int:
        progress = self.state.progress
        if self.report is None:
            return super().advance(work, run)
        before, headway = int(progress["work"]), self.headway()
        outcome = super().advance(work, run)
        self.report(int(progress["work"]) - before, self.headway() - headway)
        return outcome

    def headway(self) -> float:
        """The share of a tree that is refuted, or the fewest clashes that a local search has had."""
        return float(self.state.progress["explored"])


class Pacing:
    """Threads may lose one another's reports, which can cost time but never a verdict."""

    def __init__(
        self,
        name: str,
        build_tree: Callable[[], PacedEngine],
        build_local: Callable[[], PacedEngine | None],
        fraction: float = 0.3,  # of the tree's size, with one clash left
    ) -> None:
        self._fraction = fraction
        self.tree = Strategy(name, 1, 1, lambda: _reporting(build_tree(), self._after_tree), is_paced=True)
        self.local = Strategy("tabu", 1, 1, lambda: _reporting(build_local(), self._after_local), is_paced=True)
        self.least_share = 1.0  # while it is within its fraction
        self.hurried_share = 4.0
        self._tree_work = self._local_work = 0
        self._explored = self._clashes = 0.0

    def _after_tree(self, work: int, explored: float) -> None:
        self._tree_work += work
        self._explored += explored
        self._review()

    def _after_local(self, work: int, clashes: float) -> None:
        self._local_work += work
        self._clashes += clashes
        self._review()

    def _review(self) -> None:
        clashes = max(1.0, self._clashes)
        if self._local_work * self._explored > self._tree_work * self._fraction / clashes**1.5:
            share = _RESTING
        else:
            share = max(self.least_share, self.hurried_share * _promise(self._local_work, clashes))
        self.local.share = self.local.share_when_stalled = share


def fading(build: Callable[[], PacedEngine | None], rival: Strategy, head_start: int) -> Strategy:
    """A local search beside a search that cannot foretell its size. It starts as that one's equal."""
    work, clashes = 0, 0.0

    def after(more_work: int, more_clashes: float) -> None:
        nonlocal work, clashes
        work, clashes = work + more_work, clashes + more_clashes
        fraction = max(_RESTING, _promise(_HASTE * work, max(1.0, clashes)) if work > head_start else 1)
        local.share, local.share_when_stalled = fraction * first, fraction * first_when_stalled

    first, first_when_stalled = max(1, rival.share), max(1, rival.share_when_stalled)
    turn = min(rival.turn, 400_000) - head_start / first
    local = Strategy("tabu", first, first_when_stalled, lambda: _reporting(build(), after), turn, is_paced=True)
    return local


def _promise(work: int, clashes: float) -> float:
    """Of a local search: 1 at best."""
    return min(1, 3 / clashes) ** 2 / (1 + work / _HURRY)


def _reporting(engine: PacedEngine | None, report: Callable[[int, float], None]) -> Engine | None:
    if engine:
        engine.report = report
    return engine
