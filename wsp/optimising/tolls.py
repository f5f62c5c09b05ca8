"""Tolls on users who are wanted by too many steps of a crowd: the dual of an assignment problem."""

from wsp.kernels.bitsets import add, contains, copy, fill, remove
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.optimising.ledger import Ledger, rank, set_base
from wsp.optimising.node import ENFORCED, HUGE, NOBODY, Node
from wsp.optimising.task import Task


@helper
def set_toll(task: Task, node: Node, ledger: Ledger, piece: int, count: int, user: int, toll: int) -> None:
    tolls = ledger.passed[ledger.first_row[piece]]
    rise = toll - tolls[user]
    if rise == 0:
        return
    tolls[user] = toll
    if toll:
        add(ledger.tolled[piece], user)
    else:
        remove(ledger.tolled[piece], user)
    set_base(node, ledger, piece, ledger.base[piece] - rise * task.limit[piece])
    for place in range(count):
        block = node.scope[place]
        if contains(node.users[block], user):
            before = ledger.charge[block, user]
            ledger.charge[block, user] += rise * node.weight[place]
            if min(before, ledger.charge[block, user]) <= ledger.second[block]:
                rank(task, node, ledger, block)


@inline
def highest_toll(task: Task, node: Node, piece: int) -> int:
    if node.mode[task.rule[piece]] == ENFORCED:
        return node.progress.ceiling + task.unit
    return task.share[piece] // max(1, task.start[piece + 1] - task.start[piece] - task.limit[piece])


@inline
def balance_tolls(task: Task, node: Node, ledger: Ledger, piece: int, count: int) -> None:
    """Put each toll midway between the bids of the last step that fits and the first that does not."""
    limit, tolls, bids = task.limit[piece], ledger.passed[ledger.first_row[piece]], ledger.by_step[0]
    wanted, highest = node.shared[0], highest_toll(task, node, piece)
    copy(wanted, ledger.tolled[piece], task.user_words)
    for place in range(count):
        if contains(task.groups[task.first_group[piece]], ledger.favourite[node.scope[place]]):
            add(wanted, ledger.favourite[node.scope[place]])
    for user in members(wanted, task.user_words):
        bidders = 0
        node.progress.work += 20 + 8 * count
        for place in range(count):
            block, weight = node.scope[place], node.weight[place]
            if not contains(node.users[block], user):
                continue
            rival = ledger.second[block] if ledger.favourite[block] == user else ledger.least[block]
            bid = rival - ledger.charge[block, user]
            bid = tolls[user] + (bid if weight == 1 else bid // weight)
            for _ in range(weight if bid >= 0 else 0):
                slot = bidders
                while slot and bids[slot - 1] < bid:
                    bids[slot] = bids[slot - 1]
                    slot -= 1
                bids[slot] = bid
                bidders += 1
        toll = 0
        if bidders > limit:
            toll = min(highest, (bids[limit] + bids[limit - 1]) // 2) if limit else highest
        elif bidders == limit > 0 and node.mode[task.rule[piece]] != ENFORCED and bids[limit - 1] > 2 * highest:
            toll = highest  # these steps will stay, so any other would have to pay
        set_toll(task, node, ledger, piece, count, user, toll)


@helper
def solve_assignment(task: Task, node: Node, ledger: Ledger, piece: int, count: int) -> bool:
    """The best tolls for an enforced crowd, by shortest augmenting paths. False if its steps cannot all be placed."""
    old, limited = ledger.passed[ledger.first_row[piece]], task.groups[task.first_group[piece]]
    tolls, distance, mover, load = ledger.by_user[0], ledger.by_user[1], ledger.by_user[2], ledger.by_user[3]
    user_of, place_of = ledger.by_step[1], ledger.by_step[2]
    reached, done = node.shared[0], node.shared[1]
    fill(tolls, 0, task.user_count)
    fill(load, 0, task.user_count)
    steps = 0
    for place in range(count):
        for user in members(node.users[node.scope[place]], task.user_words):
            ledger.taken[place, user] = ledger.charge[node.scope[place], user] // node.weight[place] - old[user]
        for _ in range(node.weight[place]):
            place_of[steps], user_of[steps] = place, NOBODY
            steps += 1
    for newcomer in range(steps):
        fill(reached, 0, task.user_words)
        fill(done, 0, task.user_words)
        nearest, length = NOBODY, 0
        while nearest == NOBODY or (load[nearest] >= task.limit[piece] and contains(limited, nearest)):
            if nearest != NOBODY:
                remove(reached, nearest)
                add(done, nearest)
            for step in range(newcomer + 1):
                if user_of[step] != nearest:
                    continue
                costs = ledger.taken[place_of[step]]
                offset = 0 if nearest == NOBODY else length - costs[nearest] - tolls[nearest]
                for user in members(node.users[node.scope[place_of[step]]], task.user_words):
                    far = offset + costs[user] + tolls[user]
                    node.progress.work += 5
                    if not contains(done, user) and (not contains(reached, user) or far < distance[user]):
                        add(reached, user)
                        distance[user], mover[user] = far, step
            nearest, length = NOBODY, HUGE
            for user in members(reached, task.user_words):
                if distance[user] < length or (distance[user] == length and load[user] < load[nearest]):
                    nearest, length = user, distance[user]
            if nearest == NOBODY:
                return False
        for user in members(done, task.user_words):
            tolls[user] += length - distance[user]
        load[nearest] += 1
        while nearest != NOBODY:
            step = mover[nearest]
            user_of[step], nearest = nearest, user_of[step]
    for step in range(steps):
        ledger.suggested[node.scope[place_of[step]]] = user_of[step]
    for user in range(task.user_count):
        if tolls[user] or old[user]:
            set_toll(task, node, ledger, piece, count, user, min(tolls[user], highest_toll(task, node, piece)))
    return True
