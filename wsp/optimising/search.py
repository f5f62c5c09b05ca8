"""Depth-first branch and bound: every plan within a ceiling, which falls with each plan that is found."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from wsp.kernels.bitsets import contains, fill, remove, unite
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING, WARM_UP
from wsp.kernels.iteration import lanes
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.lanes import aligned, load, store
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, Encoding, bitsets_of, pack
from wsp.model.names import User
from wsp.model.problem import encoding_of
from wsp.optimising.bounding import tighten
from wsp.optimising.branching import ASK, ASSIGN, CONFINE, DEAD_END, MERGE, NOTHING, Draft, choose, new_draft
from wsp.optimising.ledger import Ledger, new_ledger, row_counts
from wsp.optimising.node import (
    ENFORCED,
    NOBODY,
    Node,
    assign,
    changed,
    confine,
    enforce,
    merge,
    new_node,
    separate,
    waive,
)
from wsp.optimising.propagation import propagate
from wsp.optimising.task import (
    AT_MOST,
    CHOICE,
    CROWD,
    HARD_RULE,
    Piece,
    Task,
    as_rows,
    cliques_in,
    new_task,
    pieces_in,
)

_STUCK = -1
_FIRST_DEPTH = 64
_FINEST_UNIT = 1024
_OVERRUN = 20_000_000  # work past the budget after which even the sweeps of one node end


class TooLarge(Exception):
    """The sums would not fit a machine word."""


class Model:
    """What all searches of one problem share. `priced` holds the rules that may be broken."""

    def __init__(
        self,
        hard: Encoding,
        costs: Array,
        priced: Iterable[Encoding],
        prices: Sequence[int],
        users: Sequence[User],
        check_limits: Callable[..., None],
    ) -> None:
        steps = len(hard.authorised)
        self.users, self.check_limits, self.authorised = users, check_limits, hard.authorised
        pieces = [*pieces_in(hard, HARD_RULE, check_limits)]
        pieces += [Piece(AT_MOST, 1, pair) for pair in hard.bindings.tolist()]
        for rule, encoding in enumerate(priced, 1):
            pieces += pieces_in(encoding, rule, check_limits)
        self.neighbours = [0] * steps
        for first, second in hard.separations.tolist():
            pieces += [Piece(CHOICE, 0, ())] * (first == second)
            self.neighbours[first] |= 1 << second
            self.neighbours[second] |= 1 << first
        pieces.sort(key=lambda piece: piece.kind)
        watched, everyone = len(pieces), (1 << len(users)) - 1
        others = [neighbours & ~(1 << step) for step, neighbours in enumerate(self.neighbours)]
        pieces += [Piece(CROWD, 1, clique, [everyone]) for clique in cliques_in(others, check_limits)]
        self.pieces = pieces
        self.dearest = sum(costs.max(axis=1, initial=0).tolist()) + sum(prices)
        terms = max(_FINEST_UNIT, 4 * (steps + sum(len(piece.steps) for piece in pieces) + len(pieces) * len(users)))
        unit = min(_FINEST_UNIT, 2**59 // (terms * (self.dearest + 1)))
        if not unit:
            raise TooLarge
        self.task = new_task(costs.astype(np.int64), hard.authorised, [0, *prices], pieces, watched, unit)
        touching: list[list[int]] = [[] for _ in range(steps)]
        for number, piece in enumerate(pieces[:watched]):
            for step in piece.steps:
                touching[step].append(number)
        self.touching = bitsets_of(touching, watched)


class _State(NamedTuple):
    task: Task
    node: Node
    ledger: Ledger
    draft: Draft
    saved: Array  # a frame for each decision on the path
    decisions: Array
    room: int


class Search:
    """With `ledger`, nodes take many times longer but have a far better bound."""

    def __init__(self, model: Model, ledger: bool) -> None:
        task, self._model = model.task, model
        model.check_limits(8 * ledger * task.user_count * (3 * task.step_count + int(row_counts(task).sum())))
        node = new_node(task)
        node.users[:, : task.user_words] = model.authorised
        node.steps_of[:] = as_rows((1 << step for step in range(task.step_count)), task.step_words)
        node.apart[:], node.touching[:] = as_rows(model.neighbours, task.step_words), model.touching
        node.block_of[:], node.size[:], node.cheapest[:] = range(task.step_count), 1, NOBODY
        node.wary[:], node.progress["unit"] = pack(task.tension > 0), task.unit
        node.spent[2] = task.price.max()
        node.ways[:], node.mode[HARD_RULE] = 1, ENFORCED
        self._root, self._progress = node.frame.copy(), node.progress
        self._state = _State(task, node, new_ledger(task, ledger), new_draft(task), *self._stack(node, _FIRST_DEPTH))
        self.restart(model.dearest)

    def _stack(self, node: Node, room: int) -> tuple[Array, Array, int]:
        self._model.check_limits(room * node.frame.nbytes)
        return aligned((room, node.frame_size)), np.zeros((room, 3), np.int64), room

    def restart(self, ceiling: int, kept: Mapping[int, int] | None = None, gambles: int = 0) -> None:
        """To look at a part only: `kept` gives steps their users, and each bit of `gambles` skips a first branch."""
        task, node, progress = self._state.task, self._state.node, self._progress
        node.frame[:] = self._root
        if kept:
            node.users[list(kept)] = as_rows((1 << user for user in kept.values()), node.users.shape[1])
        node.stale[:] = as_rows([(1 << task.step_count) - 1], task.step_words)
        node.pending[:] = as_rows([(1 << task.watched) - 1], task.piece_words)
        progress["depth"] = progress["failed"] = progress["root_bound"] = progress["answered"] = 0
        progress["retreats"] += 1
        progress["gambles"] = gambles
        progress["work"] += 100_000
        progress["ceiling"], progress["asking"] = ceiling * task.unit, -1

    @property
    def ceiling(self) -> int:
        return int(self._progress["ceiling"]) // self._state.task.unit

    def lower_ceiling(self, ceiling: int) -> None:
        if ceiling < self.ceiling:
            self._progress["ceiling"], self._progress["answered"] = ceiling * self._state.task.unit, 0

    @property
    def bound(self) -> int:
        """No plan that is yet to be found costs less."""
        return min(self.ceiling + 1, -(-int(self._progress["root_bound"]) // self._state.task.unit))

    @property
    def nodes(self) -> int:
        return int(self._progress["nodes"])

    @property
    def work(self) -> int:
        return int(self._progress["work"])

    def advance(self, work: int) -> tuple[bool, Array | None]:
        """Search for roughly that many nanoseconds. Gives whether it is over, and the users of any better plan."""
        progress, found, stop = self._progress, int(self._progress["found"]), self.work + work
        while (outcome := _advance(self._state, stop)) in (FULL, FOUND):
            if outcome == FULL:
                saved, decisions, room = self._stack(self._state.node, 2 * self._state.room)
                saved[: room // 2], decisions[: room // 2] = self._state.saved, self._state.decisions
                self._state = self._state._replace(saved=saved, decisions=decisions, room=room)
            else:
                self._answer(int(progress["asking"]))
        if outcome == _STUCK:
            raise RuntimeError("the search has neither a plan nor anything to decide")
        return outcome == EXHAUSTED, self._state.draft.plan if progress["found"] > found else None

    def _answer(self, piece: int) -> None:
        task, draft, test = self._state.task, self._state.draft, self._model.pieces[piece].test
        assert test is not None
        asked = draft.asked[task.start[piece] : task.start[piece + 1]].tolist()
        draft.verdict[piece] = bool(test.function(*(self._model.users[user] for user in asked)))
        self._progress["asking"], self._progress["answered"] = -1, 1
        self._progress["work"] += 30_000


@cache
def warm_up() -> None:
    model = Model(encoding_of(WARM_UP), np.ones((2, 2), np.int64), [], [], WARM_UP.users, lambda *size: None)
    Search(model, ledger=True).advance(1)


@kernel
def _advance(whole: _State, stop: int) -> int:
    """FOUND means that the test `progress.asking` wants an answer from Python."""
    state = bare(whole)
    task, node, ledger, draft = state.task, state.node, state.ledger, state.draft
    progress = node.progress
    progress.pause_at = stop + _OVERRUN
    while progress.work < stop:
        if progress.depth == state.room:
            return FULL
        if progress.failed:
            if progress.depth == 0:
                return EXHAUSTED
            _retreat(state)
        if not progress.answered and not _settle(task, node, ledger):
            progress.failed = 1
            continue
        first_attempt = progress.attempt if progress.answered else int(not ledger.in_use)
        progress.answered, found = 0, progress.found
        kind, first, second = NOTHING, 0, 0
        for attempt in range(first_attempt, 2):
            if kind == NOTHING and progress.found == found:
                progress.attempt = attempt
                kind, first, second = choose(task, node, ledger, draft, attempt == 0)
        if kind == ASK:
            return FOUND
        if kind == NOTHING and progress.found == found:
            return _STUCK
        if kind == DEAD_END:
            progress.failed = 1
        elif progress.found == found:
            _descend(state, kind, first, second)
            progress.gambles >>= 1
    return RUNNING


@inline
def _settle(task: Task, node: Node, ledger: Ledger) -> bool:
    progress, merges, bound = node.progress, -1, 0
    while propagate(task, node):
        if not ledger.in_use or merges == progress.merges:
            if progress.depth == 0:
                progress.root_bound = max(progress.root_bound, bound, node.spent[0] + node.spent[1])
            return True
        merges = progress.merges
        if not tighten(task, node, ledger):
            break
        bound = progress.dual_bound
    return False


@inline
def _copy_frame(node: Node, target: Array, source: Array) -> None:
    for word in lanes(node.frame_size):
        store(target, word, load(source, word))
    node.progress.work += node.frame_size // 6


@inline
def _descend(state: _State, kind: int, first: int, second: int) -> None:
    task, node, depth = state.task, state.node, state.node.progress.depth
    _copy_frame(node, state.saved[depth], node.frame)
    state.decisions[depth, 0], state.decisions[depth, 1], state.decisions[depth, 2] = kind, first, second
    node.progress.depth += 1
    node.progress.nodes += 1
    if node.progress.gambles & 1:
        node.progress.failed = 1
    elif kind == MERGE:
        merge(task, node, first, second)
    elif kind == ASSIGN:
        assign(task, node, first, second)
    elif kind == CONFINE:
        confine(task, node, first, task.groups[second], 0)
    else:
        enforce(task, node, first)


@inline
def _retreat(state: _State) -> None:
    """Undo the last decision and take its opposite."""
    task, node, progress = state.task, state.node, state.node.progress
    progress.depth -= 1
    progress.retreats += 1
    progress.failed = progress.answered = 0
    _copy_frame(node, node.frame, state.saved[progress.depth])
    fill(node.pending, 0, task.piece_words)
    fill(node.stale, 0, task.step_words)
    decision = state.decisions[progress.depth]
    kind, first, second = decision[0], decision[1], decision[2]
    if kind == MERGE:
        separate(task, node, first, second)
    elif kind == ASSIGN:
        state.draft.blame[first] += 1
        _drop_with_twins(task, node, first, second)
    elif kind == CONFINE:
        confine(task, node, first, task.groups[second], -1)
    else:
        waive(task, node, first)
        unite(node.pending, task.pieces_of[first], task.piece_words)


@helper
def _drop_with_twins(task: Task, node: Node, block: int, user: int) -> None:
    """An interchangeable user whom no block tells apart from this one would fail in the same way."""
    twin = task.twin[user]
    while twin != user:
        alike = True
        for other in range(task.step_count):
            if node.block_of[other] == other and contains(node.users[other], user) != contains(node.users[other], twin):
                alike = False
                break
        if alike:
            remove(node.users[block], twin)
        node.progress.work += task.step_count
        twin = task.twin[twin]
    remove(node.users[block], user)
    changed(task, node, block)
