"""What follows at a node from its rules and from the cost that it may still incur."""

from wsp.kernels.bitsets import (
    add,
    contains,
    copy,
    fill,
    first_outside,
    intersect,
    lowest,
    next_member,
    overlap,
    remove,
    unite,
    without_lowest,
)
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import either, load, nothing, store
from wsp.kernels.vectors import popcounts, total
from wsp.optimising.node import (
    ENFORCED,
    HUGE,
    UNDECIDED,
    WAIVED,
    WHOLE_WAY,
    Node,
    changed,
    confine,
    cost_of,
    drop,
    enforce,
    gather,
    is_live,
    merge,
    separate,
    slack,
    thinned,
    user_count,
    waive,
    worth,
)
from wsp.optimising.partitions import (
    AROUND,
    MOST_PLACES,
    PARTITIONS,
    hardest_to_place,
    list_feasible,
    possible_groups,
    price_groups,
    surcharge_of,
)
from wsp.optimising.task import AT_LEAST, AT_MOST, CHOICE, CROWD, Task


@helper
def propagate(task: Task, node: Node) -> bool:
    """False if the node holds no plan within the ceiling."""
    piece = -1
    while slack(node) >= 0:
        block = next_member(node.stale, 0, task.step_words)
        if block >= 0:
            remove(node.stale, block)
            if node.block_of[block] == block and not _refresh(task, node, block):
                return False
            continue
        piece = next_member(node.pending, piece + 1, task.piece_words)
        if piece < 0:
            piece = next_member(node.pending, 0, task.piece_words)
        if piece < 0:
            spare = slack(node) - _owed_by_disjoint_pieces(task, node)
            if spare < 0 or not _forbid_the_dear(task, node, spare):
                return spare >= 0
            continue
        remove(node.pending, piece)
        if is_live(task, node, piece) and not _revise(task, node, piece):
            if node.mode[task.rule[piece]] == ENFORCED:
                return False
            waive(task, node, task.rule[piece])
        elif piece < task.counting and _is_waived_for_nothing(task, node, piece):
            return False
    return False


@inline
def _is_waived_for_nothing(task: Task, node: Node, piece: int) -> bool:
    """Plans that keep a rule are found where it is enforced, so where it is waived it may be taken to be broken."""
    rule = task.rule[piece]
    if node.mode[rule] != WAIVED or task.share[piece] != task.price[rule]:
        return False
    count = gather(task, node, piece)
    if count == task.limit[piece] + 1:
        _keep_apart(task, node, piece, count)
    return count <= task.limit[piece]


@inline
def _refresh(task: Task, node: Node, block: int) -> bool:
    count = user_count(task, node, block)
    node.progress.work += 20
    if count == 0:
        return False
    if not overlap(node.users[block], node.cheap[block], task.user_words):
        _find_cheapest(task, node, block)
        changed(task, node, block)  # what its pieces owe is counted from its floor
        node.progress.work += 3 * count * node.size[block] * task.has_costs
    for word in range(task.user_words):
        if node.users[block, word] & node.cheap[block, word]:
            node.cheapest[block] = 64 * word + lowest(node.users[block, word] & node.cheap[block, word])
            break
    if count == 1:
        _claim(task, node, block, node.cheapest[block])
    return True


@helper
def _find_cheapest(task: Task, node: Node, block: int) -> None:
    least, second, most = HUGE, HUGE, 0
    if not task.has_costs:
        copy(node.cheap[block], node.users[block], task.user_words)
        return
    for user in members(node.users[block], task.user_words):
        cost = cost_of(task, node, block, user)
        most = max(most, cost)
        if cost < least:
            least, second = cost, least
            fill(node.cheap[block], 0, task.user_words)
        if cost == least:
            add(node.cheap[block], user)
        else:
            second = min(second, cost)
    node.spent[1] += least - node.floor[block]
    node.floor[block], node.top[block], node.rise[block] = least, most, min(second - least, HUGE >> 3)


@inline
def _claim(task: Task, node: Node, block: int, user: int) -> None:
    """The block has one user left. Blocks that are apart from it lose that user, and one with no other joins it."""
    for step in members(node.apart[block], task.step_words):
        node.progress.work += 4
        if contains(node.users[node.block_of[step]], user):
            drop(task, node, node.block_of[step], user)
    node.progress.work += task.step_count
    for other in range(task.step_count):
        if node.cheapest[other] != user or other == block or node.block_of[other] != other:
            continue
        if contains(node.users[other], user) and user_count(task, node, other) == 1:
            merge(task, node, other, block)
            break


@inline
def _owed_by_disjoint_pieces(task: Task, node: Node) -> int:
    """At-most pieces that share no block each add what they owe. Their blocks are marked in `seen`."""
    stamp = node.progress.stamp = node.progress.stamp + 1
    owing, last = 0, HUGE
    while last:
        most, next_most = last, 0
        for piece in range(task.counting):
            owed = node.owed[piece] if is_live(task, node, piece) else 0
            next_most = max(next_most, owed) if owed < most else next_most
            if owed != most:
                continue
            disjoint = True
            for index in range(task.start[piece], task.start[piece + 1]):
                disjoint = disjoint and node.seen[node.block_of[task.steps[index]]] != stamp
            for index in range(task.start[piece], task.start[piece + 1] if disjoint else 0):
                node.seen[node.block_of[task.steps[index]]] = stamp
            owing += owed * disjoint
        node.progress.work += 4 * task.counting
        last = next_most
    return owing


@inline
def _is_marked(task: Task, node: Node, piece: int) -> bool:
    marked = True
    for index in range(task.start[piece], task.start[piece + 1]):
        marked = marked and node.seen[node.block_of[task.steps[index]]] == node.progress.stamp
    return marked


@inline
def _forbid_the_dear(task: Task, node: Node, spare: int) -> bool:
    """Whether any user, way or waiver was found to cost too much. Outside the marked blocks, only `spare` is left."""
    left, found = slack(node), False
    node.progress.work += 2 * task.counting + task.step_count
    for piece in range(task.counting):
        if node.dearest[piece] > left and is_live(task, node, piece):
            add(node.pending, piece)
            found = True
    for block in range(task.step_count if task.has_costs else 0):
        allowed = left if node.seen[block] == node.progress.stamp else spare
        if node.top[block] - node.floor[block] <= allowed or node.block_of[block] != block:
            continue
        node.top[block], found = node.floor[block], True
        if node.rise[block] > allowed:
            confine(task, node, block, node.cheap[block], 0)
            continue
        for user in members(node.users[block], task.user_words):
            cost = cost_of(task, node, block, user)
            node.progress.work += 4
            if cost - node.floor[block] > allowed:
                drop(task, node, block, user)
            else:
                node.top[block] = max(node.top[block], cost)
    return found or (node.spent[2] > spare and _enforce_the_dear(task, node, spare))


@inline
def _enforce_the_dear(task: Task, node: Node, spare: int) -> bool:
    left, found = slack(node), False
    node.progress.work += 3 * task.watched
    node.spent[2] = 0
    for piece in range(task.watched):
        rule = task.rule[piece]
        if node.mode[rule] != UNDECIDED or node.ways[piece] == 0:
            continue
        price = task.price[rule]
        if price > left or (price > spare and task.share[piece] == price and not _is_marked(task, node, piece)):
            enforce(task, node, rule)
            found = True
        else:
            node.spent[2] = max(node.spent[2], price)
    return found


@inline
def _revise(task: Task, node: Node, piece: int) -> bool:
    """Whether the piece can still hold. Only an enforced piece changes the node."""
    count, kind = gather(task, node, piece), task.kind[piece]
    hard = node.mode[task.rule[piece]] == ENFORCED
    node.progress.work += 20 + 3 * count
    if kind == AT_MOST:
        return _revise_at_most(task, node, piece, count, hard)
    if kind == AT_LEAST:
        return _revise_at_least(task, node, piece, count, hard)
    if kind == CHOICE:
        return _revise_choice(task, node, piece, count, hard)
    return kind != CROWD or _revise_crowd(task, node, piece, count, hard)


@inline
def _revise_at_most(task: Task, node: Node, piece: int, count: int, hard: bool) -> bool:
    limit = task.limit[piece]
    if count <= limit:
        node.ways[piece] = 0
        return True
    if count > MOST_PLACES:
        choices, block, host = hardest_to_place(task, node, count, limit)
        node.ways[piece] = 16 * WHOLE_WAY * choices * (count - limit) + 1
        if hard and choices == 1:
            merge(task, node, host, block)
        return choices > 0
    possible = possible_groups(task, node, count, limit)
    listed, used = list_feasible(node, count, limit, possible)
    if not listed:
        return False
    priced, most = price_groups(task, node, count, limit, possible)
    ways, least, left = float(listed), 0, slack(node)
    if priced:
        used, ways, least = 0, 0.0, HUGE
        for number in words(listed):
            index = node.feasible[number]
            surcharge = surcharge_of(node, index)
            used |= PARTITIONS[index] * (surcharge <= left)
            ways += worth(node, surcharge)
            least, most = min(least, surcharge), max(most, surcharge * (surcharge <= left))
    if not used:
        return False
    if not hard:
        least, ways = min(least, task.share[piece]), ways + 3 * worth(node, task.share[piece])
    node.ways[piece], node.owed[piece], node.dearest[piece] = 1 + int(WHOLE_WAY * ways), least, most
    for place in range(count if hard else 0):
        if used >> (1 << place) & 1:
            continue
        groups, partners, block = used & AROUND[1 << place], ~(1 << place), node.scope[place]
        before = after = 0
        for word in lanes(task.user_words):
            support, left = nothing(), groups
            while left:
                partners &= lowest(left)
                support = either(support, load(node.shared[lowest(left)], word))
                left = without_lowest(left)
            before += total(popcounts(load(node.users[block], word)))
            after += total(popcounts(support))
            store(node.users[block], word, support)
        if after < before:
            thinned(task, node, block, 2 * after <= before)
        if partners:
            merge(task, node, block, node.scope[lowest(partners)])
            return True
    remove(node.pending, piece)  # every partition is as possible as it was
    return True


@helper
def _keep_apart(task: Task, node: Node, piece: int, count: int) -> None:
    for second in range(count):
        for first in range(second):
            separate(task, node, node.scope[first], node.scope[second])
    node.progress.work += 4 * count * count


@helper
def _revise_at_least(task: Task, node: Node, piece: int, count: int, hard: bool) -> bool:
    exempt, excusable = task.groups[task.first_group[piece]], True
    if count > task.limit[piece]:
        return True
    for place in range(count):
        excusable = excusable and overlap(node.users[node.scope[place]], exempt, task.user_words)
    if count < task.limit[piece]:
        for place in range(count if hard else 0):
            confine(task, node, node.scope[place], exempt, 0)
        return excusable
    if hard and not excusable:
        _keep_apart(task, node, piece, count)
    return True


@helper
def staff_option(task: Task, node: Node, piece: int, count: int, option: int) -> bool:
    """Whether every place has a user under the option. If so, `shared` holds those users by place."""
    width = task.start[piece + 1] - task.start[piece]
    node.progress.work += 10 + 2 * width * task.user_words
    for place in range(count):
        copy(node.shared[place], node.users[node.scope[place]], task.user_words)
    for position in range(width):
        users = node.shared[node.place[node.block_of[task.steps[task.start[piece] + position]]]]
        if not intersect(
            users, users, task.groups[task.first_group[piece] + option * width + position], task.user_words
        ):
            return False
    return True


@helper
def _revise_choice(task: Task, node: Node, piece: int, count: int, hard: bool) -> bool:
    ways = 0
    for place in range(count):
        fill(node.shared[count + place], 0, task.user_words)
    for option in range(task.limit[piece]):
        if not staff_option(task, node, piece, count, option):
            continue
        ways, whole = ways + 1, True
        for place in range(count):
            unite(node.shared[count + place], node.shared[place], task.user_words)
            whole = whole and first_outside(node.users[node.scope[place]], node.shared[place], task.user_words) < 0
        if whole:
            node.ways[piece] = 0
            return True
    if ways:
        node.ways[piece] = ways
        for place in range(count if hard else 0):
            confine(task, node, node.scope[place], node.shared[count + place], 0)
    return ways > 0


@helper
def _revise_crowd(task: Task, node: Node, piece: int, count: int, hard: bool) -> bool:
    limited, limit = task.groups[task.first_group[piece]], task.limit[piece]
    for place in range(count):
        if node.weight[place] > limit:
            if first_outside(node.users[node.scope[place]], limited, task.user_words) < 0:
                return False
            if hard:
                confine(task, node, node.scope[place], limited, -1)
    if not hard:
        return True
    if limit == 1 and task.everyone[piece]:
        _keep_apart(task, node, piece, count)
        for place in range(count):
            remove(node.touching[node.scope[place]], piece)
        return True
    for place in range(count):
        user = next_member(node.users[node.scope[place]], 0, task.user_words)
        if user_count(task, node, node.scope[place]) != 1 or not contains(limited, user):
            continue
        node.progress.work += 2 * count
        for other in range(count):
            too_many = other != place and node.weight[place] + node.weight[other] > limit
            if too_many and contains(node.users[node.scope[other]], user):
                drop(task, node, node.scope[other], user)
    return True
