"""Depth-first search for parts with at most 64 users, and only separations and at-least rules.

Each rule is a matching. The search branches on the step with the fewest users for the failures that it has had a
part in (after Boussemart, Hemery, Lecoutre and Sais 2004). It learns nothing else, which makes a node cheap.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.crowds import Crowds, find_crowds, match, matched_rules, new_crowds, touching
from wsp.adaptive.engine import Engine, Tree, descend, new_tree, retreat, tree_progress
from wsp.adaptive.learning.loading import starting_users
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, Table
from wsp.kernels.bitsets import add, all_if, bit, fill, lowest, popcount, remove, size, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.kernels.evidence import CLOSE, IS, RULE, SPREAD, Log, about_step, item, write
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, words_for

_PROGRESS = tree_progress("trail_end", "settled")
_STEP, _USER, _MARK = range(3)
_OVERRUN = 10_000_000  # work past the budget after which even a propagation pauses


class Search(NamedTuple):
    step_count: int
    step_words: int
    rule_words: int
    table: Table
    crowds: Crowds
    separated: Array
    rules: Array  # these are by step
    users: Array  # one word
    blame: Array
    pending: Array  # a bitset of rules
    settled: Array  # the steps whose one user has yet to be taken from their neighbours
    trail: Array  # a step, and the users that it had
    levels: Array
    demand: Array  # by user
    plan: Array
    tree: Tree
    log: Log
    progress: Any


def can_spread(part: Part) -> bool:
    return part.capacity is None and part.by_sort[AT_LEAST] == part.table.count and bool(matched_rules(part).all())


class SpreadEngine(Engine):
    def __init__(self, part: Part, clique: Array) -> None:
        super().__init__(part, None, _advance)
        steps, rule_words, progress = part.step_count, words_for(part.table.count), new_record(_PROGRESS)
        progress["weight"] = 1
        self.state = Search(
            *(steps, part.separated.shape[1], rule_words, part.table),
            crowds=new_crowds(part, matched_rules(part), progress),
            separated=part.separated,
            rules=np.zeros((steps, rule_words), np.int64),
            users=starting_users(part, clique, self.transcript).ravel(),
            blame=np.empty(steps),
            pending=np.zeros(rule_words, np.int64),
            settled=np.empty(steps + 1, np.int64),
            trail=np.empty((steps * part.user_count + 1, 2), np.int64),
            levels=np.empty((steps, 3), np.int64),
            demand=np.empty(64),
            plan=np.empty(steps, np.int64),
            tree=new_tree(steps),
            log=part.new_log(),
            progress=progress,
        )  # type: ignore[misc]


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    if not progress.work:
        _start(search)
    while progress.work < stop:
        if progress.failed:
            if not retreat(search.tree, progress):
                return EXHAUSTED
            level = search.levels[progress.depth]
            _undo(search, level[_MARK])
            write(search.log, CLOSE, 0, 0)
            _take(search, level[_STEP], level[_USER])
        outcome = _propagate(search, stop + _OVERRUN)
        if outcome != FOUND:
            progress.failed = outcome == EXHAUSTED
            continue
        step = _choose_step(search)
        if step < 0:
            for step in range(search.step_count):
                search.plan[step] = lowest(search.users[step])
            return FOUND
        user, level = _choose_user(search, step), search.levels[progress.depth]
        level[_STEP], level[_USER], level[_MARK] = step, bit(user), progress.trail_end
        descend(search.tree, progress, 2, 1)
        about_step(search.log, IS, step, user)
        _take(search, step, ~bit(user))
    return RUNNING


@helper
def _start(search: Search) -> None:
    table, progress = search.table, search.progress
    progress.work = 1
    for rule in range(table.count):
        add(search.pending, rule)
        for index in range(table.start[rule], table.start[rule + 1]):
            add(search.rules[table.steps[index]], rule)
    for step in range(search.step_count):
        degree = size(search.separated[step], search.step_words) + 2 * size(search.rules[step], search.rule_words)
        search.blame[step] = 0.1 * (1 + degree)
        search.settled[progress.settled] = step
        progress.settled += popcount(search.users[step]) == 1
        progress.failed |= search.users[step] == 0


@inline
def _undo(search: Search, mark: int) -> None:
    progress = search.progress
    progress.work += 10 + progress.trail_end - mark
    while progress.trail_end > mark:
        progress.trail_end -= 1
        search.users[search.trail[progress.trail_end, 0]] = search.trail[progress.trail_end, 1]
    progress.settled = 0
    for word in words(search.rule_words):
        search.pending[word] = 0


@inline
def _take(search: Search, step: int, users: int) -> None:
    """The step loses these users. It must keep one."""
    progress, before = search.progress, search.users[step]
    after = search.users[step] = before & ~users
    search.trail[progress.trail_end, 0], search.trail[progress.trail_end, 1] = step, before
    progress.trail_end += after != before
    search.settled[progress.settled] = step
    progress.settled += (after != before) & (without_lowest(after) == 0)
    for word in words(search.rule_words):
        search.pending[word] |= search.rules[step, word] & all_if(after != before)
    progress.work += 3 + search.rule_words


@inline
def _propagate(search: Search, stop: int) -> int:
    """FOUND when nothing more follows, and EXHAUSTED at a failure."""
    progress = search.progress
    while progress.work < stop:
        while progress.settled:
            progress.settled -= 1
            if not _spread(search, search.settled[progress.settled]):
                return EXHAUSTED
        is_idle = True
        for rule in members(search.pending, search.rule_words):
            is_idle = False
            if not _revise(search, rule):
                return EXHAUSTED
            remove(search.pending, rule)
        if is_idle:
            return FOUND
    return RUNNING


@inline
def _spread(search: Search, step: int) -> bool:
    user = search.users[step]
    about_step(search.log, SPREAD, step, 0)
    for other in members(search.separated[step], search.step_words):
        if search.users[other] == user:
            search.blame[step] += 1
            search.blame[other] += 1
            return False
        _take(search, other, user)
    return True


@inline
def _revise(search: Search, rule: int) -> bool:
    start, crowds, steps = search.table.start[rule], search.crowds, search.table.steps
    width = search.table.start[rule + 1] - start
    for place in range(width):
        crowds.users[place] = search.users[steps[start + place]]
    spare, taken, crowded = match(crowds, rule, width, search.table.limit[rule])
    if spare < 0:
        _cite(search, rule, width, crowded)
        for place in range(width):
            search.blame[steps[start + place]] += 1
        return False
    leaders = find_crowds(crowds, rule, width, taken, crowded) if spare == 0 else 0
    while leaders:
        users = crowds.reach[lowest(leaders)]
        leaders = without_lowest(leaders)
        outsiders = touching(crowds, width, users) & touching(crowds, width, ~users)
        if outsiders:
            _cite(search, rule, width, users)
        while outsiders:
            crowds.users[lowest(outsiders)] &= ~users
            _take(search, steps[start + lowest(outsiders)], users)
            outsiders = without_lowest(outsiders)
    return True


@inline
def _cite(search: Search, rule: int, width: int, users: int) -> None:
    """Tell the certificate of the crowd that has only these users."""
    if search.log.room:
        crowd = ~touching(search.crowds, width, ~users) & (1 << width) - 1
        while crowd:
            item(search.log, search.table.steps[search.table.start[rule] + lowest(crowd)])
            crowd = without_lowest(crowd)
        write(search.log, RULE, search.table.source[rule], 0)


@inline
def _choose_step(search: Search) -> int:
    best, best_score = -1, 0.0
    search.progress.work += 2 * search.step_count
    for step in range(search.step_count):
        choices = popcount(search.users[step])
        score = search.blame[step] * (choices > 1) / choices
        if score > best_score:
            best, best_score = step, score
    return best


@helper
def _choose_user(search: Search, step: int) -> int:
    """The user whom the step's neighbours need least."""
    table, users = search.table, search.users[step]
    fill(search.demand, 0, 64)
    for other in members(search.separated[step], search.step_words):
        _add_demand(search, other, users, 3)
    for rule in members(search.rules[step], search.rule_words):
        for index in range(table.start[rule], table.start[rule + 1]):
            _add_demand(search, table.steps[index], users, 1)
    best = lowest(users)
    while users:
        best = lowest(users) if search.demand[lowest(users)] < search.demand[best] else best
        users = without_lowest(users)
    return best


@inline
def _add_demand(search: Search, step: int, users: int, weight: int) -> None:
    share, theirs = weight / popcount(search.users[step]), search.users[step]
    search.progress.work += 4
    while users:
        search.demand[lowest(users)] += share * (theirs >> lowest(users) & 1)
        users = without_lowest(users)
