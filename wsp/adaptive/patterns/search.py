"""Depth-first search over patterns, for parts with more than separations.

It decides only what the rules leave open: a team, or whether two blocks share a user. Users are named at
the very end, by a matching. If that fails, two of the blocks that compete for too few users must share one,
so the search goes on by branching on such a pair. If the matched users break a nogood, it branches on one of its facts.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from wsp.adaptive.dominance import undominated
from wsp.adaptive.engine import Engine, Tree, descend, new_tree, retreat, tree_progress
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.blocks import (
    OPEN,
    PENDING,
    SETTLED,
    Blocks,
    block_of,
    can_merge,
    new_blocks,
    settle,
    start,
    status,
    undo,
)
from wsp.adaptive.patterns.branching import (
    Branching,
    choose_pair,
    choose_rule,
    is_wide,
    new_branching,
    note_failure,
)
from wsp.adaptive.patterns.journal import commit, has_room, with_room
from wsp.adaptive.patterns.rules import UNDECIDED, evaluate, impose, revise
from wsp.adaptive.patterns.scopes import NONE, WIDE_PLACES, Rules, new_rules
from wsp.adaptive.patterns.team_branching import choose_team, choose_team_rule
from wsp.adaptive.patterns.teams import spread
from wsp.adaptive.patterns.vast import next_deferred, revise_vast
from wsp.adaptive.staffing import Flow, cite_overflow, is_short_staffed, new_flow, repair_flow
from wsp.kernels.bitsets import add, contains, lowest, overlap, size, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING, new_record
from wsp.kernels.evidence import CLOSE, HALL, IN, SAME, TEAM, Log, about_pair, about_step, item, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.lanes import LANE
from wsp.kernels.matching import UNMATCHED, Matching, augment, new_matching, unmatch
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array
from wsp.model.run import Run

_PROGRESS = tree_progress("gathers", "rule", "is_scarce")  # users are scarce once a matching has failed
_COMPLETE, _STUCK, _REVISE = -1, -2, -3  # in place of a decision's kind
_KIND, _A, _B, _RULE, _STEP_MARK, _STATUS_MARK = range(6)
_BRANCHES = 4  # a decision leaves about one part in so many of the tree, and its opposite the rest
_OVERRUN = 10_000_000  # work past the budget after which even a propagation pauses


class Search(NamedTuple):
    blocks: Blocks
    rules: Rules
    branching: Branching
    matching: Matching
    flow: Flow
    is_short_staffed: bool  # if not, the flow is repaired only at the root
    is_thinned: bool  # whether the blocks leave out dominated users, whom the matching needs
    authorised: Array
    staff: Array  # by block: all its users
    plan: Array
    levels: Array  # the fact decided, the rule in hand, and where the trails stood
    tree: Tree
    progress: Any

    @property
    def log(self) -> Log:
        return self.blocks.log


class PatternEngine(Engine):
    def __init__(self, part: Part) -> None:
        progress = new_record(_PROGRESS)
        progress["weight"], progress["rule"] = 1, NONE
        rule_bytes = (128 + part.step_count // 8) * part.table.count
        part.run.check_limits(allocating=4 * (part.authorised.nbytes + 2 * part.separated.nbytes + rule_bytes))
        # Narrow rules treat a whole lane of users at once, so that fewer would save nothing.
        authorised = undominated(part) if is_wide(part) or part.authorised.shape[1] > LANE else part.authorised
        blocks, is_thinned = new_blocks(part, authorised, progress), authorised is not part.authorised
        rules, levels = new_rules(part, is_thinned), part.step_count + part.table.count + len(part.table.facts)
        search = Search(
            blocks,
            rules,
            new_branching(part),
            matching=new_matching(part.step_count, part.user_count),
            flow=new_flow(part),
            is_short_staffed=is_short_staffed(part),
            is_thinned=is_thinned,
            authorised=part.authorised,
            staff=np.empty_like(part.authorised),
            plan=np.zeros(part.step_count, np.int64),
            levels=np.empty((levels, 6), np.int64),
            tree=new_tree(levels),
            progress=progress,
        )
        super().__init__(part, search, _advance)

    def grow(self, run: Run) -> None:
        blocks = self.state.blocks
        blocks = blocks._replace(steps=with_room(blocks.steps, run), statuses=with_room(blocks.statuses, run))
        self.state = self.state._replace(blocks=blocks)

    def _twin(self) -> Self:
        other = super()._twin()
        other.state.branching.failures[:] = 0  # those deep in one branch would mislead it at the top of another
        return other


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    blocks, progress = search.blocks, search.progress
    stop = progress.work + budget
    if not progress.work:
        start(blocks, search.rules.table, search.rules.turnout.is_bounded)
        progress.work = 10 * blocks.step_count
    while progress.work < stop or (progress.failed and not progress.depth):
        if progress.failed:
            if not retreat(search.tree, progress):
                return EXHAUSTED
            level = search.levels[progress.depth]
            undo(blocks, search.rules.table, level[_STEP_MARK], level[_STATUS_MARK])
            progress.rule = level[_RULE]  # stay with it: choosing again costs more than it saves
            write(blocks.log, CLOSE, 0, 0)
            impose(blocks, search.rules, level[_KIND] ^ 1, level[_A], level[_B])
        outcome = _propagate(search, stop)
        if outcome != FOUND:
            progress.failed = outcome == EXHAUSTED
            continue
        if not has_room(blocks.steps) or not has_room(blocks.statuses):
            return FULL
        kind, a, b = _choose(search)
        if kind == _COMPLETE:
            return FOUND
        if kind == _STUCK:
            progress.failed = 1
        elif kind != _REVISE:
            _decide(search, kind, a, b)
    return RUNNING


@inline
def _decide(search: Search, kind: int, a: int, b: int) -> None:
    progress, table, log = search.progress, search.rules.table, search.blocks.log
    level = search.levels[progress.depth]
    level[_KIND], level[_A], level[_B], level[_RULE] = kind, a, b, progress.rule
    level[_STEP_MARK] = commit(search.blocks.steps, progress.depth == 0)
    level[_STATUS_MARK] = commit(search.blocks.statuses, progress.depth == 0)
    progress.work += 100 + 4 * search.blocks.steps.width
    progress.rule = NONE
    descend(search.tree, progress, _BRANCHES, 1)
    search.tree.weight[progress.depth - 1] *= _BRANCHES - 1
    if kind == TEAM:
        write(log, kind, table.source[a], b - table.first_set[a])
    elif kind >= IN:
        about_step(log, kind, a, b)
    else:
        about_pair(log, kind, a, b)
    impose(search.blocks, search.rules, kind, a, b)


@inline
def _propagate(search: Search, stop: int) -> int:
    """Revise pending rules in turn: FOUND when none is left, EXHAUSTED when one cannot hold."""
    blocks, flags = search.blocks, search.blocks.flags
    while search.progress.work < stop + _OVERRUN:
        is_idle = True
        for word in words(blocks.rule_words):
            batch = flags[PENDING, word] & flags[OPEN, word]
            is_idle &= batch == 0
            while batch and search.progress.work < stop + _OVERRUN:
                flags[PENDING, word] &= ~(batch ^ without_lowest(batch))
                if not revise(blocks, search.rules, 64 * word + lowest(batch)):
                    note_failure(search.branching, 64 * word + lowest(batch))
                    return EXHAUSTED
                batch = without_lowest(batch) & flags[OPEN, word]
        may_have_deferred = is_idle and search.rules.wide_places > WIDE_PLACES
        rule = next_deferred(blocks, search.branching.failures) if may_have_deferred else NONE
        if is_idle and rule == NONE:
            if search.progress.is_scarce and not _spread_lone_users(search):
                return EXHAUSTED
            if search.progress.is_scarce and overlap(flags[PENDING], flags[OPEN], blocks.rule_words):
                continue
            is_due = search.flow.units and (search.is_short_staffed or not search.progress.depth)
            return FOUND if not is_due or _can_be_staffed(search) else EXHAUSTED
        if is_idle and not revise_vast(blocks, search.rules, rule):
            note_failure(search.branching, rule)
            return EXHAUSTED
    return RUNNING


@helper
def _spread_lone_users(search: Search) -> bool:
    blocks, rows, lone = search.blocks, search.blocks.steps.rows, 0
    search.progress.work += blocks.step_count
    for block in words(blocks.step_count):
        search.rules.lone[lone] = block
        lone += (rows[block, blocks.parent] == block) & (rows[block, blocks.plenty] == 0)
    return spread(blocks, search.rules, lone)


@helper
def _can_be_staffed(search: Search) -> bool:
    """Within the capacities. `search.plan` is free to hold each step's block until the search ends."""
    for step in words(search.blocks.step_count):
        search.plan[step] = block_of(search.blocks, step)
    crowded, work = repair_flow(search.flow, search.blocks.steps.rows, search.plan)
    search.progress.work += work
    if crowded:
        cite_overflow(search.flow, crowded, search.blocks.log)
    return not crowded


@inline
def _choose(search: Search) -> tuple[int, int, int]:
    """Teams come first, because each narrows the users of many steps."""
    blocks, rules, progress = search.blocks, search.rules, search.progress
    rule = choose_team_rule(blocks, rules, search.branching) if rules.has_teams else NONE
    if rule != NONE:
        team, progress.rule = choose_team(blocks, rules, rule), NONE
        if team != NONE:
            return TEAM, rule, team
        settle(blocks, rule)
        return _REVISE, 0, 0
    if progress.rule == NONE or status(blocks, progress.rule) == SETTLED:
        progress.rule = choose_rule(blocks, rules, search.branching)
    if progress.rule == NONE:
        return _match_or_compete(search)
    kept, absorbed = choose_pair(blocks, rules, search.branching, progress.rule)
    if kept == NONE:
        add(blocks.flags[PENDING], progress.rule)
    return _REVISE if kept == NONE else SAME, kept, absorbed


@helper
def _match_or_compete(search: Search) -> tuple[int, int, int]:
    blocks, matching, rows = search.blocks, search.matching, search.blocks.steps.rows
    staff = _all_users(search) if search.is_thinned else rows
    search.progress.work += blocks.step_count * (8 + matching.words)
    for block in range(blocks.step_count):
        user = matching.user_of[block]
        if user != UNMATCHED and (rows[block, blocks.parent] != block or not contains(staff[block], user)):
            unmatch(matching, block)
    for block in range(blocks.step_count):
        if rows[block, blocks.parent] != block or matching.user_of[block] != UNMATCHED:
            continue
        if not augment(matching, staff, block):
            search.progress.is_scarce = not search.is_thinned  # a lone user may stand for others
            # The failed search has queued one block more than those blocks have users.
            rivals = size(matching.visited, matching.words) + 1
            for first in range(rivals):
                search.progress.work += rivals * blocks.user_words
                for second in range(first + 1, rivals):
                    if can_merge(blocks, matching.queue[first], matching.queue[second]):
                        return SAME, matching.queue[first], matching.queue[second]
            for rival in range(rivals):
                item(blocks.log, matching.queue[rival])
            write(blocks.log, HALL, 0, 0)
            return _STUCK, 0, 0
    for step in range(blocks.step_count):
        search.plan[step] = matching.user_of[block_of(blocks, step)]
    return _mend_nogood(search)


@inline
def _all_users(search: Search) -> Array:
    blocks, staff = search.blocks, search.staff
    for step in words(blocks.step_count):
        for word in words(search.matching.words):
            staff[step, word] = search.authorised[step, word]
    for step in words(blocks.step_count):
        block = block_of(blocks, step)
        for word in words(search.matching.words):
            staff[block, word] &= search.authorised[step, word]
    return staff


@inline
def _mend_nogood(search: Search) -> tuple[int, int, int]:
    """The opposite of an undecided fact, from a nogood that the plan breaks."""
    table, plan = search.rules.table, search.plan
    for rule in range(table.count):
        for nogood in range(
            table.first_nogood[rule], table.first_nogood[rule + 1] * (status(search.blocks, rule) != SETTLED)
        ):
            broken = True
            search.progress.work += 6
            for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1]):
                kind, user, other = table.facts[fact, 0], plan[table.facts[fact, 1]], table.facts[fact, 2]
                broken &= contains(table.sets[other], user) if kind == IN else (user == plan[other]) == (kind == SAME)
            for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1] * broken):
                if evaluate(search.blocks, search.rules, fact) == UNDECIDED:
                    return table.facts[fact, 0] ^ 1, table.facts[fact, 1], table.facts[fact, 2]
    return _COMPLETE, 0, 0
