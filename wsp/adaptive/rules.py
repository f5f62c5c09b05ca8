"""What each counting or team rule deduces about a partial pattern."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.blocks import (
    SETTLED,
    Blocks,
    can_merge,
    lost_users,
    merge,
    only_user,
    save,
    separate,
    set_status,
)
from wsp.adaptive.groupings import HOLDING, INTO, PAIRS, PLACES, SINGLES, TRIPLES, allowed_by, summarise
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import (
    contains,
    fill,
    first_outside,
    highest,
    intersect,
    lowest,
    overlap,
    remove,
    unite,
    without_lowest,
)
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import aligned, both, difference, either, load, nothing, occupied, padded, store
from wsp.model.encoding import Array, scope_list, scopes_of

_UNCONTESTED, _MERGED, _CLASH = range(3)


class Rules(NamedTuple):
    """Counting rules come first, then team rules. An open at-most rule's status is its mask of groupings."""

    total: int
    counting: int
    triples: bool
    narrowing: bool
    owners: bool
    fewest: Array
    most: Array
    start: Array
    steps: Array
    first_team: Array  # by team rule; team t has the status at total + t
    teams: Array
    owner: Array  # by user: a block that was once left with that user alone
    scope: Array  # the distinct blocks of the rule in hand
    seen: Array
    support: Array


def new_rules(part: Part) -> Rules:
    options = part.run.options
    scopes = scope_list(part.scopes)
    every = scopes_of([*scopes, *((0, len(rule.steps), rule.steps.tolist(), 0) for rule in part.teams)])
    teams = padded(np.concatenate([part.authorised[:0], *(rule.members for rule in part.teams)]))
    return Rules(
        len(every.most),
        len(scopes),
        options["triples"],
        options["narrowing"],
        options["owners"],
        *every[:4],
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
def revise(blocks: Blocks, rules: Rules, rule: int) -> bool:
    """Draw the rule's consequences. False if it cannot hold."""
    count = gather(blocks, rules, rule)
    blocks.progress.work += 60 + count * blocks.user_words
    if rule >= rules.counting:
        return _revise_teams(blocks, rules, rule, count)
    if rules.fewest[rule]:
        if count == rules.fewest[rule]:
            _keep_apart(blocks, rules, rule, count)
        return count >= rules.fewest[rule]
    if count <= rules.most[rule]:
        set_status(blocks, rule, SETTLED)
        return True
    if count > PLACES:
        return _revise_wide(blocks, rules, rule, count)
    groupings = INTO[count * PLACES + rules.most[rule]]
    for spare in range(count, PLACES):
        rules.scope[spare] = rules.scope[0]  # any block will do, as these groupings leave it alone
    triples = rules.triples and count - rules.most[rule] > 1
    # A constant number of places lets the compiler unroll every loop over them.
    if count == PLACES:
        groupings &= _feasible_groupings(blocks, rules.scope, PLACES, triples)
    else:
        groupings &= _feasible_groupings(blocks, rules.scope, PLACES - 1, triples)
    return groupings != 0 and _follow_groupings(blocks, rules, rule, groupings)


@helper
def _revise_wide(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    options, first, second = tightest_block(blocks, rules, rule, count)
    if options == 1:
        merge(blocks, first, second)
    else:
        set_status(blocks, rule, (1 << min(62, options * (count - rules.most[rule]) * 4)) - 1)
    return options > 0


@inline
def _feasible_groupings(blocks: Blocks, scope: Array, count: int, triples: bool) -> int:
    """The groupings in which no two blocks are apart, and every two or three in a group share a user."""
    users, sharing, apart = blocks.users, 0, 0  # two sets of subsets of places
    for word in lanes(blocks.user_words):
        for second in range(1, count):
            for first in range(second):
                shared = both(load(users[scope[first]], word), load(users[scope[second]], word))
                sharing |= occupied(shared) << (1 << first | 1 << second)
        if triples:
            for third in range(2, count):
                for second in range(1, third):
                    for first in range(second):
                        shared = both(load(users[scope[first]], word), load(users[scope[second]], word))
                        shared = both(shared, load(users[scope[third]], word))
                        sharing |= occupied(shared) << (1 << first | 1 << second | 1 << third)
    for word in words(blocks.step_words):
        for second in range(1, count):
            for first in range(second):
                barred = blocks.apart[scope[first], word] & blocks.members[scope[second], word]
                apart |= (barred != 0) << (1 << first | 1 << second)
    return allowed_by((~sharing | apart) & (PAIRS | TRIPLES if triples else PAIRS) & ((1 << (1 << count)) - 1))


@inline
def _follow_groupings(blocks: Blocks, rules: Rules, rule: int, groupings: int) -> bool:
    """Any way to meet the rule coarsens one of these groupings, so what they all do is forced."""
    groups, forced = summarise(groupings)
    if forced:
        places = lowest(forced)
        kept = rules.scope[lowest(places)]
        merge(blocks, kept, rules.scope[lowest(without_lowest(places))])
        return _claim_last_user(blocks, rules, kept) != _CLASH
    set_status(blocks, rule, groupings)
    never_alone = SINGLES & ~groups if rules.narrowing else 0
    while never_alone:
        place = lowest(lowest(never_alone))
        never_alone = without_lowest(never_alone)
        if _narrow_to_partners(blocks, rules.scope, place, groups & HOLDING[place]):
            remove(blocks.pending, rule)  # every grouping is still as feasible as it was
            claim = _claim_last_user(blocks, rules, rules.scope[place])
            if claim != _UNCONTESTED:
                return claim == _MERGED
    return True


@inline
def _narrow_to_partners(blocks: Blocks, scope: Array, place: int, groups: int) -> bool:
    """A block that must join one of these groups keeps only the users who can do one of them."""
    users, block, narrowed = blocks.users, scope[place], False
    for word in lanes(blocks.user_words):
        support, remaining = nothing(), groups
        while remaining:
            partners = lowest(remaining) & ~(1 << place)
            remaining = without_lowest(remaining)
            first, last = scope[lowest(partners)], scope[highest(partners)]
            support = either(support, both(load(users[first], word), load(users[last], word)))
        ours = load(users[block], word)
        if occupied(difference(ours, support)):
            save(blocks, block)
            store(users[block], word, both(ours, support))
            narrowed = True
    if narrowed:
        lost_users(blocks, block)
    return narrowed


@inline
def _claim_last_user(blocks: Blocks, rules: Rules, block: int) -> int:
    """Two blocks that are left with the same single user are one block."""
    user = only_user(blocks, block) if rules.owners else -1
    if user < 0:
        return _UNCONTESTED
    other = blocks.block_of[rules.owner[user]]
    if other == block or not contains(blocks.users[other], user) or only_user(blocks, other) != user:
        rules.owner[user] = block
        return _UNCONTESTED
    if not can_merge(blocks, block, other):
        return _CLASH
    merge(blocks, block, other)
    return _MERGED


@helper
def tightest_block(blocks: Blocks, rules: Rules, rule: int, count: int) -> tuple[int, int, int]:
    """For a scope too wide to list its groupings: the fewest options that a block has, and a pair to try.

    Blocks that cannot merge with each other are picked greedily as anchors. Every other block joins an
    anchor, or starts a new group while the limit leaves room for one.
    """
    scope, anchors = rules.scope, 0
    for index in range(count):
        block, joins = scope[index], False
        for anchor in range(anchors):
            joins = joins or can_merge(blocks, scope[anchor], block)
        if not joins:
            scope[index], scope[anchors] = scope[anchors], block
            anchors += 1
    blocks.progress.work += count * anchors * blocks.user_words
    if anchors > rules.most[rule]:
        return 0, 0, 0
    fewest, first, second = count + 1, 0, 0
    for index in range(anchors, count):
        options, partner = int(anchors < rules.most[rule]), 0
        for anchor in range(anchors - 1, -1, -1):
            if can_merge(blocks, scope[anchor], scope[index]):
                options, partner = options + 1, scope[anchor]
        if options < fewest:
            fewest, first, second = options, partner, scope[index]
    return fewest, first, second


@helper
def _keep_apart(blocks: Blocks, rules: Rules, rule: int, count: int) -> None:
    """An at-least rule with no block to spare."""
    blocks.progress.work += 4 * count * count
    for second in range(count):
        for first in range(second):
            separate(blocks, rules.scope[first], rules.scope[second])
    set_status(blocks, rule, SETTLED)


@helper
def _revise_teams(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """Rule out teams that cannot staff some block, and keep only the users of the rest."""
    fill(rules.support, 0, blocks.user_words)
    left = 0
    for team in range(rules.first_team[rule - rules.counting], rules.first_team[rule - rules.counting + 1]):
        if blocks.status[rules.total + team] == SETTLED:
            continue
        blocks.progress.work += count * blocks.user_words
        staffs = covers = True
        for index in range(count):
            users = blocks.users[rules.scope[index]]
            staffs = staffs and overlap(users, rules.teams[team], blocks.user_words)
            covers = covers and first_outside(users, rules.teams[team], blocks.user_words) < 0
        if covers:
            set_status(blocks, rule, SETTLED)
            return True
        if staffs:
            left += 1
            unite(rules.support, rules.teams[team], blocks.user_words)
        else:
            set_status(blocks, rules.total + team, SETTLED)
    if left == 0:
        return False
    set_status(blocks, rule, left)
    for index in range(count):
        block = rules.scope[index]
        if first_outside(blocks.users[block], rules.support, blocks.user_words) >= 0:
            save(blocks, block)
            intersect(blocks.users[block], blocks.users[block], rules.support, blocks.user_words)
            lost_users(blocks, block)
    return True
