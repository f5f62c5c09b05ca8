"""What follows at a node from its rules and from the cost that it may still incur."""

from wsp.kernels.bitsets import (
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
from wsp.kernels.iteration import lanes, members
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import difference, either, load, nothing, occupied, store
from wsp.optimising.node import (
    ENFORCED,
    HUGE,
    NOBODY,
    UNDECIDED,
    Node,
    are_apart,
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
    user_count,
    waive,
)
from wsp.optimising.partitions import (
    AROUND,
    MOST_PLACES,
    PARTITIONS,
    hardest_to_place,
    partitions_into,
    possible_groups,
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
            if not _forbid_the_dear(task, node):
                return True
            continue
        remove(node.pending, piece)
        if is_live(task, node, piece) and not _revise(task, node, piece):
            if node.mode[task.rule[piece]] == ENFORCED:
                return False
            waive(task, node, task.rule[piece])
    return False


@inline
def _refresh(task: Task, node: Node, block: int) -> bool:
    count = user_count(task, node, block)
    node.progress.work += 20
    if count == 0:
        return False
    if node.cheapest[block] == NOBODY or not contains(node.users[block], node.cheapest[block]):
        least, most = HUGE, 0
        for user in members(node.users[block], task.user_words):
            cost = cost_of(task, node, block, user)
            most = max(most, cost)
            if cost < least:
                least, node.cheapest[block] = cost, user
            if not task.has_costs:
                break
        node.progress.work += 2 * count * node.size[block] * task.has_costs
        node.spent[1] += least - node.floor[block]
        node.floor[block], node.top[block] = least, most
    if count == 1:
        _claim(task, node, block, node.cheapest[block])
    return True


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
def _forbid_the_dear(task: Task, node: Node) -> bool:
    """Whether any user or waiver was found to cost more than is left."""
    left, found = slack(node), False
    node.progress.work += task.rule_count + task.step_count
    for rule in range(1, task.rule_count):
        if node.mode[rule] == UNDECIDED and task.price[rule] > left:
            enforce(task, node, rule)
            found = True
    for block in range(task.step_count if task.has_costs else 0):
        if node.top[block] - node.floor[block] > left and node.block_of[block] == block:
            node.top[block] = 0
            for user in members(node.users[block], task.user_words):
                cost = cost_of(task, node, block, user)
                node.progress.work += 4
                if cost - node.floor[block] > left:
                    drop(task, node, block, user)
                    found = True
                else:
                    node.top[block] = max(node.top[block], cost)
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
        node.ways[piece] = 16 * choices * (count - limit) + 1
        if hard and choices == 1:
            merge(task, node, host, block)
        return choices > 0
    impossible, used, ways = ~possible_groups(task, node, count, limit), 0, 0
    for index in partitions_into(count, limit):
        fits = PARTITIONS[index] & impossible == 0
        used |= PARTITIONS[index] * fits
        ways += fits
    if ways == 0:
        return False
    node.ways[piece] = ways
    for place in range(count if hard else 0):
        if used >> (1 << place) & 1:
            continue
        groups, partners, block = used & AROUND[1 << place], ~(1 << place), node.scope[place]
        for word in lanes(task.user_words):
            support, left = nothing(), groups
            while left:
                partners &= lowest(left)
                support = either(support, load(node.shared[lowest(left)], word))
                left = without_lowest(left)
            if occupied(difference(load(node.users[block], word), support)):
                store(node.users[block], word, support)
                changed(task, node, block)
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
        if count != 2 or not are_apart(task, node, node.scope[0], node.scope[1]):
            _keep_apart(task, node, piece, count)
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
