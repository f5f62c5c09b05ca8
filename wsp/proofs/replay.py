"""The compiled part of the checker: what is known about a plan, and the records that add to it.

Steps known to share a user form a block, which is named by one of them. Each function narrows what is known
without losing the last plan, and marks the state as failed when no plan is left. All the reasoning is in this one
file, because Numba's cache notices changes to no other.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable

from wsp.model.encoding import Array
from wsp.proofs.borrowing import borrow

# The first ten records assume a fact, as do OVER and NOT_OVER. Each even one is the opposite of the next.
SAME, APART, IS, IS_NOT, IN, NOT_IN, USED, UNUSED, TEAM, NOT_TEAM = range(10)
CLOSE, DROP, LEARN, USE, ITEM, SET, SPREAD, RULE, COUNT, HALL, LOAD, ALIKE, FOCUS, WIDEN, SHADOWS, END = range(10, 26)
COVER, BOTH, CLIQUE, ORDER, PRICES, CHEAP, BILL, DEAR, OVER, NOT_OVER, SUMS = range(26, 37)
OUT_OF_FOCUS, AT_MOST, AT_LEAST, ONE_TEAM, OTHER = range(5)  # the sorts of rule
DONE, NEEDS_ROOM, FOR_PYTHON, MALFORMED, NOT_REFUTED, NOT_A_LEMMA = range(6)  # why `replay` returns
FAILED, LEMMAS, FLAGS, SWAPPED = range(4)  # the cells of the last row; SWAPPED is the depth of the latest ALIKE
MOST_BLOCKS = 16  # that a RULE record groups
# By subset of six blocks: a bit for each subset that is disjoint from it.
DISJOINT = np.array([sum(1 << b for b in range(64) if not a & b) for a in range(64)], np.uint64).view(np.int64)


class State(NamedTuple):
    words: int  # a block's row has this many words of users; then its steps, the steps apart from it, and so on
    apart: int
    leader: int
    size: int
    rows: Array  # one for each step, then a row of flags for some rules, then the sums, then the last row
    saved: Array  # for each cell of `rows`: the epoch in which it was last put on the trail
    trail: Array  # row, column, old value
    levels: Array  # for each assumption in force: its record, and the length of the trail and SWAPPED before it
    lemmas: Array  # the facts of all lemmas; lemma i starts at lemma_start[i]
    lemma_start: Array
    sets: Array  # of users: first the rules' own, then the certificate's
    items: Array
    weights: Array  # by item
    rules: Array  # records of sort, limit, start, stop, first_set, last_set, flags
    scopes: Array
    in_focus: Array  # by step
    capacity: Array  # by user
    fits: Array  # by number of steps: the users who may do that many
    likeness: Array  # by user: equal for users whom the rules in focus treat alike
    prices: Array  # by user: for a step, and for two steps of one case
    case: Array  # the steps that are assumed to cost less than `at.ceiling`; there are `at.case` of them
    blocks: Array  # these seven are scratch space
    shares: Array
    gains: Array
    common: Array
    groups: Array
    unions: Array
    marks: Array
    at: Any  # a record of position, depth, epoch, trail, items, sets, own_sets, stamp, case, ceiling, sums


# Unlike njit, register_jitable does not compile a function again for each constant that it is called with.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
small, large = (register_jitable(forceinline=inlined, **_OPTIONS) for inlined in (True, False))


@small
def put(state: State, row: int, column: int, value: int) -> None:
    if state.rows[row, column] != value:
        if state.saved[row, column] != state.at.epoch:
            state.saved[row, column] = state.at.epoch
            end = state.at.trail
            state.trail[end, 0], state.trail[end, 1], state.trail[end, 2] = row, column, state.rows[row, column]
            state.at.trail += 1
        state.rows[row, column] = value


@small
def has(bitsets: Array, row: int, member: int) -> bool:
    return bitsets[row, member >> 6] >> (member & 63) & 1 != 0


@small
def narrow(state: State, block: int, bitsets: Array, row: int, flip: int) -> None:
    """Keep the block's users who are in the bitset, or with `flip` -1 those who are not."""
    left = 0
    for word in range(state.words):
        put(state, block, word, state.rows[block, word] & (bitsets[row, word] ^ flip))
        left |= state.rows[block, word]
    if not left:
        put(state, -1, FAILED, 1)


@small
def meets(state: State, block: int, bitsets: Array, row: int, flip: int) -> bool:
    shared = 0
    for word in range(state.words):
        shared |= state.rows[block, word] & (bitsets[row, word] ^ flip)
    return shared != 0


@small
def take(state: State, block: int, user: int) -> None:
    if has(state.rows, block, user):
        put(state, block, user >> 6, state.rows[block, user >> 6] ^ 1 << (user & 63))
        if not meets(state, block, state.rows, block, 0):
            put(state, -1, FAILED, 1)


@small
def only_user(state: State, block: int) -> int:
    found = -1
    for word in range(state.words):
        users = state.rows[block, word]
        if users:
            if found >= 0 or users != 1 << trailing_zeros(users):
                return -1
            found = 64 * word + trailing_zeros(users)
    return found


@small
def are_apart(state: State, first: int, second: int) -> bool:
    rows, barred, shared = state.rows, 0, 0
    if first == second:
        return False
    for word in range(state.apart - state.words):
        barred |= rows[first, state.apart + word] & rows[second, state.words + word]
    for word in range(state.words):
        shared |= (
            rows[first, word]
            & rows[second, word]
            & state.fits[rows[first, state.size] + rows[second, state.size], word]
        )
    return barred != 0 or shared == 0


@large
def gather(state: State, steps: Array, start: int, stop: int) -> int:
    """Put the distinct blocks of these steps in `state.blocks`, and count them."""
    state.at.stamp += 1
    count = 0
    for index in range(start, stop):
        block = state.rows[steps[index], state.leader]
        if state.marks[block] != state.at.stamp:
            state.marks[block], state.blocks[count] = state.at.stamp, block
            count += 1
    return count


@small
def cell_of_sum(state: State, number: int) -> tuple[int, int]:
    """It holds OVER, NOT_OVER or 0. Rows count from the end, so that adding others moves none."""
    return -2 - number // state.rows.shape[1], number % state.rows.shape[1]


@small
def mark_of(state: State, kind: int, b: int) -> int:
    """Its bit in a rule's row of flags, where the teams follow the users."""
    return b + 64 * state.words * (kind >= TEAM)


@large
def is_ruled_out(state: State, kind: int, a: int, b: int) -> bool:
    if kind >= OVER:
        return state.rows[cell_of_sum(state, b)] == kind ^ 1
    if kind >= USED:
        rule, some, every = state.rules[a], False, True
        for index in range(rule.start, rule.stop):
            block = state.rows[state.scopes[index], state.leader]
            if kind >= TEAM:
                some |= not meets(state, block, state.sets, rule.first_set + b, 0)
                every &= not meets(state, block, state.sets, rule.first_set + b, -1)
            elif has(state.rows, block, b):
                some, every = some or only_user(state, block) == b, False
        return every if kind in (USED, NOT_TEAM) else some or has(state.rows, rule.flags, mark_of(state, kind, b))
    block = state.rows[a, state.leader]
    if kind >= IN:
        return not meets(state, block, state.sets, state.at.own_sets + b, IN - kind)
    if kind >= IS:
        return not has(state.rows, block, b) if kind == IS else only_user(state, block) == b
    other = state.rows[b, state.leader]
    if kind == SAME:
        return are_apart(state, block, other)
    return block == other or 0 <= only_user(state, block) == only_user(state, other)


@large
def add_fact(state: State, kind: int, a: int, b: int) -> None:
    rows = state.rows
    if is_ruled_out(state, kind, a, b):
        put(state, -1, FAILED, 1)
    elif kind >= OVER:
        row, column = cell_of_sum(state, b)
        put(state, row, column, kind)
        put(state, -1, FLAGS, 1)
    elif kind in (USED, NOT_TEAM):
        row, mark = state.rules[a].flags, mark_of(state, kind, b)
        put(state, row, mark >> 6, rows[row, mark >> 6] | 1 << (mark & 63))
        put(state, -1, FLAGS, 1)
    elif kind in (UNUSED, TEAM):
        for index in range(state.rules[a].start, state.rules[a].stop):
            if kind == UNUSED:
                take(state, rows[state.scopes[index], state.leader], b)
            else:
                narrow(state, rows[state.scopes[index], state.leader], state.sets, state.rules[a].first_set + b, 0)
    elif kind >= IN:
        narrow(state, rows[a, state.leader], state.sets, state.at.own_sets + b, IN - kind)
    elif kind == IS_NOT:
        take(state, rows[a, state.leader], b)
    elif kind == IS:
        for word in range(state.words):
            put(state, rows[a, state.leader], word, (word == b >> 6) << (b & 63))
    elif kind == APART:
        for ours, theirs in ((a, b), (b, a)):
            block, column = rows[ours, state.leader], state.apart + (theirs >> 6)
            put(state, block, column, rows[block, column] | 1 << (theirs & 63))
    elif rows[a, state.leader] != rows[b, state.leader]:
        kept, absorbed = rows[a, state.leader], rows[b, state.leader]
        for column in range(state.words, state.leader):
            put(state, kept, column, rows[kept, column] | rows[absorbed, column])
        for word in range(state.apart - state.words):
            steps = rows[absorbed, state.words + word]
            while steps:
                put(state, 64 * word + trailing_zeros(steps), state.leader, kept)
                steps ^= 1 << trailing_zeros(steps)
        put(state, kept, state.size, rows[kept, state.size] + rows[absorbed, state.size])
        narrow(state, kept, rows, absorbed, 0)
        narrow(state, kept, state.fits, rows[kept, state.size], 0)


@small
def spread(state: State, block: int) -> None:
    """A block with one user takes that user from the blocks that are apart from it."""
    user = only_user(state, block)
    for word in range(state.leader - state.apart if user >= 0 else 0):
        steps = state.rows[block, state.apart + word]
        while steps:
            take(state, state.rows[64 * word + trailing_zeros(steps), state.leader], user)
            steps ^= 1 << trailing_zeros(steps)


@small
def staff(state: State, subset: int, word: int) -> int:
    """A word of the users who may do all of this subset of the gathered blocks."""
    users, steps = -1, 0
    while subset:
        block = state.blocks[trailing_zeros(subset)]
        users, steps = users & state.rows[block, word], steps + state.rows[block, state.size]
        subset &= subset - 1
    return users & state.fits[steps, word]


@large
def list_groups(state: State, count: int) -> int:
    """Put in `state.groups` the subsets of the gathered blocks that one user can do, and count them."""
    state.groups[0], total = 0, 1
    for place in range(count):
        rivals = 0
        for earlier in range(place):
            rivals |= are_apart(state, state.blocks[earlier], state.blocks[place]) << earlier
        for index in range(total):
            for word in range(0 if state.groups[index] & rivals else state.words):
                if staff(state, state.groups[index] | 1 << place, word):
                    state.groups[total], total = state.groups[index] | 1 << place, total + 1
                    break
    return total


@large
def mark_unions(state: State, count: int, groups: int, most: int) -> None:
    """Put in row 0 of `state.unions` the subsets that split into at most so many of the listed groups."""
    unions, last = state.unions, (1 << count) - 1 >> 6
    for word in range(last + 1):
        unions[0, word] = word == 0 and most >= 0
    for _ in range(min(most, count)):
        for word in range(last + 1):
            unions[1, word] = unions[0, word]
        for index in range(groups):
            low, high = state.groups[index] & 63, state.groups[index] >> 6
            word = others = last ^ high
            while True:  # through the words that are disjoint from the group; adding it to a subset is then a shift
                unions[0, word | high] |= (unions[1, word] & DISJOINT[low]) << low
                if not word:
                    break
                word = word - 1 & others


@large
def group(state: State, count: int, limit: int) -> None:
    """The gathered blocks form at most `limit` groups. Each keeps the users of the groups that it can be in."""
    kept, always, whole = state.common, state.words, (1 << count) - 1  # `always` is a column: a place's partners
    groups, alone = list_groups(state, count), 0
    mark_unions(state, count, groups, limit - 1)
    for place in range(count):
        for word in range(state.words + 1):
            kept[place, word] = whole if word == always else 0
    for index in range(1, groups):
        subset = state.groups[index]
        if subset & ~alone and has(state.unions, 0, whole ^ subset):  # company only narrows what a lone block keeps
            for word in range(state.words):
                users, places = staff(state, subset, word), subset
                while places:
                    kept[trailing_zeros(places), word] |= users
                    kept[trailing_zeros(places), always] &= subset
                    places &= places - 1
            alone |= 0 if subset & subset - 1 else subset
    for place in range(count):
        narrow(state, state.rows[state.blocks[place], state.leader], kept, place, 0)
        for other in range(count):
            if other != place and kept[place, always] >> other & 1:
                add_fact(state, SAME, state.blocks[other], state.blocks[place])


@large
def tally(state: State, count: int) -> int:
    """Put the gathered blocks' users in row 1 of `common`, and count them."""
    total = 0
    for word in range(state.words):
        users = 0
        for index in range(count):
            users |= state.rows[state.blocks[index], word]
        state.common[1, word] = users
        while users:
            total += 1
            users ^= 1 << trailing_zeros(users)
    return total


@large
def is_overloaded(state: State) -> bool:
    """Whether the items hold more steps than their users can do. Nobody does two blocks of one run."""
    rows, loads, in_run = state.rows, state.gains, 1  # the last is a row of `common`
    for user in range(len(loads)):
        loads[user] = 0
    state.at.stamp += 1
    count = run = excess = 0
    for index in range(state.at.items):
        block = rows[state.items[index], state.leader]
        if state.marks[block] == state.at.stamp:
            continue
        goes_on = state.weights[index] != 0 and run < count
        for earlier in range(run, count if goes_on else 0):
            other = state.blocks[earlier]
            goes_on &= rows[other, state.size] >= rows[block, state.size] and are_apart(state, block, other)
        state.marks[block], state.blocks[count] = state.at.stamp, block
        run, count, excess = run if goes_on else count, count + 1, excess + rows[block, state.size]
        for word in range(state.words):
            counted = state.common[in_run, word] if goes_on else 0
            users, state.common[in_run, word] = rows[block, word] & ~counted, rows[block, word] | counted
            while users:
                user = 64 * word + trailing_zeros(users)
                taken = min(rows[block, state.size], state.capacity[user] - loads[user])
                loads[user], excess, users = loads[user] + taken, excess - taken, users ^ 1 << (user & 63)
    return excess > 0


@large
def all_apart(state: State, count: int) -> bool:
    for second in range(count):
        for first in range(second):
            if not are_apart(state, state.blocks[first], state.blocks[second]):
                return False
    return True


@large
def items_are_in_scope(state: State, number: int) -> bool:
    gather(state, state.scopes, state.rules[number].start, state.rules[number].stop)
    for index in range(state.at.items):
        if state.marks[state.rows[state.items[index], state.leader]] != state.at.stamp:
            return False
    return True


@large
def apply_at_least(state: State, number: int) -> None:
    """The rule's one set holds its exempt users. The items are blocks that have few users between them."""
    rule = state.rules[number]
    crowded = gather(state, state.items, 0, state.at.items)
    shortfall = crowded - tally(state, crowded)
    count, binding = gather(state, state.scopes, rule.start, rule.stop), is_ruled_out(state, TEAM, number, 0)
    if count - max(0, shortfall) < rule.limit:
        add_fact(state, TEAM, number, 0)
    for index in range(count if binding and crowded and count - shortfall == rule.limit else 0):
        is_item = False
        for item in range(state.at.items):
            is_item |= state.rows[state.items[item], state.leader] == state.blocks[index]
        if not is_item:
            narrow(state, state.blocks[index], state.common, 1, -1)
    for second in range(count if binding and count == rule.limit else 0):
        for first in range(second):
            add_fact(state, APART, state.blocks[first], state.blocks[second])


@large
def apply_both(state: State, at_least: int, at_most: int) -> None:
    """Bound the first rule's users, by the at-most rules in the items and then by the second rule.

    Each of its blocks starts as a cluster with one user. A cluster that an at-most rule meets shares a user with that
    rule, so joining such clusters loses a user for each one beyond the limit.
    """
    rule, shares = state.rules[at_least], state.shares  # by block: its cluster, and the last turn that met that cluster
    users = count = gather(state, state.scopes, rule.start, rule.stop)
    for index in range(count):
        shares[state.blocks[index], 0], shares[state.blocks[index], 1] = state.blocks[index], -1
    for turn in range(state.at.items + 1):
        other, met, last = state.rules[state.items[turn] if turn < state.at.items else at_most], 0, 0
        for index in range(other.start, other.stop):
            block = state.rows[state.scopes[index], state.leader]
            if state.marks[block] == state.at.stamp and shares[shares[block, 0], 1] != turn:
                met, last = met + 1, shares[block, 0]
                shares[last, 1] = turn
        users -= max(0, met - other.limit)
        for index in range(count):
            if shares[shares[state.blocks[index], 0], 1] == turn:
                shares[state.blocks[index], 0] = last
    for index in range(count if users < rule.limit else 0):
        narrow(state, state.blocks[index], state.sets, rule.first_set, 0)


@large
def apply_one_team(state: State, number: int) -> None:
    rule = state.rules[number]
    for word in range(state.words):
        state.common[1, word] = 0
    for team in range(rule.last_set - rule.first_set):
        for word in range(0 if is_ruled_out(state, TEAM, number, team) else state.words):
            state.common[1, word] |= state.sets[rule.first_set + team, word]
    for index in range(rule.start, rule.stop):
        narrow(state, state.rows[state.scopes[index], state.leader], state.common, 1, 0)


@large
def has_too_many_users(state: State, number: int) -> bool:
    """The items are too many blocks that are all apart; or, with no items, too many users are known to be used."""
    rule = state.rules[number]
    if state.at.items:
        count = gather(state, state.items, 0, state.at.items)
        return count > rule.limit and all_apart(state, count)
    total = 0
    for word in range(state.words):
        users = state.rows[rule.flags, word]
        while users:
            total, users = total + 1, users ^ 1 << trailing_zeros(users)
    return total > rule.limit


@large
def most_weight(state: State, user: int) -> int:
    """A bound on the weight of the items that the user does. Their blocks must be distinct.

    The user does at most one of two blocks that are apart, so an amount taken from both need count only once.
    """
    rows, shares, total, count, per_step = state.rows, state.shares, 0, 0, 0  # a share: a block and its weight left
    for index in range(state.at.items):
        block, left = state.blocks[index], state.weights[index]
        if has(rows, block, user):
            per_step = max(per_step, -(-left // rows[block, state.size]))
            for earlier in range(count):
                for word in range(state.apart - state.words):
                    if rows[block, state.apart + word] & rows[shares[earlier, 0], state.words + word]:
                        taken = min(left, shares[earlier, 1])
                        left, shares[earlier, 1] = left - taken, shares[earlier, 1] - taken
            shares[count, 0], shares[count, 1] = block, left
            total, count = total + left, count + 1
    return min(total, per_step * state.capacity[user])


@large
def cover(state: State, number: int) -> bool:
    """The rule's users must do all the items' weight. Drop those who cannot be among them; true if too few can."""
    rule, gains, able, kept = state.rules[number], state.gains, 1, 2  # the last two are rows of `common`
    need, spare = 0, rule.limit
    if gather(state, state.items, 0, state.at.items) < state.at.items:
        return False
    for word in range(state.words):
        state.common[able, word], state.common[kept, word] = 0, state.rows[rule.flags, word]
    for index in range(state.at.items):
        need += state.weights[index]
        for word in range(state.words):
            state.common[able, word] |= state.rows[state.blocks[index], word]
    for user in range(len(gains)):
        gains[user] = most_weight(state, user) if has(state.common, able, user) else 0
        if has(state.rows, rule.flags, user):
            need, spare, gains[user] = max(0, need - gains[user]), spare - 1, 0
    for _ in range(spare - 1):  # the best users fill every place but one
        best = 0
        for user in range(len(gains)):
            best = user if gains[user] > gains[best] else best
        need, gains[best] = max(0, need - gains[best]), 0
        state.common[kept, best >> 6] |= 1 << (best & 63)
    possible = spare >= 0 and need == 0
    for user in range(len(gains) if spare > 0 else 0):
        possible |= gains[user] >= need
        state.common[kept, user >> 6] |= (gains[user] >= need) << (user & 63)
    for index in range(rule.start, rule.stop):
        narrow(state, state.rows[state.scopes[index], state.leader], state.common, kept, 0)
    return not possible


@small
def charge(state: State, user: int, steps: int, earlier: int) -> int:
    """What the user asks for so many more steps of the case."""
    return state.prices[user, 0] * steps + state.prices[user, 1] * ((earlier + steps) // 2 - earlier // 2)


@large
def drop_dear(state: State) -> bool:
    """Each block of the case loses the users with whom it would reach the ceiling. True if it does so anyway."""
    count, total, loads = gather(state, state.case, 0, state.at.case), 0, state.gains
    ceiling, shares = state.at.ceiling, state.shares  # by block: its steps of the case, and the least that they cost
    for user in range(len(loads)):
        loads[user] = 0
    for index in range(count):
        shares[state.blocks[index], 0] = 0
    for index in range(state.at.case):
        shares[state.rows[state.case[index], state.leader], 0] += 1
    for is_final in range(2):
        for index in range(count):
            block, least = state.blocks[index], ceiling
            steps, settled = shares[block, 0], only_user(state, block)
            for word in range(state.words if settled < 0 else 0):
                users = state.rows[block, word]
                while users:
                    user = 64 * word + trailing_zeros(users)
                    users, least = users ^ 1 << (user & 63), min(least, charge(state, user, steps, 0))
                    if is_final and total - shares[block, 1] + charge(state, user, steps, loads[user]) >= ceiling:
                        take(state, block, user)
            if not is_final:
                if settled >= 0:
                    least, loads[settled] = charge(state, settled, steps, loads[settled]), loads[settled] + steps
                shares[block, 1], total = least, total + least
    return total >= ceiling


@large
def drop_alike(state: State, block: int, user: int) -> None:
    """Swapping this user with a twin turns a plan into a plan, so the block can do without the twins."""
    for word in range(state.words if has(state.rows, block, user) and not state.rows[-1, FLAGS] else 0):
        twins = state.rows[block, word]
        for step in range(len(state.in_focus)):
            if state.in_focus[step]:
                other = state.rows[step, state.leader]
                twins &= state.rows[other, word] if has(state.rows, other, user) else ~state.rows[other, word]
        while twins:
            twin = 64 * word + trailing_zeros(twins)
            twins ^= 1 << trailing_zeros(twins)
            if twin != user and state.likeness[twin] == state.likeness[user]:
                take(state, block, twin)
                put(state, -1, SWAPPED, state.at.depth)


@large
def use_lemma(state: State, number: int) -> None:
    """One of the lemma's facts holds. If all but one are ruled out, that one does."""
    last = -1
    for index in range(state.lemma_start[number], state.lemma_start[number + 1]):
        fact = state.lemmas[index]
        if not is_ruled_out(state, fact & 255, fact >> 8 & 0xFFFFFF, fact >> 32):
            if last >= 0 and fact != last:
                return
            last = fact
    if last < 0:
        put(state, -1, FAILED, 1)
    else:
        add_fact(state, last & 255, last >> 8 & 0xFFFFFF, last >> 32)


@small
def is_step(state: State, step: int) -> bool:
    return step < len(state.in_focus) and state.in_focus[step]


@small
def is_rule(state: State, number: int, sort: int) -> bool:
    return number < len(state.rules) and state.rules[number].sort == sort


@small
def is_well_formed(state: State, kind: int, a: int, b: int) -> bool:
    users = len(state.capacity)
    if kind >= OVER:
        return kind == SUMS or (kind < SUMS and b < state.at.sums)
    kind = COUNT if kind == COVER else kind  # each takes an at-most rule and some of its steps
    if kind <= NOT_IN or kind in (SPREAD, ALIKE):
        bound = state.at.sets - state.at.own_sets if kind in (IN, NOT_IN) else users
        return is_step(state, a) and (is_step(state, b) if kind <= APART else kind == SPREAD or b < bound)
    if kind <= LEARN and kind >= CLOSE:
        return (a if kind == LEARN else 1) <= state.at.depth - (state.at.case > 0)  # only BILL retracts a CHEAP
    if kind in (USE, ITEM, SET):
        return b < state.rows[-1, LEMMAS] if kind == USE else state.at.items < len(state.items)
    for index in range(state.at.items if RULE <= kind <= LOAD else 0):
        if not is_step(state, state.items[index]):
            return False
    if kind == BOTH:
        for index in range(state.at.items):
            if not is_rule(state, state.items[index], AT_MOST):
                return False
        return is_rule(state, a, AT_LEAST) and is_rule(state, b, AT_MOST)
    if kind > COUNT:
        return kind < DEAR or state.at.case > 0
    sort = state.rules[a].sort if a < len(state.rules) else OUT_OF_FOCUS
    if kind in (TEAM, NOT_TEAM):
        return sort in (AT_LEAST, ONE_TEAM) and b < state.rules[a].last_set - state.rules[a].first_set
    if kind in (USED, UNUSED):
        return sort in (AT_MOST, AT_LEAST) and b < users
    if sort != AT_MOST and (kind == COUNT or sort == OUT_OF_FOCUS):
        return False
    return state.rows[-1, FAILED] != 0 or items_are_in_scope(state, a)  # a failed state merges no more blocks


@small
def retract(state: State, assumptions: int) -> None:
    state.at.depth -= assumptions
    while assumptions and state.at.trail > state.levels[state.at.depth, 1]:
        state.at.trail -= 1
        end = state.at.trail
        state.rows[state.trail[end, 0], state.trail[end, 1]] = state.trail[end, 2]
    state.at.epoch += 1


@small
def deduce(state: State, kind: int, a: int, b: int) -> None:
    refuted = False
    if kind == USE:
        use_lemma(state, b)
    elif kind == SPREAD:
        spread(state, state.rows[a, state.leader])
    elif kind == ALIKE:
        if not state.at.case:  # twins may differ in price
            drop_alike(state, state.rows[a, state.leader], b)
    elif kind == COUNT:
        refuted = has_too_many_users(state, a)
    elif kind == COVER:
        refuted = cover(state, a)
    elif kind == BOTH:
        apply_both(state, a, b)
    elif kind == HALL:
        count = gather(state, state.items, 0, state.at.items)
        refuted = tally(state, count) < count and all_apart(state, count)
    elif kind == LOAD:
        refuted = is_overloaded(state)
    elif kind == DEAR:
        refuted = drop_dear(state)
    elif state.rules[a].sort == AT_LEAST:
        apply_at_least(state, a)
    elif state.rules[a].sort == ONE_TEAM:
        apply_one_team(state, a)
    else:
        count = gather(state, state.scopes, state.rules[a].start, state.rules[a].stop)
        if count <= MOST_BLOCKS:
            group(state, count, state.rules[a].limit)
    if refuted:
        put(state, -1, FAILED, 1)


def _replay(whole: State, records: Array) -> int:
    """Apply the records from `state.at.position` on, and stop at the first that needs attention."""
    state, at = borrow(whole), whole.at
    while at.position < len(records):
        record = records[at.position]
        kind, a, b = record & 255, record >> 8 & 0xFFFFFF, record >> 32
        lemma, failed = state.rows[-1, LEMMAS], state.rows[-1, FAILED]
        if b < 0 or not is_well_formed(state, kind, a, b):
            return MALFORMED
        if at.trail + state.rows.size > len(state.trail) or at.depth >= len(state.levels) or at.sets >= len(state.sets):
            return NEEDS_ROOM
        if lemma + 1 >= len(state.lemma_start) or state.lemma_start[lemma] + at.depth > len(state.lemmas):
            return NEEDS_ROOM
        if kind in (CLOSE, LEARN, END) and not failed:
            return NOT_REFUTED
        if kind == LEARN and a and state.levels[at.depth - 1, 2] > at.depth - a:
            return NOT_A_LEMMA  # ALIKE may have dropped just the plans that the later assumptions describe
        is_opaque = kind == RULE and state.rules[a].sort == OTHER and not failed
        if FOCUS <= kind <= END or CLIQUE <= kind <= BILL or kind == SUMS or is_opaque:
            return FOR_PYTHON
        if kind < CLOSE or kind >= OVER:
            state.levels[at.depth, 0], state.levels[at.depth, 1] = record, at.trail
            state.levels[at.depth, 2] = state.rows[-1, SWAPPED]
            at.depth += 1
            at.epoch += 1
            add_fact(state, kind, a, b)
        elif kind == LEARN:
            retract(state, a)
            lemma = state.rows[-1, LEMMAS]  # those learned under the assumptions have gone with them
            for index in range(a):
                state.lemmas[state.lemma_start[lemma] + index] = state.levels[at.depth + index, 0] ^ 1
            state.lemma_start[lemma + 1] = state.lemma_start[lemma] + a
            put(state, -1, LEMMAS, lemma + 1)
        elif kind <= DROP:
            retract(state, 1)
            if kind == CLOSE:
                fact = state.levels[at.depth, 0] ^ 1
                add_fact(state, fact & 255, fact >> 8 & 0xFFFFFF, fact >> 32)
        elif kind == ITEM:
            state.items[at.items], state.weights[at.items] = b, a
        elif kind == SET:
            for word in range(state.words):
                state.sets[at.sets, word] = 0
            for index in range(at.items):
                for offset in range(24 if a else 1):
                    user = state.items[index] + offset
                    if user < len(state.capacity) and (not a or state.weights[index] >> offset & 1):
                        state.sets[at.sets, user >> 6] |= 1 << (user & 63)
            at.sets += 1
        elif not failed:
            deduce(state, kind, a, b)
        at.items = at.items + 1 if kind == ITEM else 0
        at.position += 1
    return DONE


try:
    replay = njit(cache=True, nogil=True, **_OPTIONS)(_replay)
except RuntimeError:  # no folder can be written
    replay = njit(nogil=True, **_OPTIONS)(_replay)
