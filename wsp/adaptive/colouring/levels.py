"""What the two colouring trees share: each level is one assumption of the certificate."""

from typing import Any

import numpy as np

from wsp.adaptive.engine import NO_BRANCH, Engine, tree_progress
from wsp.adaptive.part import Part
from wsp.kernels.driver import new_record
from wsp.kernels.evidence import ALIKE, IS, Log, about_step
from wsp.kernels.jit import inline
from wsp.model.encoding import Array

# `assumed` levels are open in the certificate, and this engine closes those from `floor` down.
# The last three are for beliefs: the lengths of two lists, and the setbacks at which they were made.
_PROGRESS = tree_progress(
    "assigned", "assumed", "floor", "failures", "restarts", "random", "listed", "sure", "setbacks"
)


class TreeEngine(Engine):
    def split(self) -> Engine | None:
        """This engine closes the assumptions from the shared level down, and the other those above it."""
        progress = self.state.progress
        untried = np.flatnonzero(self.state.tree.alternative[: progress["depth"]] != NO_BRANCH)
        if other := super().split():
            progress["floor"] = other.state.progress["assumed"] = untried[0]
        return other


def new_progress() -> Any:
    progress = new_record(_PROGRESS)
    progress["weight"] = 1
    return progress


def pinned_count(part: Part, clique: Array) -> int:
    """A clique is worth deciding first where users are alike, unless short lists offer better branches."""
    return len(clique) if part.is_open and part.roster.follows.any() else 0


@inline
def assume(log: Log, progress: Any, step: int, user: int, has_twins: bool) -> None:
    progress.assumed += 1
    if log.room:
        if has_twins:
            about_step(log, ALIKE, step, user)
        about_step(log, IS, step, user)


@inline
def must_close(progress: Any) -> bool:
    """After a retreat: whether one more assumption is refuted. If so, its level is `progress.assumed`."""
    if progress.assumed <= max(progress.depth, progress.floor):
        return False
    progress.assumed -= 1
    return True
