"""Branch and bound over the users who do the steps of one at-most rule.

It knows only that rule and the separations among its steps. Where a part has more, each set of users that
survives goes to another search, whose records continue the same certificate.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from wsp.adaptive.cover.gains import SIZES, TOTAL_WEIGHT, Market, gain_of, new_market, slack_of, tighten
from wsp.adaptive.cover.remainder import Remainder
from wsp.adaptive.cover.scope import Scope
from wsp.adaptive.engine import Engine, Tree, descend, new_tree, retreat, tree_progress
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import (
    add,
    bit,
    common,
    contains,
    copy,
    fill,
    lowest,
    next_member,
    popcount,
    remove,
    without_lowest,
)
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING, new_record
from wsp.kernels.evidence import CLOSE, COVER, IS, ITEM, SPREAD, UNUSED, USED, Log, about_step, record, write
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, unpack
from wsp.model.run import Run

_PROGRESS = tree_progress("trail_end", "bounded", *SIZES)
_STEP, _USER, _MARK, _SPARE = range(4)
_ANY_STEP = -1  # in place of a step: the decision is that the user does some step
_HANDOVER_WORK = 300_000
_LEAST_WEIGHT = 7  # added to each inherited weight, so that they cannot all be zero
_WAITING = 16  # how much easier a step seems if a used user may do it


class Search(NamedTuple):
    step_words: int
    user_words: int
    edge_count: int
    source: int
    is_whole: bool  # whether the part asks for nothing that this search ignores
    separated: Array
    edges: Array
    users_of: Array  # by step; a user who is not live may linger in it
    steps_of: Array  # by user
    trail: Array  # the pairs of a step and a user taken from those two
    levels: Array  # the decision, where the trail stood, and how many more users may be used
    live: Array  # by level, as are the next three
    used: Array
    open: Array  # the steps that no used user is sure to be able to do
    weights: Array
    place: Array  # by step: its number in the market
    market: Market
    effort: Array  # by the market's user: a guess at the size of the tree in which they are used
    plan: Array
    tree: Tree
    log: Log
    progress: Any


class CoverEngine(Engine):
    def __init__(self, part: Part, scope: Scope) -> None:
        (steps, user_words), step_words = scope.users_of.shape, scope.separated.shape[1]
        levels, progress = scope.limit + steps + 1, new_record(_PROGRESS)
        progress["weight"] = 1
        search = Search(
            *(step_words, user_words, len(scope.edges), scope.source, scope.is_whole, scope.separated, scope.edges),
            users_of=scope.users_of.copy(),
            steps_of=scope.steps_of.copy(),
            trail=np.zeros((steps * scope.limit + 1, 2), np.int64),
            levels=np.zeros((levels, 4), np.int64),
            live=np.zeros((levels, user_words), np.int64),
            used=np.zeros((levels, user_words), np.int64),
            open=np.zeros((levels, step_words), np.int64),
            weights=np.zeros((levels, steps), np.float32),
            place=np.zeros(steps, np.int64),
            market=new_market(steps, user_words, len(scope.edges), progress),
            effort=np.zeros(64 * user_words),
            plan=np.zeros(steps, np.int64),
            tree=new_tree(levels),
            log=scope.new_log(part),
            progress=progress,
        )
        search.live[0], search.open[0] = np.bitwise_or.reduce(scope.users_of), scope.all_steps
        search.levels[0, _SPARE], search.weights[0] = scope.limit, 1
        super().__init__(part, search, _advance)
        progress["failed"] = self._lacks_capacity(part, scope)
        self._part, self._scope = part, scope
        self._inner: Remainder | None = None

    def _lacks_capacity(self, part: Part, scope: Scope) -> bool:
        """Whether even the users who can do most are too few for the number of steps."""
        if part.capacity is None:
            return False
        sizes = part.sizes[scope.steps]
        loads = np.minimum(unpack(scope.steps_of, len(sizes)) @ sizes, part.capacity)
        if np.sort(loads)[-scope.limit :].sum() >= sizes.sum():
            return False
        if self.transcript:
            self.transcript.add(record(ITEM, sizes, part.names[scope.steps]), record(COVER, scope.source))
        return True

    def advance(self, work: int, run: Run) -> int:
        if self._inner is None:
            return super().advance(work, run)
        progress, before = self.state.progress, self._inner.progress.copy()
        outcome = self._inner.advance(work, run)
        for counter in ("work", "nodes"):
            progress[counter] += self._inner.progress[counter] - before[counter]
        if outcome == EXHAUSTED:
            self._inner, progress["failed"] = None, 1
        return FOUND if outcome == FOUND else RUNNING

    def grow(self, run: Run) -> None:
        """The kernel has chosen the users, and the rest is for another search."""
        state = self.state
        users = state.users_of & state.live[state.progress["depth"]]
        self._inner = Remainder(self._part, self._scope.steps, users, self.transcript)
        state.progress["work"] += _HANDOVER_WORK

    def plan(self) -> Array:
        return self._scope.in_order(self.state.plan) if self._inner is None else self._inner.plan()

    def _twin(self) -> Self:
        other = super()._twin()
        other._inner = None
        return other


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    while progress.work < stop:
        if progress.failed:
            if not retreat(search.tree, progress):
                return EXHAUSTED
            _take_other_branch(search)
        if not _propagate(search):
            progress.failed = 1
            continue
        depth = progress.depth
        has_open_steps = next_member(search.open[depth], 0, search.step_words) >= 0
        if search.is_whole and not has_open_steps:
            return FOUND
        if has_open_steps and not progress.bounded:
            _bound(search)
            continue
        step, user = _choose(search, has_open_steps)
        if user < 0:
            return FULL
        _decide(search, step, user)
    return RUNNING


@helper
def _decide(search: Search, step: int, user: int) -> None:
    progress, depth = search.progress, search.progress.depth
    level = search.levels[depth]
    level[_STEP], level[_USER], level[_MARK] = step, user, progress.trail_end
    descend(search.tree, progress, 2, 1)
    search.levels[depth + 1, _SPARE], progress.bounded = level[_SPARE], 0
    copy(search.live[depth + 1], search.live[depth], search.user_words)
    copy(search.used[depth + 1], search.used[depth], search.user_words)
    copy(search.open[depth + 1], search.open[depth], search.step_words)
    for each in members(search.open[depth], search.step_words):
        search.weights[depth + 1, each] = search.weights[depth, each]
    if step == _ANY_STEP:
        write(search.log, USED, search.source, user)
        _use(search, user)
    else:
        about_step(search.log, IS, step, user)
        _assign(search, step, user)


@helper
def _take_other_branch(search: Search) -> None:
    progress, level = search.progress, search.levels[search.progress.depth]
    while progress.trail_end > level[_MARK]:
        progress.trail_end -= 1
        step, user = search.trail[progress.trail_end, 0], search.trail[progress.trail_end, 1]
        add(search.users_of[step], user)
        add(search.steps_of[user], step)
    write(search.log, CLOSE, 0, 0)
    progress.bounded = 0
    if level[_STEP] == _ANY_STEP:
        remove(search.live[progress.depth], level[_USER])
    else:
        _take(search, level[_STEP], level[_USER])


@inline
def _take(search: Search, step: int, user: int) -> None:
    remove(search.users_of[step], user)
    remove(search.steps_of[user], step)
    search.trail[search.progress.trail_end, 0], search.trail[search.progress.trail_end, 1] = step, user
    search.progress.trail_end += 1


@helper
def _use(search: Search, user: int) -> None:
    depth = search.progress.depth
    add(search.used[depth], user)
    search.levels[depth, _SPARE] -= 1
    if not search.levels[depth, _SPARE]:
        write(search.log, COVER, search.source, 0)
        copy(search.live[depth], search.used[depth], search.user_words)


@helper
def _assign(search: Search, step: int, user: int) -> None:
    still_open = search.open[search.progress.depth]
    search.plan[step] = user
    remove(still_open, step)
    about_step(search.log, SPREAD, step, 0)
    for other in members(search.separated[step], search.step_words):
        if contains(still_open, other) and contains(search.users_of[other], user):
            _take(search, other, user)


@helper
def _propagate(search: Search) -> bool:
    """Close each step that has one user left, or a used user whom no open rival could want."""
    depth, changed = search.progress.depth, True
    still_open, live, used = search.open[depth], search.live[depth], search.used[depth]
    while changed:
        changed = False
        for step in members(still_open, search.step_words):
            search.progress.work += 8 + search.user_words
            choices = common(search.users_of[step], live, search.user_words)
            if not choices:
                return False
            for word in words(search.user_words):
                candidates = search.users_of[step, word] & (live[word] if choices == 1 else used[word])
                while candidates:
                    user, candidates = 64 * word + lowest(candidates), without_lowest(candidates)
                    if not contains(used, user):
                        write(search.log, UNUSED, search.source, user)
                        write(search.log, CLOSE, 0, 0)
                        _use(search, user)
                    if choices == 1:
                        _assign(search, step, user)
                        changed = True
                    elif not _has_rival(search, step, user):
                        search.plan[step], changed = user, True
                        remove(still_open, step)
    return True


@inline
def _has_rival(search: Search, step: int, user: int) -> bool:
    rivals = 0
    for word in words(search.step_words):
        rivals |= search.separated[step, word] & search.steps_of[user, word] & search.open[search.progress.depth, word]
    return rivals != 0


@helper
def _fill_market(search: Search) -> None:
    market, size, depth = search.market, search.market.size, search.progress.depth
    still_open, steps, users, edges = search.open[depth], 0, 0, 0
    for step in members(still_open, search.step_words):
        search.place[step], market.step[steps] = steps, step
        market.weight[steps] = search.weights[depth, step] + _LEAST_WEIGHT
        steps += 1
    for is_free in range(2):
        size.used = users
        for user in members(search.live[depth] if is_free else search.used[depth], search.user_words):
            if is_free and contains(search.used[depth], user):
                continue
            able = market.able[users >> 6]
            if not users & 63:
                fill(able, 0, steps)
                market.free[users >> 6] = 0
            for word in words(search.step_words):
                own = search.steps_of[user, word] & still_open[word]
                while own:
                    able[search.place[64 * word + lowest(own)]] |= bit(users)
                    own = without_lowest(own)
            market.free[users >> 6] |= is_free << (users & 63)
            market.user[users] = user
            users += 1
    for edge in range(search.edge_count):
        first, second = search.edges[edge, 0], search.edges[edge, 1]
        market.edges[edges, 0], market.edges[edges, 1], shared = search.place[first], search.place[second], 0
        for word in words(search.user_words):
            shared |= search.users_of[first, word] & search.users_of[second, word] & search.live[depth, word]
        edges += contains(still_open, first) & contains(still_open, second) & (shared != 0)
    size.steps, size.users, size.words, size.edges = steps, users, (users + 63) >> 6, edges
    search.progress.work += users * (20 + steps // 2) + 5 * search.edge_count


@helper
def _bound(search: Search) -> None:
    """Look for weights that refute the node, or else drop the users whom the best weights rule out."""
    market, size, progress, log = search.market, search.market.size, search.progress, search.log
    spare, dropped = search.levels[progress.depth, _SPARE], 0
    _fill_market(search)
    tried = tighten(market, spare)
    progress.work += tried * (150 + size.words * (4 * size.steps + 4 * size.edges + 15 * spare))
    progress.failed = size.excess < 0
    for user in range(size.used, size.users):
        if slack_of(market, user) < 0:
            remove(search.live[progress.depth], market.user[user])
            dropped += 1
    for step in words(size.steps):
        search.weights[progress.depth, market.step[step]] = market.weight[step]
        if log.room and market.whole[step] and (progress.failed or dropped):
            write(log, ITEM, market.whole[step], log.steps[market.step[step]])
    if progress.failed or dropped:
        write(log, COVER, search.source, 0)
    progress.bounded = dropped <= 0.6 * size.users


@inline
def _hardest_step(search: Search) -> int:
    """The open step whose users leave least slack between them, or -1. One that a used user may do can wait."""
    market, size, still_open = search.market, search.market.size, search.open[search.progress.depth]
    hardest, least, scale = -1, np.inf, 1 / (size.excess + 1)
    for user in words(size.users):
        slack = (slack_of(market, user) + 1) * scale
        search.effort[user] = 0.25 + slack * (1 + slack / 2) if slack > 0 else 0
    for step in words(size.steps):
        total, has_used = 0.0, False
        for word in words(size.words):
            able = market.able[word, step]
            has_used |= able & ~market.free[word] != 0
            while able:
                total, able = total + search.effort[64 * word + lowest(able)], without_lowest(able)
        ease = total * total * (market.weight[step] + TOTAL_WEIGHT / size.steps) * (_WAITING if has_used else 1)
        if ease < least and contains(still_open, market.step[step]):
            hardest, least = market.step[step], ease
    return hardest


@helper
def _choose(search: Search, has_open_steps: bool) -> tuple[int, int]:
    """A step, or _ANY_STEP, and a user to try. The user is -1 when the users are chosen and the rest is not ours."""
    market, depth = search.market, search.progress.depth
    live, used, best, most = search.live[depth], search.used[depth], -1, -1
    if has_open_steps:
        step = _hardest_step(search)
        for place in words(market.size.users):
            user = market.user[place]
            gain = gain_of(market, place) + TOTAL_WEIGHT * contains(used, user)
            if contains(live, user) and contains(search.users_of[step], user) and gain > most:
                best, most = user, gain
        if not contains(used, best):
            return _ANY_STEP, best
        if search.is_whole:
            return step, best
    best = most = -1
    for user in members(live, search.user_words):
        gain = 0
        for word in words(search.step_words):
            gain += popcount(search.steps_of[user, word])
        if not contains(used, user) and gain > most:
            best, most = user, gain
    return _ANY_STEP, best
