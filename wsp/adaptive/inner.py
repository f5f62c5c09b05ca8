"""What the engines that have a portfolio of their own share."""

from collections import Counter
from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING

from wsp.adaptive.engine import RETIRED, Engine, tree_progress
from wsp.adaptive.part import Part
from wsp.kernels.driver import RUNNING, new_record
from wsp.model.run import Run

if TYPE_CHECKING:
    from wsp.adaptive.portfolio import Portfolio

Searcher = Callable[[Part, Counter[str]], "Portfolio"]
_PROGRESS = tree_progress()


class Helper(Engine):
    """Another thread's turns at an inner portfolio. It decides nothing: only the owner acts on the outcome."""

    def __init__(self, search: "Portfolio", is_wanted: Callable[[], bool]) -> None:
        self.state = SimpleNamespace(progress=new_record(_PROGRESS))
        self._search, self._is_wanted = search, is_wanted

    def advance(self, work: int, run: Run) -> int:
        return RUNNING if self._is_wanted() and self._search.advance(work) == RUNNING else RETIRED

    def split(self) -> None:
        return None
