"""What a pattern search decides next."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.engine import next_random
from wsp.adaptive.patterns.at_most import tightest_block
from wsp.adaptive.patterns.blocks import SETTLED, Blocks
from wsp.adaptive.patterns.groupings import ATTACHED, PLACES, TOGETHER
from wsp.adaptive.patterns.scopes import Rules, gather
from wsp.adaptive.patterns.wide import SUBSET, USABLE, list_groups
from wsp.adaptive.rulebook import AT_MOST, TEAMS
from wsp.kernels.bitsets import common, contains, fill, highest, lowest, popcount
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array

NONE = -1
# By number of groupings. The exponents were fitted on generated instances, and the optimum is flat.
_GROUPINGS = np.arange(65.0)
_BY_ATTACHED = (_GROUPINGS + 0.3) ** 1.4
_BY_TOTAL = (_GROUPINGS + 0.3) ** -1.4 * _GROUPINGS.clip(1) ** -0.75


class Branching(NamedTuple):
    randomised: bool  # aim for a plan, not for a short refutation
    pressure: Array  # by block: how much the open rules depend on its users
    counts: Array  # by rule: its number of blocks, or 0 unless it is an open at-most rule
    blocks: Array  # these two are laid out like `Rules.steps`
    shares: Array  # what the rule adds to the block's pressure


def new_branching(step_count: int, rules: Rules, randomised: bool) -> Branching:
    places = len(rules.table.steps)
    return Branching(
        randomised,
        np.zeros(step_count),
        np.zeros(rules.table.count, np.int64),
        np.zeros(places, np.int64),
        np.zeros(places),
    )


@inline
def choose_rule(blocks: Blocks, rules: Rules, branching: Branching) -> int:
    """The open at-most rule with few groupings whose blocks matter most to the other rules."""
    blocks.progress.work += blocks.step_count + 30 * rules.table.count
    fill(branching.pressure, 0, blocks.step_count)
    for rule in range(rules.table.count):
        groupings = blocks.status[rule]
        count = branching.counts[rule] = (
            gather(blocks, rules, rule) if groupings and rules.table.sort[rule] == AT_MOST else 0
        )
        weight = _BY_TOTAL[popcount(groupings)] * min(count, PLACES) ** 2
        for place in range(count):
            attached = groupings & ATTACHED[place] if count <= PLACES else groupings
            share = branching.shares[rules.table.start[rule] + place] = weight * _BY_ATTACHED[popcount(attached)]
            branching.blocks[rules.table.start[rule] + place] = rules.scope[place]
            branching.pressure[rules.scope[place]] += share
    best, best_score = NONE, -1.0
    for rule in range(rules.table.count):
        count, reach = branching.counts[rule], 0.01
        if count == 0:
            continue
        for index in range(rules.table.start[rule], rules.table.start[rule] + count):
            reach += np.sqrt(max(0.0, branching.pressure[branching.blocks[index]] - branching.shares[index]))
        score = (reach * reach * min(count, PLACES)) ** 2 / popcount(blocks.status[rule])
        score /= max(count, PLACES) ** 2
        if branching.randomised:
            score *= 64 + next_random(blocks.progress, 64)
        if score > best_score:
            best, best_score = rule, score
    return best


@helper
def choose_pair(blocks: Blocks, rules: Rules, branching: Branching, rule: int) -> tuple[int, int]:
    """Two blocks of the rule that can merge. The first is NONE if the rule cannot hold."""
    count = gather(blocks, rules, rule)
    if PLACES < count <= rules.wide_places:
        return _choose_wide_pair(blocks, rules, branching, rule, count)
    if count > PLACES:
        options, kept, absorbed = tightest_block(blocks, rules, rule, count)
        return kept if options else NONE, absorbed
    kept, absorbed, best_score = NONE, 0, -1.0
    for second in range(count):
        for first in range(second):
            groupings = popcount(blocks.status[rule] & TOGETHER[1 << first | 1 << second])
            ours, theirs = rules.scope[first], rules.scope[second]
            score = groupings * _merit(blocks, rules, branching, ours, theirs)
            if groupings and score > best_score:
                kept, absorbed, best_score = ours, theirs, score
    return kept, absorbed


@helper
def _choose_wide_pair(blocks: Blocks, rules: Rules, branching: Branching, rule: int, count: int) -> tuple[int, int]:
    listed = list_groups(blocks, rules, count, rules.table.limit[rule])
    kept, absorbed, best_score = NONE, 0, -1.0
    for pair in range(count, listed):
        subset, uses = rules.groups[pair, SUBSET], 0
        if popcount(subset) > 2:
            break
        for index in range(pair, listed):
            uses += rules.groups[index, USABLE] & (rules.groups[index, SUBSET] & subset == subset)
        ours, theirs = rules.scope[lowest(subset)], rules.scope[highest(subset)]
        score = _merit(blocks, rules, branching, ours, theirs) * np.sqrt(uses)
        if not branching.randomised:  # a wide rule deduces little until its blocks have few users
            shared = common(blocks.users[ours], blocks.users[theirs], blocks.user_words)
            score /= max(1, shared) * _rules_served(blocks, rules, ours, theirs)
        if uses and score > best_score:
            kept, absorbed, best_score = ours, theirs, score
    return kept, absorbed


@inline
def _merit(blocks: Blocks, rules: Rules, branching: Branching, ours: int, theirs: int) -> float:
    """A merge is likelier to lead to a plan if it serves many open rules at once."""
    merit = float(_rules_served(blocks, rules, ours, theirs) ** 2)
    if not branching.randomised:
        return merit * (branching.pressure[ours] + branching.pressure[theirs]) ** 3
    merit *= np.sqrt(common(blocks.users[ours], blocks.users[theirs], blocks.user_words))
    return merit * (64 + next_random(blocks.progress, 64))


@inline
def _rules_served(blocks: Blocks, rules: Rules, first: int, second: int) -> int:
    served = 0
    for rule in members(blocks.rules[first], blocks.rule_words):
        served += (
            contains(blocks.rules[second], rule)
            and blocks.status[rule] != SETTLED
            and rules.table.sort[rule] == AT_MOST
        )
    return served


@helper
def choose_team(blocks: Blocks, rules: Rules, branching: Branching) -> tuple[int, int]:
    """The open team rule with the fewest teams left, and one of them."""
    table, status, best = rules.table, blocks.status, NONE
    blocks.progress.work += table.count
    for rule in range(table.count):
        if table.sort[rule] == TEAMS and status[rule] != SETTLED and (best == NONE or status[rule] < status[best]):
            best = rule
    if best == NONE:
        return NONE, NONE
    skip = next_random(blocks.progress, status[best]) if branching.randomised else 0
    team = table.first_set[best]
    while status[table.count + team] == SETTLED or skip:
        skip -= status[table.count + team] != SETTLED
        team += 1
    return best, team
