"""Two bounds on the users that a wide at-least rule can still get.

One is a largest matching of its blocks. The other adds up what the at-most rules over its steps must cost it.
Without them, a search finds out only after its last decision that an early one has left too few users.
"""

from wsp.adaptive.patterns.blocks import AT_MOSTS, OPEN, Blocks, block_of
from wsp.adaptive.patterns.scopes import NONE, Rules, cite
from wsp.kernels.bitsets import contains, lowest, size, without_lowest
from wsp.kernels.evidence import BOTH, ITEM, item, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.kernels.matching import UNMATCHED, augment, match, unmatch


@helper
def can_turn_out(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """For the rule whose blocks are in `rules.scope`."""
    if rules.has_at_most and _is_outnumbered(blocks, rules, rule, count):
        return False
    return not rules.turnout.is_matched or _can_be_matched(blocks, rules, rule, count)


@inline
def _is_outnumbered(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """Each block starts as a cluster with one user. An at-most rule joins the clusters that it meets.

    Each of those shares a user with it, so together they lose as many users as they exceed its limit by.
    """
    table, cluster, ceilings = rules.table, rules.turnout.cluster, rules.turnout.ceilings
    for place in words(count):
        cluster[rules.scope[place]] = rules.scope[place]
    spare, used = count - table.limit[rule], 0
    for word in words(blocks.rule_words):
        once = twice = 0
        for place in words(count):
            twice |= once & blocks.steps.rows[rules.scope[place], blocks.rules + word]
            once |= blocks.steps.rows[rules.scope[place], blocks.rules + word]
        blocks.progress.work += 2 * count
        waiting = twice & blocks.flags[AT_MOSTS, word] & blocks.flags[OPEN, word]
        while waiting and spare >= 0:
            ceilings[used], waiting = 64 * word + lowest(waiting), without_lowest(waiting)
            lost = _join(blocks, rules, ceilings[used])
            spare, used = spare - lost, used + (lost > 0)
    for place in words(count):
        cluster[rules.scope[place]] = NONE
    if spare < 0:
        for index in range(used - 1):
            write(blocks.log, ITEM, 0, table.source[ceilings[index]])
        write(blocks.log, BOTH, table.source[rule], table.source[ceilings[used - 1]])
    return spare < 0


@inline
def _join(blocks: Blocks, rules: Rules, ceiling: int) -> int:
    """The users that this costs. Clusters that would lose none stay apart."""
    table, cluster, met = rules.table, rules.turnout.cluster, rules.turnout.met
    stamp = blocks.progress.gathers = blocks.progress.gathers + 1
    count = 0
    for index in range(table.start[ceiling], table.start[ceiling + 1]):
        block = block_of(blocks, table.steps[index])
        if cluster[block] != NONE:
            while cluster[block] != block:
                cluster[block] = cluster[cluster[block]]
                block = cluster[block]
            met[count] = block
            count += rules.seen[block] != stamp
            rules.seen[block] = stamp
    blocks.progress.work += 8 * (table.start[ceiling + 1] - table.start[ceiling])
    lost = max(0, count - table.limit[ceiling])
    for place in range(count if lost else 0):
        cluster[met[place]] = met[0]
    return lost


@inline
def _can_be_matched(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """The matching starts from the users that the rule's steps had last time."""
    table, rows, matching, mates = rules.table, blocks.steps.rows, rules.turnout.matching, rules.turnout.mates
    missing, places = table.limit[rule], range(table.start[rule], table.start[rule + 1])
    for index in places:
        block, user = block_of(blocks, table.steps[index]), mates[index]
        is_free = user != UNMATCHED and matching.user_of[block] == UNMATCHED and not contains(matching.taken, user)
        if is_free and contains(rows[block], user):
            match(matching, block, user)
            missing -= 1
    for place in words(count):
        if missing > 0 and matching.user_of[rules.scope[place]] == UNMATCHED:
            is_matched = augment(matching, rows, rules.scope[place])
            missing -= is_matched
            blocks.progress.work += 20 + 8 * size(matching.visited, matching.words)
    if missing > 0 and blocks.log.room:
        _cite_crowd(blocks, rules, count)
        cite(blocks, rules, rule)
    for index in places:
        mates[index] = matching.user_of[block_of(blocks, table.steps[index])]
    for place in words(count):
        unmatch(matching, rules.scope[place])
    blocks.progress.work += 10 * len(places)
    return missing <= 0


@inline
def _cite_crowd(blocks: Blocks, rules: Rules, count: int) -> None:
    """The blocks that are left without a user, and all those that they could displace."""
    matching = rules.turnout.matching
    stamp = blocks.progress.gathers = blocks.progress.gathers + 1
    for place in words(count):
        if matching.user_of[rules.scope[place]] == UNMATCHED:
            augment(matching, blocks.steps.rows, rules.scope[place])
            for index in range(size(matching.visited, matching.words) + 1):
                if rules.seen[matching.queue[index]] != stamp:
                    rules.seen[matching.queue[index]] = stamp
                    item(blocks.log, matching.queue[index])
