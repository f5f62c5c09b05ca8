"""At-most rules over six to eight blocks, which have too many groupings to list.

A family of subsets of eight places is 256 bits. The subsets that can be one group form a family, and those that
split into at most two, three or more groups follow from it by shifts. A group is usable if the other places split
into the groups that are left.
"""

from wsp.adaptive.patterns.blocks import Blocks, fitting, merge, narrow, set_status
from wsp.adaptive.patterns.scopes import Rules, cite
from wsp.kernels.bitsets import lowest, overlap, popcount, remove, without_lowest
from wsp.kernels.iteration import lanes
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, either, load, nothing, occupied, store

SUBSET, JOINERS, SIZE, USABLE = range(4)  # the columns of `Rules.groups`
Family = tuple[int, int, int, int]


@inline
def _holds(family: Family, subset: int) -> bool:
    low, high = family[1] if subset & 64 else family[0], family[3] if subset & 64 else family[2]
    return (high if subset & 128 else low) >> (subset & 63) & 1 != 0


@inline
def _grown_word(word: int, group: int) -> int:
    word |= (word & 0x5555555555555555 & -(group & 1)) << 1
    word |= (word & 0x3333333333333333 & -(group >> 1 & 1)) << 2
    word |= (word & 0x0F0F0F0F0F0F0F0F & -(group >> 2 & 1)) << 4
    word |= (word & 0x00FF00FF00FF00FF & -(group >> 3 & 1)) << 8
    word |= (word & 0x0000FFFF0000FFFF & -(group >> 4 & 1)) << 16
    return word | (word & -(group >> 5 & 1)) << 32


@inline
def _with_one_more_group(family: Family, rules: Rules, maximal: int) -> Family:
    first = second = third = fourth = 0
    for index in range(maximal):
        group = rules.groups[index, USABLE]
        a, b = _grown_word(family[0], group), _grown_word(family[1], group)
        c, d = _grown_word(family[2], group), _grown_word(family[3], group)
        b, d = b | a & -(group >> 6 & 1), d | c & -(group >> 6 & 1)
        first, second = first | a, second | b
        third, fourth = third | c | a & -(group >> 7), fourth | d | b & -(group >> 7)
    return first, second, third, fourth


@helper
def list_groups(blocks: Blocks, rules: Rules, count: int, limit: int) -> int:
    """List every subset of the gathered blocks that can be a group, smallest first, and mark the usable ones."""
    scope, groups, common = rules.scope, rules.groups, rules.common
    for place in range(count):
        joiners = 0
        for other in range(place + 1, count):
            joiners |= (
                int(not overlap(blocks.apart[scope[place]], blocks.members[scope[other]], blocks.step_words)) << other
            )
        groups[place, SUBSET], groups[place, JOINERS] = 1 << place, joiners
        groups[place, SIZE] = blocks.sizes[scope[place]]
        for word in lanes(blocks.user_words):
            store(common[place], word, load(blocks.users[scope[place]], word))
    listed, index, maximal = count, 0, 0
    while index < listed:
        candidates, joined, children = groups[index, JOINERS], 0, listed
        while candidates:
            place = lowest(candidates)
            candidates = without_lowest(candidates)
            size, shared = groups[index, SIZE] + groups[place, SIZE], nothing()
            for word in lanes(blocks.user_words):
                users = both(
                    both(load(common[index], word), load(common[place], word)), load(fitting(blocks, size), word)
                )
                store(common[listed], word, users)
                shared = either(shared, users)
            groups[listed, SUBSET], groups[listed, SIZE] = groups[index, SUBSET] | 1 << place, size
            groups[listed, JOINERS] = groups[place, JOINERS]
            joined |= occupied(shared) << place
            listed += occupied(shared)
        for child in range(children, listed):
            groups[child, JOINERS] &= joined
        groups[maximal, USABLE] = groups[index, SUBSET]
        maximal += joined == 0
        index += 1
    family = (1, 0, 0, 0)
    for _ in range(limit - 1):
        family = _with_one_more_group(family, rules, maximal)
    for index in range(listed):
        groups[index, USABLE] = _holds(family, groups[index, SUBSET] ^ (1 << count) - 1)
    blocks.progress.work += listed * (4 + blocks.user_words // 2) + 4 * maximal * limit
    return listed


@helper
def revise_wide(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    groups, scope = rules.groups, rules.scope
    listed = list_groups(blocks, rules, count, rules.table.limit[rule])
    usable = 0
    for index in range(listed):
        usable += groups[index, USABLE]
    changed = usable == 0
    for place in range(count if usable else 0):
        if groups[place, USABLE]:  # it can stand alone
            continue
        partners = -1
        for word in lanes(blocks.user_words):
            support = nothing()
            for index in range(count, listed):
                if groups[index, USABLE] & groups[index, SUBSET] >> place:
                    support = either(support, load(rules.common[index], word))
                    partners &= groups[index, SUBSET]
            store(rules.support, word, support)
        if popcount(partners) > 1:
            cite(blocks, rules, rule)
            merge(blocks, scope[place], scope[lowest(partners ^ 1 << place)])
            return True
        changed |= rules.narrowing and narrow(blocks, scope[place], rules.support, 0)
    if changed:
        cite(blocks, rules, rule)
        remove(blocks.pending, rule)  # every usable group still is
    if usable:
        set_status(blocks, rule, (2 << usable // 5) - 1)  # as many bits as a narrow rule of like freedom has
    return usable > 0
