"""What the driver asks of a solving library."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

from .formula import Batch, Formula, Terms


@dataclass
class Report:
    """What one search knows so far. `finished` says that `users` is optimal, or with no users that there is no plan."""

    users: list[int] | None = None
    bound: int = 0  # on the objective's sum
    finished: bool = False
    paused: bool = False  # the engine wants a process that can be killed, and will go on there
    seconds: float = 0.0
    counters: dict[str, int] = field(default_factory=dict)


Listener: TypeAlias = Callable[[Report], None]


class Engine(ABC):
    """It works on a thread of its own, which is in a child process unless the model is small."""

    small_model: ClassVar[int] = 100_000  # literals
    stops_when_small: ClassVar[bool] = True  # on a small model it soon heeds `stop`, or pauses

    # Beyond these, its arithmetic is not exact.
    largest_weight: ClassVar[int] = 2**53
    largest_sum: ClassVar[int] = 2**53

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.run = formula.instance.run
        self.may_pause = False

    @classmethod
    def too_costly(cls, sums: Sequence[Terms]) -> str:
        """Why the engine cannot be trusted with these sums, or nothing if it can."""
        if any(max(terms.values(), default=0) > cls.largest_weight for terms in sums):
            return f"this solver is exact only for costs up to {cls.largest_weight:,}: use a coarser unit"
        if any(sum(terms.values()) > cls.largest_sum for terms in sums):
            return f"this solver is exact only for costs that total up to {cls.largest_sum:,}: use a coarser unit"
        return ""

    @abstractmethod
    def load(self, batch: Batch) -> int:
        """Add the batch to the model. Returns the highest variable, since an engine may add some of its own."""

    def stop(self) -> None:
        """Called from another thread, again and again, to end a search."""
        return

    @abstractmethod
    def search(self, tell: Listener) -> Report:
        """Search until the answer is known or the run's time is spent."""
