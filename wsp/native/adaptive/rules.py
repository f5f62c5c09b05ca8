"""What each counting or team rule deduces about a partial pattern."""

from typing import NamedTuple

import numpy as np

from wsp.encoding import Array, scope_list, scopes_of
from wsp.native.adaptive.blocks import (
    SETTLED,
    Blocks,
    Widths,
    can_merge,
    merge,
    save,
    separate,
    set_status,
    share_a_user,
    touch,
)
from wsp.native.adaptive.groupings import EXACTLY, INTO, PLACES, TOGETHER
from wsp.native.adaptive.part import Part
from wsp.native.bitsets import contains, fill, first_outside, intersect, lowest, next_member, overlap, remove, size, unite, without_lowest
from wsp.native.jit import helper, inline
from wsp.native.lanes import LANE, aligned, both, difference, either, load, nothing, occupied, only_if, padded, store


class Rules(NamedTuple):
    """Counting rules come first, then team rules. An open at-most rule's status is its mask of groupings."""

    count: int
    counting: int
    triples: bool
    narrowing: bool
    owners: bool
    fewest: Array
    most: Array
    start: Array
    steps: Array
    first_team: Array  # by team rule; team t has the status at count + t
    teams: Array
    owner: Array  # by user: a block that was once left with that user alone
    scope: Array  # the distinct blocks of the rule in hand
    seen: Array
    support: Array


def new_rules(part: Part) -> Rules:
    options = part.run.options
    scopes = scope_list(part.scopes)
    every = scopes_of([*scopes, *((0, len(rule.steps), rule.steps.tolist()) for rule in part.teams)])
    teams = padded(np.concatenate([part.authorised[:0], *(rule.members for rule in part.teams)]))
    return Rules(
        len(every.most),
        len(scopes),
        options["triples"],
        options["narrowing"],
        options["owners"],
        *every,
        first_team=np.cumsum([0, *(len(rule.members) for rule in part.teams)]),
        teams=teams,
        owner=np.zeros(part.user_count, np.int64),
        scope=np.zeros(part.step_count + PLACES, np.int64),
        seen=np.zeros(part.step_count, np.int64),
        support=aligned((teams.shape[1],)),
    )


@inline
def gather(blocks: Blocks, rules: Rules, rule: int) -> int:
    """Put the rule's distinct blocks in `rules.scope`, and count them."""
    stamp = blocks.progress.gathers = blocks.progress.gathers + 1
    count = 0
    for index in range(rules.start[rule], rules.start[rule + 1]):
        block = rules.scope[count] = blocks.block_of[rules.steps[index]]
        count += rules.seen[block] != stamp
        rules.seen[block] = stamp
    return count


@inline
def is_at_most(rules: Rules, rule: int) -> bool:
    return rule < rules.counting and rules.fewest[rule] == 0


@inline
def revise(blocks: Blocks, widths: Widths, rules: Rules, rule: int) -> bool:
    """Draw the rule's consequences. False if it cannot hold."""
    count = gather(blocks, rules, rule)
    blocks.progress.work += 60 + count * widths.users
    if rule >= rules.counting:
        return _revise_teams(blocks, widths, rules, rule, count)
    if rules.fewest[rule]:
        if count == rules.fewest[rule]:
            _keep_apart(blocks, widths, rules, rule, count)
        return count >= rules.fewest[rule]
    if count <= rules.most[rule]:
        set_status(blocks, rule, SETTLED)
        return True
    if widths.constant and count == PLACES:  # a constant count lets the compiler unroll every loop over places
        return _revise_groupings(blocks, widths, rules, rule, PLACES)
    if widths.constant and count == PLACES - 1:
        return _revise_groupings(blocks, widths, rules, rule, PLACES - 1)
    return _revise_other(blocks, widths, rules, rule, count)


@helper
def _revise_other(blocks: Blocks, widths: Widths, rules: Rules, rule: int, count: int) -> bool:
    if count <= PLACES:
        return _revise_groupings(blocks, widths, rules, rule, count)
    options, first, second = tightest_block(blocks, widths, rules, rule, count)
    if options == 1:
        merge(blocks, widths, first, second)
    else:
        set_status(blocks, rule, (1 << min(62, options * (count - rules.most[rule]) * 4)) - 1)
    return options > 0


@inline
def _revise_groupings(blocks: Blocks, widths: Widths, rules: Rules, rule: int, count: int) -> bool:
    """Any way to meet the rule coarsens a grouping into exactly `most` groups, so only those are listed."""
    scope = rules.scope
    groupings = INTO[count * PLACES + rules.most[rule]]
    for second in range(1, count):
        for first in range(second):
            mergeable = can_merge(blocks, widths, scope[first], scope[second])
            groupings &= -1 if mergeable else ~TOGETHER[1 << first | 1 << second]
    if rules.triples and count - rules.most[rule] > 1:
        for third in range(2, count):
            for second in range(1, third):
                for first in range(second):
                    shared = share_a_user(blocks, widths, scope[first], scope[second], scope[third])
                    groupings &= -1 if shared else ~TOGETHER[1 << first | 1 << second | 1 << third]
    if groupings == 0:
        return False
    forced = attached = 0
    for second in range(count):
        attached |= (groupings & EXACTLY[1 << second] == 0) << second
        for first in range(second):
            places = 1 << first | 1 << second
            forced = places if groupings & ~TOGETHER[places] == 0 else forced
    if forced:
        kept = scope[lowest(forced)]
        merge(blocks, widths, kept, scope[lowest(without_lowest(forced))])
        return _claim_last_user(blocks, widths, rules, kept)
    set_status(blocks, rule, groupings)
    while attached and rules.narrowing:
        place = lowest(attached)
        attached = without_lowest(attached)
        if _narrow_to_partners(blocks, widths, rules, count, groupings, place):
            remove(blocks.pending, rule)  # every grouping is still as feasible as it was
            before = blocks.progress.merges
            if not _claim_last_user(blocks, widths, rules, scope[place]):
                return False
            if blocks.progress.merges != before:
                return True
    return True


@inline
def _narrow_to_partners(blocks: Blocks, widths: Widths, rules: Rules, count: int, groupings: int, place: int) -> bool:
    """A block that no grouping leaves alone keeps only users who can do one of its possible groups."""
    scope, users, block = rules.scope, blocks.users, rules.scope[place]
    narrowed = False
    for word in range(0, widths.users, LANE):
        support = nothing()
        for second in range(count):
            pair = 1 << place | 1 << second
            theirs = load(users[scope[second]], word)
            support = either(support, only_if(groupings & EXACTLY[pair] != 0, theirs))
            for first in range(second):
                distinct = (first != place) & (second != place)
                possible = distinct & (groupings & TOGETHER[pair | 1 << first] != 0)
                support = either(support, only_if(possible, both(theirs, load(users[scope[first]], word))))
        ours = load(users[block], word)
        if occupied(difference(ours, support)):
            save(blocks, widths, block)
            store(users[block], word, both(ours, support))
            narrowed = True
    if narrowed:
        touch(blocks, widths, block)
    return narrowed


@inline
def _claim_last_user(blocks: Blocks, widths: Widths, rules: Rules, block: int) -> bool:
    """Two blocks that are left with the same single user are one block."""
    if not rules.owners or size(blocks.users[block], widths.users) != 1:
        return True
    user = next_member(blocks.users[block], 0, widths.users)
    other = blocks.block_of[rules.owner[user]]
    if other == block or not contains(blocks.users[other], user) or size(blocks.users[other], widths.users) != 1:
        rules.owner[user] = block
        return True
    if not can_merge(blocks, widths, block, other):
        return False
    merge(blocks, widths, block, other)
    blocks.progress.merges += 1
    return True


@helper
def tightest_block(blocks: Blocks, widths: Widths, rules: Rules, rule: int, count: int) -> tuple[int, int, int]:
    """For a scope too wide to list its groupings: the fewest options that a block has, and a pair to try.

    Blocks that cannot merge with each other are picked greedily as anchors. Every other block joins an
    anchor, or starts a new group while the limit leaves room for one.
    """
    scope, anchors = rules.scope, 0
    for index in range(count):
        block, joins = scope[index], False
        for anchor in range(anchors):
            joins = joins or can_merge(blocks, widths, scope[anchor], block)
        if not joins:
            scope[index], scope[anchors] = scope[anchors], block
            anchors += 1
    blocks.progress.work += count * anchors * widths.users
    if anchors > rules.most[rule]:
        return 0, 0, 0
    fewest, first, second = count + 1, 0, 0
    for index in range(anchors, count):
        options, partner = int(anchors < rules.most[rule]), 0
        for anchor in range(anchors - 1, -1, -1):
            if can_merge(blocks, widths, scope[anchor], scope[index]):
                options, partner = options + 1, scope[anchor]
        if options < fewest:
            fewest, first, second = options, partner, scope[index]
    return fewest, first, second


@helper
def _keep_apart(blocks: Blocks, widths: Widths, rules: Rules, rule: int, count: int) -> None:
    """An at-least rule with no block to spare."""
    blocks.progress.work += 4 * count * count
    for second in range(count):
        for first in range(second):
            separate(blocks, widths, rules.scope[first], rules.scope[second])
    set_status(blocks, rule, SETTLED)


@helper
def _revise_teams(blocks: Blocks, widths: Widths, rules: Rules, rule: int, count: int) -> bool:
    """Rule out teams that cannot staff some block, and keep only the users of the rest."""
    fill(rules.support, 0, widths.users)
    left = 0
    for team in range(rules.first_team[rule - rules.counting], rules.first_team[rule - rules.counting + 1]):
        if blocks.status[rules.count + team] == SETTLED:
            continue
        blocks.progress.work += count * widths.users
        staffs = covers = True
        for index in range(count):
            users = blocks.users[rules.scope[index]]
            staffs = staffs and overlap(users, rules.teams[team], widths.users)
            covers = covers and first_outside(users, rules.teams[team], widths.users) < 0
        if covers:
            set_status(blocks, rule, SETTLED)
            return True
        if staffs:
            left += 1
            unite(rules.support, rules.teams[team], widths.users)
        else:
            set_status(blocks, rules.count + team, SETTLED)
    if left == 0:
        return False
    set_status(blocks, rule, left)
    for index in range(count):
        block = rules.scope[index]
        if first_outside(blocks.users[block], rules.support, widths.users) >= 0:
            save(blocks, widths, block)
            intersect(blocks.users[block], blocks.users[block], rules.support, widths.users)
            touch(blocks, widths, block)
    return True
