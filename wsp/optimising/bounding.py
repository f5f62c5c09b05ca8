"""Raising the ledger's bound one piece at a time, and dropping the users who would take it past the ceiling.

An at-most or choice piece takes in its blocks' charges, finds the least total with which it can use each user, and
shares that out again. This is the update of Globerson and Jaakkola's MPLP, in whole numbers.
"""

from wsp.kernels.bitsets import contains, fill, lowest, without_lowest
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.optimising.ledger import Ledger, rank, set_base
from wsp.optimising.node import ENFORCED, HUGE, UNDECIDED, Node, cost_of, drop, enforce, gather, is_live
from wsp.optimising.partitions import MOST_PLACES, PARTITIONS, partitions_into, possible_groups
from wsp.optimising.propagation import staff_option
from wsp.optimising.task import AT_MOST, CHOICE, CROWD, Task
from wsp.optimising.tolls import balance_tolls, solve_assignment

_LARGE_CROWD = 8  # from this many steps, balancing one toll at a time is too slow to settle
_PATIENCE, _PATIENCE_AT_ROOT = 6, 60  # sweeping ends when this many more like the last would not close the gap
_MOST_SWEEPS = 100


@helper
def tighten(task: Task, node: Node, ledger: Ledger) -> bool:
    """False if the bound passes the ceiling. What it drops is left for the caller to propagate."""
    progress = node.progress
    trusted = _open_ledger(task, node, ledger)
    for sweep in range(_MOST_SWEEPS):
        before = progress.dual_bound if trusted else -HUGE >> 10
        for piece in range(task.piece_count):
            if not ledger.counted[piece]:
                continue
            count = gather(task, node, piece)
            progress.work += 20 + 5 * count
            if task.kind[piece] != CROWD:
                if not _share_out(task, node, ledger, piece, count, trusted):
                    return False
            else:
                large = task.start[piece + 1] - task.start[piece] >= _LARGE_CROWD
                if large and node.mode[task.rule[piece]] == ENFORCED:  # noqa: SIM102
                    if not solve_assignment(task, node, ledger, piece, count):
                        return False
                balance_tolls(task, node, ledger, piece, count)
            if trusted and progress.dual_bound > progress.ceiling:
                return False
        trusted, gap = True, progress.ceiling - progress.dual_bound
        if gap < 0:
            return False
        patience = _PATIENCE if progress.depth else _PATIENCE_AT_ROOT
        if (progress.dual_bound - before <= gap // patience and sweep) or progress.work > progress.pause_at:
            break
    for block in range(task.step_count):
        if node.block_of[block] == block:
            for user in members(node.users[block], task.user_words):
                if ledger.charge[block, user] - ledger.least[block] > progress.ceiling - progress.dual_bound:
                    drop(task, node, block, user)
    return True


@inline
def _open_ledger(task: Task, node: Node, ledger: Ledger) -> bool:
    """Add up the charges afresh. False if some base dates from another branch, so that the sum is no bound yet."""
    progress, trusted = node.progress, True
    progress.dual_bound = node.spent[0]
    for block in range(task.step_count):
        if node.block_of[block] == block:
            for user in members(node.users[block], task.user_words):
                ledger.charge[block, user] = cost_of(task, node, block, user)
                progress.work += 3
    for piece in range(task.piece_count):
        kind, row = task.kind[piece], ledger.first_row[piece]
        if kind == CROWD and node.ways[piece] and _cannot_crowd(task, node, piece):
            node.ways[piece] = 0
        counted = is_live(task, node, piece) and kind in (AT_MOST, CHOICE, CROWD)
        ledger.counted[piece] = counted and (kind != AT_MOST or gather(task, node, piece) <= MOST_PLACES)
        if not ledger.counted[piece]:
            continue
        if kind == CROWD and node.mode[task.rule[piece]] == UNDECIDED:
            _cap_tolls(task, ledger, piece)
        trusted = trusted and (kind == CROWD or ledger.checked[piece] > progress.retreats)
        progress.dual_bound += ledger.base[piece]
        for position in range(task.start[piece + 1] - task.start[piece]):
            block = node.block_of[task.steps[task.start[piece] + position]]
            passed = ledger.passed[row if kind == CROWD else row + position]
            for user in members(ledger.tolled[piece] if kind == CROWD else node.users[block], task.user_words):
                progress.work += 2
                if contains(node.users[block], user):
                    ledger.charge[block, user] += passed[user]
    for block in range(task.step_count):
        if node.block_of[block] == block:
            ledger.least[block] = 0
            rank(task, node, ledger, block)
    return trusted


@inline
def _cannot_crowd(task: Task, node: Node, piece: int) -> bool:
    """Whether no two of its steps have a user in common."""
    seen, shared = node.shared[0], 0
    fill(seen, 0, task.user_words)
    for index in range(task.start[piece], task.start[piece + 1]):
        users = node.users[node.block_of[task.steps[index]]]
        for word in words(task.user_words):
            shared |= seen[word] & users[word]
            seen[word] |= users[word]
    return shared == 0 and task.limit[piece] > 0


@inline
def _cap_tolls(task: Task, ledger: Ledger, piece: int) -> None:
    """A toll set while the rule was enforced may be more than breaking it would cost."""
    tolls = ledger.passed[ledger.first_row[piece]]
    highest = task.share[piece] // max(1, task.start[piece + 1] - task.start[piece] - task.limit[piece])
    for user in members(ledger.tolled[piece], task.user_words):
        ledger.base[piece] += max(0, tolls[user] - highest) * task.limit[piece]
        tolls[user] = min(tolls[user], highest)


@inline
def _share_out(task: Task, node: Node, ledger: Ledger, piece: int, count: int, trusted: bool) -> bool:
    progress, rule = node.progress, task.rule[piece]
    enough = progress.ceiling + task.unit  # no amount need be larger, which keeps the sums from overflowing
    _take_in(task, node, ledger, piece, count, enough)
    gap = progress.ceiling - progress.dual_bound if trusted else HUGE
    if node.mode[rule] == UNDECIDED and task.price[rule] > gap and task.share[piece] == task.price[rule]:
        enforce(task, node, rule)
    if task.kind[piece] == AT_MOST:
        least = _through_partitions(task, node, ledger, piece, count, gap)
    else:
        least = _through_options(task, node, ledger, piece, count)
    waiver = HUGE if node.mode[rule] == ENFORCED else task.share[piece]
    least = min(least, waiver, enough)
    set_base(node, ledger, piece, least)
    ledger.checked[piece] = progress.retreats + 1
    if least > gap:
        return False
    for position in range(task.start[piece + 1] - task.start[piece]):
        block = node.block_of[task.steps[task.start[piece] + position]]
        place, passed = node.place[block], ledger.passed[ledger.first_row[piece] + position]
        weight, part = node.weight[place], (1 << 10) // count
        for user in members(node.users[block], task.user_words):
            total = min(ledger.through[place, user], waiver + ledger.taken[place, user])
            amount = ((min(total, enough) - least) * part >> 10) - ledger.taken[place, user]
            passed[user] = amount if weight == 1 else amount // weight
            ledger.charge[block, user] += passed[user]
            progress.work += 12
            if total > gap:
                drop(task, node, block, user)
    for place in range(count):
        rank(task, node, ledger, node.scope[place])
        if ledger.favourite[node.scope[place]] < 0:
            return False
    return True


@inline
def _take_in(task: Task, node: Node, ledger: Ledger, piece: int, count: int, enough: int) -> None:
    """Withdraw what the piece has passed, and note what is left above each block's least charge."""
    for position in range(task.start[piece + 1] - task.start[piece]):
        block = node.block_of[task.steps[task.start[piece] + position]]
        passed = ledger.passed[ledger.first_row[piece] + position]
        for user in members(node.users[block], task.user_words):
            ledger.charge[block, user] -= passed[user]
    set_base(node, ledger, piece, 0)
    for place in range(count):
        block = node.scope[place]
        rank(task, node, ledger, block)
        for user in members(node.users[block], task.user_words):
            ledger.taken[place, user] = min(enough, ledger.charge[block, user] - ledger.least[block])
            ledger.through[place, user] = HUGE


@inline
def _group_total(node: Node, ledger: Ledger, group: int, user: int) -> int:
    total = 0
    node.progress.work += 5
    while group:
        total += ledger.taken[lowest(group), user]
        group = without_lowest(group)
    return total


@inline
def _through_partitions(task: Task, node: Node, ledger: Ledger, piece: int, count: int, gap: int) -> int:
    own, others = ledger.by_group[0], ledger.by_group[1]
    possible = left = possible_groups(task, node, count, task.limit[piece])
    while left:
        group, left = lowest(left), without_lowest(left)
        own[group], others[group] = 0, HUGE
        if without_lowest(group):
            own[group] = HUGE
            for user in members(node.shared[group], task.user_words):
                own[group] = min(own[group], _group_total(node, ledger, group, user))
    least, ways = HUGE, 0
    for index in partitions_into(count, task.limit[piece]):
        if PARTITIONS[index] & ~possible:
            continue
        total, left = 0, PARTITIONS[index]
        while left:
            total, left = total + own[lowest(left)], without_lowest(left)
        if total < least:
            least, ledger.group[piece] = total, PARTITIONS[index]
        ways += total <= gap
        left = PARTITIONS[index] if total <= gap else 0
        while left:
            group, left = lowest(left), without_lowest(left)
            others[group] = min(others[group], total - own[group])
    ledger.ways[piece] = ways
    node.progress.work += 100 + 10 * ways
    while possible:
        group, possible = lowest(possible), without_lowest(possible)
        if others[group] == HUGE:
            continue
        for user in members(node.shared[group], task.user_words):
            total, left = others[group] + _group_total(node, ledger, group, user), group
            while left:
                place, left = lowest(left), without_lowest(left)
                ledger.through[place, user] = min(ledger.through[place, user], total)
    return least


@helper
def _through_options(task: Task, node: Node, ledger: Ledger, piece: int, count: int) -> int:
    least, own = HUGE, ledger.by_step[0]
    for option in range(task.limit[piece]):
        if not staff_option(task, node, piece, count, option):
            continue
        total = 0
        for place in range(count):
            own[place] = HUGE
            for user in members(node.shared[place], task.user_words):
                own[place] = min(own[place], ledger.taken[place, user])
            total += own[place]
        if total < least:
            least, ledger.group[piece] = total, option
        for place in range(count):
            for user in members(node.shared[place], task.user_words):
                through = total - own[place] + ledger.taken[place, user]
                ledger.through[place, user] = min(ledger.through[place, user], through)
                node.progress.work += 4
    return least
