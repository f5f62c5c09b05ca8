"""Depth-first search over patterns, for parts with counting or team rules.

It decides only what the rules leave open: a team, or whether two blocks share a user. Users are named at
the very end, by a matching. If that fails, two of the blocks that compete for too few users must share one,
so the search goes on by branching on such a pair.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.encoding import Array
from wsp.native.adaptive.blocks import (
    SETTLED,
    Blocks,
    Widths,
    can_merge,
    has_room_for_epoch,
    merge,
    new_blocks,
    separate,
    set_status,
    undo,
    with_longer_trail,
)
from wsp.native.adaptive.engine import Engine, Tree, descend, luby, new_tree, next_random, retreat, tree_progress
from wsp.native.adaptive.groupings import PLACES, TOGETHER
from wsp.native.adaptive.part import Part
from wsp.native.adaptive.rules import Rules, gather, is_at_most, new_rules, revise, tightest_block
from wsp.native.bitsets import add, common, contains, fill, lowest, next_member, popcount, remove, size, without_lowest
from wsp.native.driver import EXHAUSTED, FOUND, FULL, RUNNING, new_record
from wsp.native.jit import helper, inline, kernel
from wsp.native.lanes import LANE
from wsp.native.matching import UNMATCHED, Matching, augment, new_matching, unmatch
from wsp.native.pointers import bare
from wsp.run import Run

_PROGRESS = tree_progress("epoch", "trail_end", "gathers", "merges", "random", "restart_at", "restarts")
# A decision is a pair of blocks, or ~rule and a team. These stand in for its first half:
_COMPLETE, _STUCK = 1 << 40, 1 << 41
_RESTART_NODES = 64
_OVERRUN = 10_000_000  # work past the budget after which even a propagation pauses
_INVERSE_ROOT = np.arange(65).clip(1) ** -0.5


class Search(NamedTuple):
    restarting: bool
    widths: Widths
    blocks: Blocks
    rules: Rules
    pressure: Array  # by block: how much the open rules want it merged
    urgency: Array  # by rule
    matching: Matching
    plan: Array
    level_first: Array
    level_second: Array
    level_mark: Array
    tree: Tree
    progress: Any


class PatternEngine(Engine):
    """A `restarting` one breaks ties at random and keeps starting again, to escape early mistakes."""

    def __init__(self, part: Part, restarting: bool = False) -> None:
        progress = new_record(_PROGRESS)
        progress["weight"], progress["random"], progress["restart_at"] = 1, part.run.seed, _RESTART_NODES
        part.run.check_limits(allocating=part.authorised.nbytes + 2 * part.separated.nbytes)
        blocks, widths = new_blocks(part, progress)
        rules, levels = new_rules(part), part.step_count + len(part.teams)
        search = Search(
            restarting,
            widths,
            blocks,
            rules,
            pressure=np.zeros(part.step_count),
            urgency=np.zeros(rules.count),
            matching=new_matching(part.step_count, part.user_count),
            plan=np.zeros(part.step_count, np.int64),
            level_first=np.zeros(levels, np.int64),
            level_second=np.zeros(levels, np.int64),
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
    # Inlined twice: with constant widths, up to 512 users, 64 steps and 64 rules need no loop over words.
    if search.widths.users == LANE and search.widths.steps == 1 and search.widths.rules == 1:
        return _search(search, Widths(np.int64(LANE), np.int64(1), np.int64(1), np.bool_(True)), budget)
    return _search(search, Widths(search.widths.users, search.widths.steps, search.widths.rules, np.bool_(False)), budget)


@inline
def _search(search: Search, widths: Widths, budget: int) -> int:
    blocks, progress = search.blocks, search.progress
    stop = progress.work + budget
    while progress.work < stop:
        if not has_room_for_epoch(blocks, widths):
            return FULL
        if progress.failed:
            if search.restarting and progress.nodes >= progress.restart_at and progress.depth:
                _restart(search)
                continue
            if not retreat(search.tree, progress):
                return EXHAUSTED
            undo(blocks, widths, search.level_mark[progress.depth])
            progress.epoch += 1
            _refute(search, widths, search.level_first[progress.depth], search.level_second[progress.depth])
        outcome = _propagate(search, widths, stop)
        if outcome != FOUND:
            progress.failed = outcome == EXHAUSTED
            continue
        first, second = _choose(search, widths)
        if first == _COMPLETE:
            return FOUND
        if first == _STUCK:
            progress.failed = 1
            continue
        if not has_room_for_epoch(blocks, widths):
            return FULL
        search.level_first[progress.depth], search.level_second[progress.depth] = first, second
        search.level_mark[progress.depth] = progress.trail_end
        descend(search.tree, progress, 2, 1)
        progress.epoch += 1
        if first >= 0:
            merge(blocks, widths, first, second)
        else:
            _choose_team(search, ~first, second)
    return RUNNING


@helper
def _restart(search: Search) -> None:
    """Back to the root, which keeps what has been refuted there. Run lengths follow Luby's sequence."""
    progress = search.progress
    undo(search.blocks, search.widths, search.level_mark[0])
    progress.depth = progress.failed = 0
    progress.epoch += 1
    progress.restarts += 1
    progress.restart_at = progress.nodes + _RESTART_NODES * luby(progress.restarts + 1)


@inline
def _refute(search: Search, widths: Widths, first: int, second: int) -> None:
    if first >= 0:
        separate(search.blocks, widths, first, second)
    else:
        set_status(search.blocks, search.rules.count + second, SETTLED)
        add(search.blocks.pending, ~first)


@helper
def _choose_team(search: Search, rule: int, chosen: int) -> None:
    rules = search.rules
    for team in range(rules.first_team[rule - rules.counting], rules.first_team[rule - rules.counting + 1]):
        if team != chosen:
            set_status(search.blocks, rules.count + team, SETTLED)
    add(search.blocks.pending, rule)


@inline
def _propagate(search: Search, widths: Widths, stop: int) -> int:
    """Revise pending rules in turn: FOUND when none is left, EXHAUSTED when one cannot hold."""
    blocks, rule = search.blocks, -1
    while search.progress.work < stop + _OVERRUN:
        rule = next_member(blocks.pending, rule + 1, widths.rules)
        if rule < 0:
            rule = next_member(blocks.pending, 0, widths.rules)
            if rule < 0:
                return FOUND
        remove(blocks.pending, rule)
        if blocks.status[rule] != SETTLED and not revise(blocks, widths, search.rules, rule):
            return EXHAUSTED
    return RUNNING


@inline
def _choose(search: Search, widths: Widths) -> tuple[int, int]:
    """A team first; then a pair in the at-most rule with few groupings and many open rules around it."""
    blocks, rules = search.blocks, search.rules
    if rules.count > rules.counting:
        rule, team = _open_team(search)
        if rule >= 0:
            return ~rule, team
    search.progress.work += blocks.step_count + 25 * rules.counting
    fill(search.pressure, 0, blocks.step_count)
    for rule in range(rules.counting):
        if blocks.status[rule] != SETTLED and is_at_most(rules, rule):
            urgency = search.urgency[rule] = _INVERSE_ROOT[popcount(blocks.status[rule])]
            for index in range(gather(blocks, rules, rule)):
                search.pressure[rules.scope[index]] += urgency
    best, best_score = -1, -1.0
    for rule in range(rules.counting):
        if blocks.status[rule] != SETTLED and is_at_most(rules, rule):
            count, around = gather(blocks, rules, rule), 0.01
            for index in range(count):
                around += search.pressure[rules.scope[index]] - search.urgency[rule]
            reach = around * min(count, PLACES)
            score = reach * reach * reach * search.urgency[rule] * search.urgency[rule]
            if search.restarting:
                score *= 64 + next_random(search.progress, 64)
            if score > best_score:
                best, best_score = rule, score
    return _match_or_compete(search) if best < 0 else _choose_pair(search, best)


@helper
def _choose_pair(search: Search, rule: int) -> tuple[int, int]:
    blocks, rules = search.blocks, search.rules
    count = gather(blocks, rules, rule)
    if count > PLACES:
        options, kept, absorbed = tightest_block(blocks, search.widths, rules, rule, count)
        return kept if options else _STUCK, absorbed
    kept, absorbed, best_score = _STUCK, 0, -1.0
    for second in range(count):
        for first in range(second):
            groupings = popcount(blocks.status[rule] & TOGETHER[1 << first | 1 << second])
            ours, theirs = rules.scope[first], rules.scope[second]
            score = search.pressure[ours] + search.pressure[theirs]
            if search.restarting:
                score = _promise(search, ours, theirs) * groupings * (64 + next_random(search.progress, 64))
            if groupings and score > best_score:
                kept, absorbed, best_score = ours, theirs, score
    return kept, absorbed


@inline
def _promise(search: Search, first: int, second: int) -> float:
    """How likely a merge is to lead to a plan: it serves many open rules at once, and keeps many users."""
    blocks, served = search.blocks, 0
    for word in range(search.widths.rules):
        shared = blocks.rules[first, word] & blocks.rules[second, word]
        while shared:
            rule = word * 64 + lowest(shared)
            shared = without_lowest(shared)
            served += blocks.status[rule] != SETTLED and is_at_most(search.rules, rule)
    return served * served * np.sqrt(common(blocks.users[first], blocks.users[second], search.widths.users))


@helper
def _open_team(search: Search) -> tuple[int, int]:
    """The open team rule with the fewest teams left, and one of them."""
    rules, status, best = search.rules, search.blocks.status, -1
    search.progress.work += rules.count - rules.counting
    for rule in range(rules.counting, rules.count):
        if status[rule] != SETTLED and (best < 0 or status[rule] < status[best]):
            best = rule
    if best < 0:
        return -1, -1
    skip = next_random(search.progress, status[best]) if search.restarting else 0
    team = rules.first_team[best - rules.counting]
    while status[rules.count + team] == SETTLED or skip:
        skip -= status[rules.count + team] != SETTLED
        team += 1
    return best, team


@helper
def _match_or_compete(search: Search) -> tuple[int, int]:
    blocks, matching, widths = search.blocks, search.matching, search.widths
    search.progress.work += blocks.step_count * (8 + widths.users)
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
                search.progress.work += rivals * widths.users
                for second in range(first + 1, rivals):
                    if can_merge(blocks, widths, matching.queue[first], matching.queue[second]):
                        return matching.queue[first], matching.queue[second]
            return _STUCK, 0
    for step in range(blocks.step_count):
        search.plan[step] = matching.user_of[blocks.block_of[step]]
    return _COMPLETE, 0
