"""The order in which independent parts are searched. They take turns, so a hard one cannot hide an easy refutation."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from wsp.adaptive.model import Model
from wsp.adaptive.part import Part
from wsp.adaptive.partition import Partition
from wsp.adaptive.presolve import Reduced, assign_peeled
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
    labels: list[int] = []
    for batch in partition.batches():
        if len(batch) > 1:
            steps, part = partition.part(*batch)
            yield (search := searcher(part)), _FIRST_ROUND
            if _take_plan(search, steps, reduced.plan):
                continue
        labels += batch
    waiting: Iterable[tuple[Array, Portfolio]] = (
        (steps, searcher(part)) for steps, part in map(partition.part, labels)
    )
    work, count = float(_FIRST_ROUND), len(labels)
    while count:
        undecided = []
        for steps, search in waiting:
            yield search, math.inf if count == 1 else work
            if not _take_plan(search, steps, reduced.plan):
                undecided.append((steps, search))
        waiting, work, count = undecided, 2 * work, len(undecided)
    assign_peeled(reduced.plan, reduced.users, reduced.separated, reduced.peeled)


def _take_plan(search: "Portfolio", steps: Array, plan: Array) -> bool:
    """Whether the part's steps now have their users."""
    if (found := search.plan) is not None:
        plan[steps] = found
    return found is not None
