"""What the driver asks of a solving library."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from .formula import Batch, Formula


@dataclass
class Report:
    """What one search knows so far. `finished` says that `users` is optimal, or with no users that there is no plan."""

    users: list[int] | None = None
    bound: int | None = None
    finished: bool = False
    seconds: float | None = None
    counters: dict[str, int] = field(default_factory=dict)


Listener: TypeAlias = Callable[[Report], None]


class Engine(ABC):
    """It is made, used and dropped on a thread of its own, which is usually in a child process."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.run = formula.instance.run

    @abstractmethod
    def load(self, batch: Batch) -> int:
        """Add the batch to the model. Returns the highest variable, since an engine may add some of its own."""

    @abstractmethod
    def search(self, tell: Listener) -> Report:
        """Search until the answer is known or the run's time is spent."""
