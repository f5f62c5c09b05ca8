"""Depth-first search over patterns, for parts with counting or team rules.

It decides only what the rules leave open: a team, or whether two blocks share a user. Users are named at
the very end, by a matching. If that fails, two of the blocks that compete for too few users must share one,
so the search goes on by branching on such a pair.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.blocks import (
    SETTLED,
    Blocks,
    can_merge,
    has_room_for_epoch,
    merge,
    new_blocks,
    separate,
    set_status,
    undo,
    with_longer_trail,
)
from wsp.adaptive.branching import NONE, Branching, choose_pair, choose_rule, choose_team, new_branching
from wsp.adaptive.engine import Engine, Tree, descend, luby, new_tree, retreat, tree_progress
from wsp.adaptive.part import Part
from wsp.adaptive.rules import Rules, new_rules, revise
from wsp.kernels.bitsets import add, contains, next_member, remove, size
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING, new_record
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.matching import UNMATCHED, Matching, augment, new_matching, unmatch
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array
from wsp.model.run import Run

_PROGRESS = tree_progress("epoch", "trail_end", "gathers", "rule", "random", "restart_at", "restarts")
# A decision is a pair of blocks, or ~rule and a team. These stand in for its first half:
_COMPLETE, _STUCK = 1 << 40, 1 << 41
_RESTART_NODES = 64
_OVERRUN = 10_000_000  # work past the budget after which even a propagation pauses


class Search(NamedTuple):
    blocks: Blocks
    rules: Rules
    branching: Branching
    matching: Matching
    plan: Array
    level_first: Array
    level_second: Array
    level_rule: Array
    level_mark: Array
    tree: Tree
    progress: Any


class PatternEngine(Engine):
    """A `restarting` one breaks ties at random and keeps starting again, to escape early mistakes."""

    def __init__(self, part: Part, restarting: bool = False) -> None:
        progress = new_record(_PROGRESS)
        progress["weight"], progress["random"], progress["restart_at"] = 1, part.run.seed, _RESTART_NODES
        progress["rule"] = NONE
        part.run.check_limits(allocating=part.authorised.nbytes + 2 * part.separated.nbytes)
        blocks = new_blocks(part, progress)
        rules, levels = new_rules(part), part.step_count + len(part.teams)
        search = Search(
            blocks,
            rules,
            new_branching(part.step_count, rules, randomised=restarting),
            matching=new_matching(part.step_count, part.user_count),
            plan=np.zeros(part.step_count, np.int64),
            level_first=np.zeros(levels, np.int64),
            level_second=np.zeros(levels, np.int64),
            level_rule=np.zeros(levels, np.int64),
            level_mark=np.zeros(levels, np.int64),
            tree=new_tree(levels),
            progress=progress,
        )
        super().__init__(search, _advance)

    def grow(self, run: Run) -> None:
        self.state = self.state._replace(blocks=with_longer_trail(self.state.blocks, run))


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    blocks, progress = search.blocks, search.progress
    stop = progress.work + budget
    while progress.work < stop:
        if not has_room_for_epoch(blocks):
            return FULL
        if progress.failed:
            if search.branching.randomised and progress.nodes >= progress.restart_at and progress.depth:
                _restart(search)
                continue
            if not retreat(search.tree, progress):
                return EXHAUSTED
            undo(blocks, search.level_mark[progress.depth])
            progress.epoch += 1
            progress.rule = search.level_rule[progress.depth]  # stay with it: choosing again costs more than it saves
            _refute(search, search.level_first[progress.depth], search.level_second[progress.depth])
        outcome = _propagate(search, stop)
        if outcome != FOUND:
            progress.failed = outcome == EXHAUSTED
            continue
        first, second = _choose(search)
        if first == _COMPLETE:
            return FOUND
        if first == _STUCK:
            progress.failed = 1
            continue
        if not has_room_for_epoch(blocks):
            return FULL
        search.level_first[progress.depth], search.level_second[progress.depth] = first, second
        search.level_mark[progress.depth] = progress.trail_end
        search.level_rule[progress.depth], progress.rule = progress.rule, NONE
        descend(search.tree, progress, 2, 1)
        progress.epoch += 1
        if first >= 0:
            merge(blocks, first, second)
        else:
            _commit_to_team(search, ~first, second)
    return RUNNING


@helper
def _restart(search: Search) -> None:
    """Back to the root, which keeps what has been refuted there. Run lengths follow Luby's sequence."""
    progress = search.progress
    undo(search.blocks, search.level_mark[0])
    progress.depth = progress.failed = 0
    progress.epoch += 1
    progress.restarts += 1
    progress.restart_at = progress.nodes + _RESTART_NODES * luby(progress.restarts + 1)


@inline
def _refute(search: Search, first: int, second: int) -> None:
    if first >= 0:
        separate(search.blocks, first, second)
    else:
        set_status(search.blocks, search.rules.total + second, SETTLED)
        add(search.blocks.pending, ~first)


@helper
def _commit_to_team(search: Search, rule: int, chosen: int) -> None:
    rules = search.rules
    for team in range(rules.first_team[rule - rules.counting], rules.first_team[rule - rules.counting + 1]):
        if team != chosen:
            set_status(search.blocks, rules.total + team, SETTLED)
    add(search.blocks.pending, rule)


@inline
def _propagate(search: Search, stop: int) -> int:
    """Revise pending rules in turn: FOUND when none is left, EXHAUSTED when one cannot hold."""
    blocks, rule = search.blocks, -1
    while search.progress.work < stop + _OVERRUN:
        rule = next_member(blocks.pending, rule + 1, blocks.rule_words)
        if rule < 0:
            rule = next_member(blocks.pending, 0, blocks.rule_words)
            if rule < 0:
                return FOUND
        remove(blocks.pending, rule)
        if blocks.status[rule] != SETTLED and not revise(blocks, search.rules, rule):
            return EXHAUSTED
    return RUNNING


@inline
def _choose(search: Search) -> tuple[int, int]:
    """Teams come first, because each narrows the users of many steps."""
    blocks, rules, progress = search.blocks, search.rules, search.progress
    if rules.total > rules.counting:
        rule, team = choose_team(blocks, rules, search.branching)
        if rule != NONE:
            progress.rule = NONE
            return ~rule, team
    if progress.rule == NONE or blocks.status[progress.rule] == SETTLED:
        progress.rule = choose_rule(blocks, rules, search.branching)
    if progress.rule == NONE:
        return _match_or_compete(search)
    kept, absorbed = choose_pair(blocks, rules, search.branching, progress.rule)
    return _STUCK if kept == NONE else kept, absorbed


@helper
def _match_or_compete(search: Search) -> tuple[int, int]:
    blocks, matching = search.blocks, search.matching
    search.progress.work += blocks.step_count * (8 + blocks.user_words)
    for block in range(blocks.step_count):
        user = matching.user_of[block]
        if user != UNMATCHED and (blocks.block_of[block] != block or not contains(blocks.users[block], user)):
            unmatch(matching, block)
    for block in range(blocks.step_count):
        if blocks.block_of[block] != block or matching.user_of[block] != UNMATCHED:
            continue
        if not augment(matching, blocks.users, block):
            # The failed search has queued one block more than those blocks have users.
            rivals = size(matching.visited, matching.words) + 1
            for first in range(rivals):
                search.progress.work += rivals * blocks.user_words
                for second in range(first + 1, rivals):
                    if can_merge(blocks, matching.queue[first], matching.queue[second]):
                        return matching.queue[first], matching.queue[second]
            return _STUCK, 0
    for step in range(blocks.step_count):
        search.plan[step] = matching.user_of[blocks.block_of[step]]
    return _COMPLETE, 0
