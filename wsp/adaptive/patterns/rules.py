"""What each sort of rule deduces about a partial pattern."""

from wsp.adaptive.patterns.at_most import revise_at_most
from wsp.adaptive.patterns.blocks import (
    AT_MOSTS,
    ENOUGH,
    OPEN,
    Blocks,
    block_of,
    can_merge,
    exceeds,
    meets,
    merge,
    narrow,
    separate,
    settle,
)
from wsp.adaptive.patterns.groupings import PLACES
from wsp.adaptive.patterns.scopes import Rules, cite, gather
from wsp.adaptive.patterns.teams import decide_team, revise_teams
from wsp.adaptive.patterns.turnout import can_turn_out
from wsp.adaptive.rulebook import AT_LEAST, TEAMS, has_sets
from wsp.kernels.bitsets import lowest, popcount, without_lowest
from wsp.kernels.evidence import APART, BOTH, CLOSE, IN, SAME, TEAM, USE, about_pair, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline

FALSE, UNDECIDED, TRUE = range(3)


@inline
def revise(blocks: Blocks, rules: Rules, rule: int) -> bool:
    """Draw the rule's consequences. False if it cannot hold."""
    if blocks.statuses.rows[rule, ENOUGH] >= 0:
        return revise_at_most(blocks, rules, rule)
    return _revise_other(blocks, rules, rule)


@helper
def _revise_other(blocks: Blocks, rules: Rules, rule: int) -> bool:
    count = gather(blocks, rules, rule)
    blocks.progress.work += 10 + count * blocks.user_words // 2
    if rules.table.sort[rule] == AT_LEAST:
        is_bounded = rules.turnout.is_bounded[rule] and count >= rules.table.limit[rule]
        if is_bounded and not can_turn_out(blocks, rules, rule, count):
            return False
        if _is_worth_weighing(rules, rule) and _is_crowded(blocks, rules, rule, count):
            return False
        return count > rules.table.limit[rule] or _revise_at_least(blocks, rules, rule, count)
    if rules.table.sort[rule] == TEAMS:
        return revise_teams(blocks, rules, rule, count)
    return _revise_nogoods(blocks, rules, rule)


@inline
def _is_worth_weighing(rules: Rules, rule: int) -> bool:
    """A narrow rule with exempt users tells too little to pay for it."""
    table = rules.table
    is_narrow = table.start[rule + 1] - table.start[rule] <= PLACES
    return rules.has_at_most and not (is_narrow and has_sets(table, rule))


@helper
def _is_crowded(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """Whether an at-most rule holds so many of an at-least rule's blocks that the rest cannot make up the number.

    If they just can, each of them needs a user of its own. A rule that can still be waived is left to its exempt users.
    """
    table, rows = rules.table, blocks.steps.rows
    for word in range(blocks.rule_words):
        once = twice = 0
        for place in words(count):
            twice |= once & rows[rules.scope[place], blocks.rules + word]
            once |= rows[rules.scope[place], blocks.rules + word]
        ceilings = twice & blocks.flags[AT_MOSTS, word] & blocks.flags[OPEN, word]
        blocks.progress.work += count + 2 * popcount(ceilings)
        while ceilings:
            ceiling, ceilings = 64 * word + lowest(ceilings), without_lowest(ceilings)
            users = table.limit[ceiling]
            if users + count - (table.start[ceiling + 1] - table.start[ceiling]) > table.limit[rule]:
                continue
            blocks.progress.work += count
            for place in words(count):
                users += ~rows[rules.scope[place], blocks.rules + word] >> (ceiling & 63) & 1
            if users < table.limit[rule]:
                write(blocks.log, BOTH, table.source[rule], table.source[ceiling])
                return not _waive(blocks, rules, rule, count)
            if users == table.limit[rule] and _is_binding(blocks, rules, rule, count):
                _set_apart(blocks, rules, rule, count, ceiling)
    return False


@inline
def _set_apart(blocks: Blocks, rules: Rules, rule: int, count: int, ceiling: int) -> None:
    for place in words(count):
        block = rules.scope[place]
        for other in range(count * (~blocks.steps.rows[block, blocks.rules + (ceiling >> 6)] >> (ceiling & 63) & 1)):
            blocks.progress.work += 4
            if other != place and can_merge(blocks, block, rules.scope[other]):
                about_pair(blocks.log, SAME, block, rules.scope[other])
                write(blocks.log, BOTH, rules.table.source[rule], rules.table.source[ceiling])
                write(blocks.log, CLOSE, 0, 0)
                separate(blocks, block, rules.scope[other])


@helper
def _revise_at_least(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """The rule has no block to spare, or too few."""
    limit = rules.table.limit[rule]
    if count == limit and not _is_binding(blocks, rules, rule, count):
        return True
    cite(blocks, rules, rule)
    settle(blocks, rule)
    if count < limit:
        return _waive(blocks, rules, rule, count)
    blocks.progress.work += 4 * count * count
    for second in range(count):
        for first in range(second):
            separate(blocks, rules.scope[first], rules.scope[second])
    return True


@helper
def _is_binding(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """Whether some block of an at-least rule has no exempt user."""
    table = rules.table
    binding = not has_sets(table, rule)
    for index in range(count):
        binding = binding or not meets(blocks, rules.scope[index], table.sets[table.first_set[rule]])
    return binding


@helper
def _waive(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """Leave an at-least rule's blocks only its exempt users. False if some block has none."""
    if _is_binding(blocks, rules, rule, count):
        return False
    for index in range(count):
        narrow(blocks, rules.scope[index], rules.table.sets[rules.table.first_set[rule]], 0)
    return True


@inline
def _revise_nogoods(blocks: Blocks, rules: Rules, rule: int) -> bool:
    table, settled = rules.table, True
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        undecided = last = 0
        for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1]):
            blocks.progress.work += blocks.user_words
            truth = evaluate(blocks, rules, fact)
            if truth == FALSE:
                undecided = -1
                break
            if truth == UNDECIDED:
                undecided, last = undecided + 1, fact
        if undecided > 1:
            settled = False
        elif undecided >= 0:
            write(blocks.log, USE, 0, nogood)
            if undecided == 0:
                return False
            impose(blocks, rules, table.facts[last, 0] ^ 1, table.facts[last, 1], table.facts[last, 2])
    if settled:
        settle(blocks, rule)
    return True


@inline
def evaluate(blocks: Blocks, rules: Rules, fact: int) -> int:
    facts = rules.table.facts
    block = block_of(blocks, facts[fact, 1])
    if facts[fact, 0] == IN:
        users = rules.table.sets[facts[fact, 2]]
        return int(meets(blocks, block, users)) + int(not exceeds(blocks, block, users))
    other = block_of(blocks, facts[fact, 2])
    same = TRUE if block == other else UNDECIDED if can_merge(blocks, block, other) else FALSE
    return same if facts[fact, 0] == SAME else TRUE - same


@helper
def impose(blocks: Blocks, rules: Rules, kind: int, a: int, b: int) -> None:
    """Make true a fact that is undecided. For a team, `a` is the rule and `b` the team's set."""
    table = rules.table
    if kind == SAME:
        merge(blocks, block_of(blocks, a), block_of(blocks, b))
    elif kind == APART:
        separate(blocks, block_of(blocks, a), block_of(blocks, b))
    elif kind >= TEAM:
        decide_team(blocks, table, a, b, kind == TEAM)
    else:
        narrow(blocks, block_of(blocks, a), table.sets[b], IN - kind)
