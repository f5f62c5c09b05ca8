"""Depth-first search over which blocks share a user. It names the users last, as the general pattern search does."""

from typing import Any, NamedTuple, Self

from wsp.adaptive.engine import Engine, descend, retreat
from wsp.adaptive.narrow.blocks import keep_spread, merge, separate, spread_lone_users
from wsp.adaptive.narrow.branching import choose_pair, choose_rule
from wsp.adaptive.narrow.pressure import Branching, new_branching, note_failure
from wsp.adaptive.narrow.propagation import NONE, propagate
from wsp.adaptive.narrow.rings import PLACES
from wsp.adaptive.narrow.state import (
    EXCESS,
    FRIENDS,
    LEADER,
    MOST_RULES,
    MOST_STEPS,
    Frame,
    Search,
    byte,
    copy_frame,
    frame_at,
    new_search,
    open_rules,
    start,
)
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.kernels.bitsets import fill, intersect, overlap, size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.evidence import CLOSE, HALL, SAME, Log, about_pair, item, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.matching import augment, unmatch
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

_MOST_USERS, _MOST_IN_ALL = 2048, 512  # the latter counts rules
_COMPLETE, _STUCK = 0, -1  # in place of a block
_BRANCHES = 4  # a merge leaves about one part in so many of the tree, and its opposite the rest


class _State(NamedTuple):
    search: Search
    branching: Branching

    @property
    def progress(self) -> Any:
        return self.search.progress

    @property
    def tree(self) -> Any:
        return self.search.tree

    @property
    def log(self) -> Log:
        return self.search.log

    @property
    def plan(self) -> Array:
        return self.search.plan


def is_narrow(part: Part) -> bool:
    table, most, least = part.table, part.by_sort[AT_MOST], part.by_sort[AT_LEAST]
    if not (part.run.options["batches"] and 0 < most <= MOST_RULES and most + least == table.count <= _MOST_IN_ALL):
        return False
    if part.capacity is not None or len(table.sets) or part.step_count > MOST_STEPS or part.user_count > _MOST_USERS:
        return False
    return part.at_most_widths[-1] <= PLACES and bool(suit_batches(part).all())


def suit_batches(part: Part) -> Array:
    """By rule. An at-least rule may want no more users than any at-most rule allows, or they would interact."""
    table, widths = part.table, part.widths
    suit = (table.sort == AT_MOST) & (widths <= PLACES) & (widths - table.limit <= 2)
    if part.by_sort[AT_LEAST] and suit.any():
        suit |= (table.sort == AT_LEAST) & (table.limit <= table.limit[suit].min()) & ~part.has_sets
    return suit


class NarrowEngine(Engine):
    def __init__(self, part: Part) -> None:
        super().__init__(part, _State(new_search(part), new_branching(part)), _advance)

    def _twin(self) -> Self:
        other = super()._twin()
        other.state.branching.failures[:] = 0  # those deep in one branch would mislead it at the top of another
        return other


@kernel
def _advance(state: _State, budget: int) -> int:
    given = bare(state)
    search, branching, progress = given.search, given.branching, given.search.progress
    stop = progress.work + budget
    if not progress.work:
        start(search, frame_at(search, 0))
        progress.work, progress.rule = 20 * search.step_count, NONE
        for number in words(search.table.count):
            if search.table.sort[number] == AT_LEAST:
                keep_spread(search, frame_at(search, 0), number)
    while progress.work < stop or (progress.failed and not progress.depth):
        if progress.failed:
            if not retreat(search.tree, progress):
                return EXHAUSTED
            level = search.levels[progress.depth]
            write(search.log, CLOSE, 0, 0)
            progress.stale = 0
            separate(search, frame_at(search, progress.depth), level[0], level[1])
            progress.rule = level[2]  # stay with it: choosing again costs more than it saves
        frame = frame_at(search, progress.depth)
        failed = propagate(search, frame)
        if failed != NONE:
            note_failure(branching, failed)
            progress.failed = 1
            continue
        if progress.is_scarce:
            progress.failed = not spread_lone_users(search, frame)
            if progress.failed or progress.stale & open_rules(frame):
                continue
        first, second = _choose(search, branching, frame)
        if first == _COMPLETE:
            return FOUND
        progress.failed = first == _STUCK or not _decide(search, frame, first, second)
    return RUNNING


@inline
def _choose(search: Search, branching: Branching, frame: Frame) -> tuple[int, int]:
    progress = search.progress
    if not open_rules(frame):
        progress.rule = NONE
        return _match_or_compete(search, frame)
    if progress.rule == NONE or not frame.cells[EXCESS + progress.rule]:
        progress.rule = choose_rule(search, branching, frame)
    return choose_pair(search, branching, frame, progress.rule)


@inline
def _decide(search: Search, frame: Frame, first: int, second: int) -> bool:
    progress, level = search.progress, search.levels[search.progress.depth]
    level[0], level[1], level[2], progress.rule = first, second, progress.rule, NONE
    descend(search.tree, progress, _BRANCHES, 1)
    search.tree.weight[progress.depth - 1] *= _BRANCHES - 1
    copy_frame(search, frame_at(search, progress.depth), frame)
    progress.work += 60 + (search.user_words + search.step_count * search.width // 8) // 10
    about_pair(search.log, SAME, first - 1, second - 1)
    return merge(search, frame_at(search, progress.depth), first, second)


@helper
def _match_or_compete(search: Search, frame: Frame) -> tuple[int, int]:
    """If the blocks cannot have a user each, two of those that compete for too few must share one."""
    matching, staff, cells = search.matching, search.staff, frame.cells
    search.progress.work += search.step_count * (20 + 3 * matching.words)
    for step in words(search.step_count):
        unmatch(matching, step + 1)
        fill(staff[step + 1], -1, matching.words)
    for step in words(search.step_count):
        users = staff[byte(cells, LEADER + step + 1)]
        intersect(users, users, search.authorised[step], matching.words)
    for block in range(1, search.step_count + 1):
        if byte(cells, LEADER + block) != block or augment(matching, staff, block):
            continue
        search.progress.is_scarce = not search.is_thinned  # a lone user may stand for others
        rivals = size(matching.visited, matching.words) + 1
        for later in range(rivals):
            search.progress.work += later * (2 + matching.words)
            for earlier in range(later):
                first, second = matching.queue[earlier], matching.queue[later]
                are_friends = cells[FRIENDS + first * search.width + second]
                if are_friends and overlap(staff[first], staff[second], matching.words):
                    return first, second
        for rival in range(rivals):
            item(search.log, matching.queue[rival] - 1)
        write(search.log, HALL, 0, 0)
        return _STUCK, 0
    for step in words(search.step_count):
        search.plan[step] = matching.user_of[byte(cells, LEADER + step + 1)]
    return _COMPLETE, 0
