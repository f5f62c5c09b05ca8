"""The order in which independent parts are searched. They take turns, so a hard one cannot hide an easy refutation."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from wsp.adaptive.model import Model
from wsp.adaptive.part import Part
from wsp.adaptive.partition import Partition
from wsp.adaptive.peeling import assign_peeled
from wsp.adaptive.presolve import Reduced
from wsp.kernels.driver import RUNNING
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array
from wsp.model.run import Run

if TYPE_CHECKING:
    from wsp.adaptive.portfolio import Portfolio

_FIRST_ROUND = 1_000_000


def turns(
    model: Model,
    reduced: Reduced,
    run: Run,
    transcript: Transcript | None,
    symmetric: bool,
    searcher: Callable[[Part], "Portfolio"],
) -> Iterator[tuple["Portfolio", float]]:
    """Each is a search and the work that the caller is to give it. If none fails, they complete `reduced.plan`."""
    if reduced.outcome != RUNNING:
        return
    partition = Partition(model, reduced, run, transcript, symmetric)
    pending, waiting = deque(partition.batches()), list[tuple[Array, "Portfolio"]]()
    while pending:
        steps, part = partition.part(*(batch := pending.popleft()))
        yield (search := searcher(part)), _FIRST_ROUND if pending or waiting or len(batch) > 1 else math.inf
        if _take_plan(search, steps, reduced.plan):
            continue
        if len(batch) > 1:  # one of them is likely to have no plan, so they come next
            pending.extendleft([label] for label in reversed(batch))
        else:
            waiting.append((steps, search))
    work = _FIRST_ROUND
    while waiting:
        work, undecided = 2 * work, []
        for steps, search in waiting:
            yield search, math.inf if len(waiting) == 1 else work
            if not _take_plan(search, steps, reduced.plan):
                undecided.append((steps, search))
        waiting = undecided
    assign_peeled(reduced.plan, reduced.users, reduced.separated, reduced.peeled)


def _take_plan(search: "Portfolio", steps: Array, plan: Array) -> bool:
    """Whether the part's steps now have their users."""
    if (found := search.plan) is not None:
        plan[steps] = found
    return found is not None
