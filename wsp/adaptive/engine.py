"""What the engines share: a compiled search that runs in slices, and a search tree that can be split."""

from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.bitsets import size
from wsp.kernels.driver import FULL, RUNNING
from wsp.kernels.evidence import Log, drain, new_log
from wsp.kernels.iteration import members
from wsp.kernels.jit import again, helper, inline
from wsp.kernels.lanes import aligned
from wsp.model.encoding import Array
from wsp.model.run import Run

NO_BRANCH = -1
RETIRED = FULL + 1  # the outcome of an engine that has decided nothing, and has no more to do


def tree_progress(*counters: str) -> np.dtype[Any]:
    """`weight` is the current node's share of the whole tree, and `explored` the share refuted so far."""
    whole = [(name, np.int64) for name in ("nodes", "work", "depth", "failed", *counters)]
    return np.dtype([*whole, ("weight", np.float64), ("explored", np.float64)], align=True)


class Tree(NamedTuple):
    """By level of a depth-first search."""

    alternative: Array  # the branch to try next, or NO_BRANCH
    weight: Array


def new_tree(levels: int) -> Tree:
    return Tree(np.zeros(levels, np.int64), np.zeros(levels))


@inline
def descend(tree: Tree, progress: Any, branches: int, alternative: int) -> None:
    progress.weight /= branches
    tree.weight[progress.depth] = progress.weight
    tree.alternative[progress.depth] = alternative
    progress.depth += 1
    progress.nodes += 1


@inline
def retreat(tree: Tree, progress: Any) -> bool:
    """After a failure, go up to the deepest level with a branch left. That level is `progress.depth`."""
    progress.explored += progress.weight
    progress.failed = 0
    while progress.depth:
        progress.depth -= 1
        if tree.alternative[progress.depth] != NO_BRANCH:
            progress.weight = tree.weight[progress.depth]
            return True
    return False


@inline
def next_random(progress: Any, bound: int) -> int:
    """A number below `bound`, from a linear congruential generator kept in `progress.random`."""
    state = np.uint64(progress.random) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    progress.random = np.int64(state)
    return np.int64((state >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32))  # type: ignore[return-value]


@helper
def any_member(progress: Any, bitset: Array, words: int) -> int:
    """Drawn at random, or -1 if there is none."""
    skip = next_random(progress, size(bitset, words))
    for member in members(bitset, words):
        if not skip:
            return member
        skip -= 1
    return -1


@inline
def luby(index: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, ... from index 1: restart lengths that are within a logarithm of the best."""
    while True:
        length = 1
        while 2 * length <= index:
            length *= 2
        if index == 2 * length - 1:
            return length
        index -= length - 1


class Engine:
    """A state has `plan`, `log` and `progress`, whose `work` counts roughly nanoseconds but never reads a clock."""

    loading = 0  # work that its first slice takes, whatever the budget
    answers_for_all = False  # whether its failure is that of the pieces that were split from it too

    def __init__(self, part: Part, state: Any, kernel: Callable[[Any, int], int], users: Array | None = None) -> None:
        self.state = state
        self.transcript = part.transcript and part.transcript.branch()
        self._kernel = kernel
        self._users = users

    def advance(self, work: int, run: Run) -> int:
        outcome = self._kernel(self.state, work)
        self._kernel = again(self._kernel)
        if self.transcript:
            self.transcript.add(drain(self.state.log))
        if outcome != FULL:
            return outcome
        self.grow(run)
        return RUNNING

    def grow(self, run: Run) -> None:
        """Make room after the kernel has returned FULL."""
        raise NotImplementedError

    def promise(self) -> float:
        """How well the search is going, if it can tell, as a factor on its share of the work."""
        return 1

    def plan(self) -> Array:
        return self.state.plan if self._users is None else self._users[self.state.plan]

    def split(self) -> "Engine | None":
        """Hand the largest untried branch of a tree search to a copy, for another thread."""
        depth = self.state.progress["depth"]
        untried = np.flatnonzero(self.state.tree.alternative[:depth] != NO_BRANCH)
        if not len(untried):
            return None
        other = self._twin()
        self.state.tree.alternative[untried[0]] = NO_BRANCH
        other.state.tree.alternative[untried[0] + 1 :] = NO_BRANCH
        other.state.progress["failed"], other.state.progress["weight"] = 1, 0
        return other

    def _twin(self) -> Self:
        """A copy whose records will follow this engine's in the certificate."""
        other = copy(self)
        progress = np.array([self.state.progress] * 3)[1]  # padded, so that it shares no cache line
        other.state = _copied(self.state, progress)
        other.transcript = self.transcript and self.transcript.sequel()
        return other


def doubled(array: Array, run: Run) -> Array:
    run.check_limits(allocating=2 * array.nbytes)
    larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _copied(value: Any, progress: Any) -> Any:
    if isinstance(value, Log):
        return new_log(value.steps) if value.room else value
    if isinstance(value, tuple):
        return type(value)(*(_copied(member, progress) for member in value))
    if isinstance(value, np.void):  # the parts of a state share one record
        return progress
    if not isinstance(value, np.ndarray):
        return value
    # Whole cache lines of its own, so that threads never write to the same line.
    words = aligned((value.nbytes // 8 + 8,))
    twin = words.view(value.dtype)[: value.size].reshape(value.shape)
    twin[...] = value
    return twin
