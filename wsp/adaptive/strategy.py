"""One way to decide a part, and its claim on the work.

The first strategy is a tree search, which foretells how much work it has left. The longer that is, against the work
that it has done, the worse its outlook, and the more the others may do. Their shares apply to all the work so far,
so a search that is worth a try gets it at once, and rests when the tree is nearly done.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from wsp.adaptive.engine import Engine
from wsp.kernels.transcript import Transcript

TRIAL = 2_000_000  # work; a tree of another kind often refutes at once what has stalled the first
_LARGEST_SHARE, _LARGEST_LOCAL_SHARE = 20, 16
_BEST_OUTLOOK, _WORST_OUTLOOK = 0.25, 600
_TRUST = 20_000_000  # work; a tree that has shown nothing for this long may have twice the worst outlook, and so on
_DESCENT, _WORK_A_LEVEL, _LONGEST_DESCENT = 0.3, 25_000, 2_500_000  # levels a node; work; work


@dataclass
class Strategy:
    name: str
    build: Callable[[], Engine | None]
    share: float = 1  # of the work, for each unit that the tree gets, at an outlook of 1
    zeal: float = 0  # the power of the outlook by which the share grows
    delay: float = 0  # work that it counts as having done already; a negative one is a head start
    stamina: float = math.inf  # work after which its share has halved, since a local search wins early if at all
    start: float = -math.inf  # the tree's work before which it is not even built
    latest_start: float = math.inf  # the work of all searches after which `start` no longer holds it back
    trial: float = math.inf  # the work of all searches after which it gets a try, whatever its share
    trial_length: float = 1  # work; a slice is never cut short
    refutes_only: bool = False
    splits: bool = False  # threads may split it while it has the larger share
    work: int = 0
    promise: float = 1  # as its engine last gave it
    idle: list[Engine] = field(default_factory=list)
    transcript: Transcript | None = None  # of its first engine, which those of the others follow
    running: int = 0
    built: bool = False

    def share_at(self, outlook: float) -> float:
        promise = self.promise / (1 + self.work / self.stamina)
        largest = _LARGEST_SHARE if self.stamina == math.inf else _LARGEST_LOCAL_SHARE
        return min(largest, self.share * promise * math.pow(outlook, self.zeal))

    def turn_at(self, outlook: float, all_work: float = 0) -> float:
        """The tree's work at which it should run next."""
        if self.work < self.trial_length and all_work > self.trial:
            return -math.inf
        due = (self.work + self.delay) / self.share_at(outlook)
        return max(self.start, due) if all_work < self.latest_start else due


Unpaced = Callable[..., Strategy]  # it has yet to be given its share, zeal and delay


class Forecast:
    """A tree's outlook, from how fast it has been refuting its branches. Recent work counts most."""

    def __init__(self) -> None:
        self.outlook = 1.0
        self._explored = self._pace = 0.0

    def note(self, work_before: int, work: int, newly_explored: float) -> None:
        self._explored += newly_explored
        self._pace = self._pace * work_before / max(1, work) + 2 * newly_explored
        outlook = (1 - self._explored) / self._pace if self._pace > 0 else math.inf
        self.outlook = min(_WORST_OUTLOOK * (1 + work / _TRUST), max(_BEST_OUTLOOK, outlook))

    def note_depth(self, depth: int, nodes: int, work: int) -> None:
        """A tree that is still on its first, quick way down has refuted nothing, and yet may well reach a plan."""
        if depth > _DESCENT * nodes and work <= min(_WORK_A_LEVEL * depth, _LONGEST_DESCENT):
            self.outlook = min(self.outlook, 1)
