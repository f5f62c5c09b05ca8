"""Local search over patterns, for parts whose rules only count users. It never shows that there is no plan.

It picks a broken rule, and makes the cheapest move that helps it: a step joins another block, and may oust one step
to a third. A rule that no cheap move helps grows heavier, until two of its steps are forced together.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.engine import Engine, any_member, next_random, tree_progress
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, SORTS
from wsp.adaptive.walking.naming import Naming, name_users, new_naming
from wsp.adaptive.walking.pattern import BASE_WEIGHT, Pattern, can_take, move, new_pattern, price, reprice, start
from wsp.kernels.bitsets import bit, contains, lowest, next_member, overlap, popcount, size, without_lowest
from wsp.kernels.driver import FOUND, RUNNING, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

_PROGRESS = tree_progress("random", "tolerated", "increases", "price", "step", "target", "ousted", "refuge")
_NONE, _SEVERAL = -1, -2
# These were fitted on generated instances, and are in the units of a rule's weight.
_NOISE, _DEAREST_MOVE, _INCREASE, _HEAVIEST, _AFTER_FORCING = 12, 24, 52, 200, 85
_WIDEST = np.full(SORTS, -1)
_WIDEST[[AT_MOST, AT_LEAST]] = 16, 1000


class Walk(NamedTuple):
    pattern: Pattern
    naming: Naming
    rests_until: Array  # by step: the move before which it may not move again
    refuges: Array  # a bitset of blocks
    plan: Array
    log: Log
    progress: Any


def can_walk(part: Part) -> bool:
    """Rules that tell users apart mean nothing to a pattern, and a very wide one has too many moves."""
    return not len(part.table.sets) and bool((part.widths <= _WIDEST[part.table.sort]).all())


class WalkEngine(Engine):
    def __init__(self, part: Part) -> None:
        progress = new_record(_PROGRESS)
        progress["random"] = part.run.seed
        bitsets = 3 * part.authorised.nbytes + 2 * part.separated.nbytes + part.step_count * part.table.count // 2
        part.run.check_limits(allocating=bitsets)
        pattern = new_pattern(part, progress)
        rests_until, plan = np.zeros((2, part.step_count), np.int64)
        walk = Walk(pattern, new_naming(part), rests_until, np.empty_like(pattern.empty), plan, NO_LOG, progress)
        super().__init__(part, walk, _advance)


@kernel
def _advance(state: Walk, budget: int) -> int:
    walk = bare(state)
    pattern, progress = walk.pattern, walk.progress
    stop = progress.work + budget
    if not progress.work:
        start(pattern)
    while progress.work < stop:
        progress.nodes += 1
        rule, broken = (
            any_member(progress, pattern.broken, pattern.rule_words),
            size(pattern.broken, pattern.rule_words),
        )
        if broken > progress.tolerated:
            _mend(walk, rule)
            continue
        block = name_users(pattern, walk.naming, walk.plan)
        if block < 0:
            return FOUND
        _relocate(walk, any_member(progress, pattern.members[block], pattern.step_words), _empty_block(pattern))
    return RUNNING


@inline
def _empty_block(pattern: Pattern) -> int:
    return next_member(pattern.empty, 0, pattern.step_words)


@helper
def _relocate(walk: Walk, step: int, block: int) -> None:
    move(walk.pattern, step, block)
    walk.rests_until[step] = walk.progress.nodes + 3 + next_random(walk.progress, 3)


@inline
def _mend(walk: Walk, rule: int) -> None:
    pattern, table, progress = walk.pattern, walk.pattern.table, walk.progress
    progress.price, progress.step = _DEAREST_MOVE, _NONE
    progress.work += 60
    for index in range(table.start[rule], table.start[rule + 1]):
        step = table.steps[index]
        is_alone = not contains(pattern.twice[pattern.block_of[step]], rule)
        if walk.rests_until[step] > progress.nodes or is_alone != (table.sort[rule] == AT_MOST):
            continue
        if not is_alone:
            _weigh(walk, step, _empty_block(pattern), _NONE, 0)
            continue
        for target in members(pattern.blocks[rule], pattern.step_words):
            if target != pattern.block_of[step]:
                _weigh_joining(walk, step, target)
    if progress.step == _NONE:
        _insist(walk, rule)
        return
    if progress.ousted != _NONE:
        _relocate(walk, progress.ousted, progress.refuge)
    _relocate(walk, progress.step, progress.target)


@inline
def _rival(pattern: Pattern, step: int, block: int) -> int:
    """The block's step that is separated from this one, or _NONE or _SEVERAL."""
    count = rival = 0
    for word in words(pattern.step_words):
        rivals = pattern.separated[step, word] & pattern.members[block, word]
        count, rival = count + popcount(rivals), 64 * word + lowest(rivals) if rivals else rival
    return rival if count == 1 else _NONE if count == 0 else _SEVERAL


@inline
def _weigh_joining(walk: Walk, step: int, target: int) -> None:
    pattern = walk.pattern
    rival = _rival(pattern, step, target)
    walk.progress.work += 8 + pattern.user_words // 4
    if rival == _NONE and can_take(pattern, pattern.users[target], pattern.size[target], step):
        _weigh(walk, step, target, _NONE, 0)
    elif rival != _SEVERAL:
        for ousted in members(pattern.members[target], pattern.step_words):
            rest = pattern.size[target] - pattern.sizes[ousted]
            may_go = ((rival == _NONE) | (rival == ousted)) & (walk.rests_until[ousted] <= walk.progress.nodes)
            walk.progress.work += 2 + pattern.user_words // 4
            if may_go & (rest > 0) & can_take(pattern, pattern.without[ousted], rest, step):
                _weigh_refuges(walk, step, target, ousted)


@helper
def _weigh_refuges(walk: Walk, step: int, target: int, ousted: int) -> None:
    """The ousted step goes to a block that shares a rule with it, or is left alone."""
    pattern, source = walk.pattern, walk.pattern.block_of[step]
    _weigh(walk, step, target, ousted, _empty_block(pattern))
    for word in words(pattern.step_words):
        refuges = 0
        for rule in members(pattern.rules[ousted], pattern.rule_words):
            refuges |= pattern.blocks[rule, word]
        refuges &= ~bit(target) if word == target >> 6 else -1
        walk.progress.work += 8 + popcount(refuges) * (2 + pattern.user_words // 4)
        while refuges:
            refuge = 64 * word + lowest(refuges)
            refuges = without_lowest(refuges)
            rival, is_swap = _rival(pattern, ousted, refuge), refuge == source
            users = pattern.without[step] if is_swap else pattern.users[refuge]
            held = pattern.size[refuge] - pattern.sizes[step] * is_swap
            if ((rival == _NONE) | (rival == step)) & can_take(pattern, users, held, ousted):
                _weigh(walk, step, target, ousted, refuge)


@helper
def _weigh(walk: Walk, step: int, target: int, ousted: int, refuge: int) -> None:
    progress = walk.progress
    cost = price(walk.pattern, step, target, ousted, refuge) + next_random(progress, _NOISE)
    if cost < progress.price:
        progress.price, progress.step, progress.target = cost, step, target
        progress.ousted, progress.refuge = ousted, refuge


@helper
def _insist(walk: Walk, rule: int) -> None:
    pattern, progress = walk.pattern, walk.progress
    pattern.weight[rule] += _INCREASE
    if pattern.weight[rule] > _HEAVIEST:
        pattern.weight[rule] = _AFTER_FORCING
        start, width = pattern.table.start[rule], pattern.table.start[rule + 1] - pattern.table.start[rule]
        step = pattern.table.steps[start + next_random(progress, width)]
        if pattern.table.sort[rule] == AT_MOST:
            _force_together(walk, step, pattern.table.steps[start + next_random(progress, width)])
        else:
            _relocate(walk, step, _empty_block(pattern))
    reprice(pattern, rule)
    progress.increases += 1
    if progress.increases > 5 + pattern.table.count // 16:
        progress.increases = 0
        progress.work += 3 * pattern.table.count
        for each in range(pattern.table.count):
            pattern.weight[each] -= (pattern.weight[each] - BASE_WEIGHT + 5) // 6
            reprice(pattern, each)


@inline
def _force_together(walk: Walk, step: int, partner: int) -> None:
    """The two form a new block, and the partner's old company follows as far as it can."""
    pattern, block = walk.pattern, _empty_block(walk.pattern)
    company = pattern.block_of[partner]
    if company == pattern.block_of[step] or contains(pattern.separated[step], partner):
        return
    if not can_take(pattern, pattern.authorised[partner], pattern.sizes[partner], step):
        return
    _relocate(walk, step, block)
    _relocate(walk, partner, block)
    for other in members(pattern.members[company], pattern.step_words):
        follows = not overlap(pattern.separated[other], pattern.members[block], pattern.step_words)
        follows = follows and can_take(pattern, pattern.users[block], pattern.size[block], other)
        move(pattern, other, block if follows else _empty_block(pattern))
