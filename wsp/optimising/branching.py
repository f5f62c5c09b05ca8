"""What to decide next. Each block is given its cheapest user, and only what that draft breaks is branched on."""

from typing import NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, contains, fill, first_outside, intersect, lowest, without_lowest
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array
from wsp.optimising.ledger import Ledger
from wsp.optimising.node import (
    ENFORCED,
    HUGE,
    NOBODY,
    UNDECIDED,
    WHOLE_WAY,
    Node,
    can_merge,
    gather,
    is_live,
    user_count,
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
from wsp.optimising.propagation import staff_option
from wsp.optimising.task import AT_LEAST, AT_MOST, CHOICE, CROWD, TEST, Task

# A decision is one of the first four, with two blocks, a block and a user, a block and a group, or a rule.
MERGE, ASSIGN, CONFINE, ENFORCE, DEAD_END, ASK, NOTHING = range(7)


class Draft(NamedTuple):
    user_of: Array  # by block
    load: Array  # by user; all 0 between uses
    pressure: Array  # by block: how much its open pieces depend on it
    blame: Array  # by block: how often a decision on it has failed
    broken: Array  # by rule: the stamp of the last draft that broke it
    asked: Array  # laid out like `Task.steps`: the users that each test was last asked about
    verdict: Array  # by piece: its answer
    plan: Array  # by step: the best plan so far


def new_draft(task: Task) -> Draft:
    steps = task.step_count
    return Draft(
        user_of=np.zeros(steps, np.int64),
        load=np.zeros(task.user_count, np.int64),
        pressure=np.zeros(steps),
        blame=np.ones(steps),
        broken=np.zeros(task.rule_count, np.int64),
        asked=np.full(len(task.steps), NOBODY, np.int64),
        verdict=np.full(task.piece_count, -1, np.int64),
        plan=np.zeros(steps, np.int64),
    )


@helper
def choose(task: Task, node: Node, ledger: Ledger, draft: Draft, charged: bool) -> tuple[int, int, int]:
    """The draft follows the ledger's charges if `charged`, and else the costs. A good enough one becomes the plan."""
    for block in range(task.step_count):
        user = ledger.favourite[block] if charged else node.cheapest[block]
        draft.user_of[block] = user if user >= 0 and contains(node.users[block], user) else node.cheapest[block]
    piece = _tightest_broken_count(task, node, ledger, draft, charged)
    if piece < 0:
        _spread_ties(task, node, ledger, draft, charged)
        piece, block = _judge(task, node, ledger, draft)
        if node.progress.asking >= 0:
            return ASK, 0, 0
        if piece < 0 or (block >= 0 and task.kind[piece] == AT_LEAST):
            return (NOTHING, 0, 0) if block < 0 else (ASSIGN, block, draft.user_of[block])
    if node.mode[task.rule[piece]] == UNDECIDED:
        return ENFORCE, task.rule[piece], 0
    count = gather(task, node, piece)
    if task.kind[piece] == AT_MOST:
        return _pair_to_merge(task, node, ledger, draft, piece, count, charged)
    if task.kind[piece] == CHOICE:
        return _group_to_try(task, node, draft, piece, count, ledger.group[piece] if charged else -1)
    return _way_round_test(task, node, draft, piece, count)


@inline
def _distinct(node: Node, draft: Draft, count: int) -> int:
    """Count the steps of the piece in hand into `load`, which the caller clears."""
    distinct = 0
    for place in range(count):
        user = draft.user_of[node.scope[place]]
        distinct += draft.load[user] == 0
        draft.load[user] += node.weight[place]
    return distinct


@inline
def _clear_loads(node: Node, draft: Draft, count: int) -> None:
    for place in range(count):
        draft.load[draft.user_of[node.scope[place]]] = 0


@inline
def _tightness(node: Node, ledger: Ledger, piece: int, charged: bool) -> float:
    return 1.0 / max(1, ledger.ways[piece]) if charged and ledger.counted[piece] else WHOLE_WAY / node.ways[piece]


@inline
def _tightest_broken_count(task: Task, node: Node, ledger: Ledger, draft: Draft, charged: bool) -> int:
    """The broken at-most piece that has few ways left and shares most with other tight ones."""
    fill(draft.pressure, 0, task.step_count)
    node.progress.work += 3 * task.step_count + 40 * task.counting
    for piece in range(task.counting):
        if is_live(task, node, piece):
            count = gather(task, node, piece)
            tightness = np.sqrt(_tightness(node, ledger, piece, charged)) * count
            for place in range(count):
                draft.pressure[node.scope[place]] += tightness
    best, best_score = -1, 0.0
    for piece in range(task.counting):
        if not is_live(task, node, piece):
            continue
        count, tightness, reach = gather(task, node, piece), _tightness(node, ledger, piece, charged), 0.01
        for place in range(count):
            reach += np.sqrt(max(0.0, draft.pressure[node.scope[place]] - np.sqrt(tightness) * count))
        score = reach**4 * tightness * min(count, MOST_PLACES) ** 2
        if score > best_score:
            if _distinct(node, draft, count) > task.limit[piece]:
                best, best_score = piece, score
            _clear_loads(node, draft, count)
    return best


@inline
def _spread_ties(task: Task, node: Node, ledger: Ledger, draft: Draft, charged: bool) -> None:
    """Among equally cheap users, each block takes one who clashes with no earlier block and has least to do."""
    clashing, choices = node.shared[0], node.shared[1]
    for turn in range(2 * task.step_count):
        block = turn % task.step_count
        if node.block_of[block] != block or (user_count(task, node, block) == 1) != (turn < task.step_count):
            continue
        fill(clashing, 0, task.user_words)
        for step in members(node.apart[block], task.step_words):
            if node.block_of[step] < block:
                add(clashing, draft.user_of[node.block_of[step]])
        least, lightest = HUGE, HUGE
        intersect(choices, node.users[block], node.users[block] if charged else node.cheap[block], task.user_words)
        for user in members(choices, task.user_words):
            cost = ledger.charge[block, user] if charged else 0
            burden = (draft.load[user] + 1) * (not charged or user != ledger.suggested[block])
            burden += contains(clashing, user) << 32
            node.progress.work += 5
            if cost < least or (cost == least and burden < lightest):
                least, lightest, draft.user_of[block] = cost, burden, user
        draft.load[draft.user_of[block]] += node.size[block]
    for block in range(task.step_count):
        draft.load[draft.user_of[node.block_of[block]]] = 0


@inline
def _judge(task: Task, node: Node, ledger: Ledger, draft: Draft) -> tuple[int, int]:
    """A broken piece to branch on, or else a block that shares its user with too many. Each may be -1."""
    progress = node.progress
    stamp, valid, cost = progress.stamp + 1, True, node.spent[0]
    chosen, crowded, best_score, most_urgent = -1, -1, 0.0, 0.0
    _weigh_open_pieces(task, node, draft)
    for piece in range(task.piece_count):
        if not is_live(task, node, piece):
            continue
        count, kind, rule = gather(task, node, piece), task.kind[piece], task.rule[piece]
        progress.work += 20 + 12 * count
        if kind == TEST and not valid:
            continue
        if not _keeps(task, node, draft, piece, count):
            valid = valid and node.mode[rule] != ENFORCED
            cost += task.price[rule] * (draft.broken[rule] != stamp)
            draft.broken[rule] = stamp
            by_user = kind in (CROWD, AT_LEAST) and (node.mode[rule] == ENFORCED or (kind == CROWD and count == 2))
            if not by_user:
                urgency = _urgency(task, node, ledger, draft, piece, count)
                if urgency > most_urgent:
                    chosen, most_urgent = piece, urgency
            for place in range(count if by_user else 0):
                block = node.scope[place]
                users = user_count(task, node, block)
                if users > 1 and draft.load[draft.user_of[block]] > (task.limit[piece] if kind == CROWD else 1):
                    score = draft.blame[block] * draft.pressure[block] / users
                    if score > best_score:
                        crowded, best_score = block, score
        _clear_loads(node, draft, count)
        if progress.asking >= 0:
            return -1, -1
    for step in range(task.step_count):
        cost += task.costs[step, draft.user_of[node.block_of[step]]]
    if valid and cost <= progress.ceiling:
        progress.ceiling, progress.found = cost - task.unit, progress.found + 1
        for step in range(task.step_count):
            draft.plan[step] = draft.user_of[node.block_of[step]]
    return chosen, crowded


@inline
def _urgency(task: Task, node: Node, ledger: Ledger, draft: Draft, piece: int, count: int) -> float:
    """Few ways come first and, under a ledger, pieces that are dear and whose blocks matter to others."""
    weight = 1.0
    for place in range(count if ledger.in_use else 0):
        weight += draft.pressure[node.scope[place]] * (user_count(task, node, node.scope[place]) > 1)
    return weight**2 * (1 + max(0, ledger.base[piece]) / task.unit) / node.ways[piece]


@inline
def _weigh_open_pieces(task: Task, node: Node, draft: Draft) -> None:
    """A block matters by how many blocks with a choice of users it shares pieces with, and by their prices."""
    fill(draft.pressure, 1, task.step_count)
    for piece in range(task.counting, task.piece_count):
        if is_live(task, node, piece):
            count, others = gather(task, node, piece), -1
            for place in range(count):
                others += user_count(task, node, node.scope[place]) > 1
            for place in range(count if others > 0 else 0):
                draft.pressure[node.scope[place]] += 16.0 * others * max(1, task.share[piece] / task.unit)


@inline
def _keeps(task: Task, node: Node, draft: Draft, piece: int, count: int) -> bool:
    kind, limit, distinct = task.kind[piece], task.limit[piece], _distinct(node, draft, count)
    start, width = task.start[piece], task.start[piece + 1] - task.start[piece]
    if kind == AT_MOST:
        return distinct <= limit
    if kind == TEST:
        for index in range(start, start + width):
            user = draft.user_of[node.block_of[task.steps[index]]]
            if draft.asked[index] != user:
                draft.asked[index], draft.verdict[piece] = user, -1
        if draft.verdict[piece] < 0:
            node.progress.asking = piece
        return draft.verdict[piece] != 0
    if kind == CHOICE:
        for option in range(limit):  # noqa: SIM110
            if _misfits(task, node, draft, piece, option) == 0:
                return True
        return False
    if kind == AT_LEAST and distinct >= limit:
        return True
    for place in range(count):
        user = draft.user_of[node.scope[place]]
        listed = contains(task.groups[task.first_group[piece]], user)
        if (not listed) if kind == AT_LEAST else (listed and draft.load[user] > limit):
            return False
    return True


@inline
def _misfits(task: Task, node: Node, draft: Draft, piece: int, option: int) -> int:
    start, width, misfits = task.start[piece], task.start[piece + 1] - task.start[piece], 0
    for position in range(width):
        user = draft.user_of[node.block_of[task.steps[start + position]]]
        misfits += not contains(task.groups[task.first_group[piece] + option * width + position], user)
    return misfits


@inline
def _pair_to_merge(
    task: Task, node: Node, ledger: Ledger, draft: Draft, piece: int, count: int, charged: bool
) -> tuple[int, int, int]:
    if count > MOST_PLACES:
        choices, block, host = hardest_to_place(task, node, count, task.limit[piece])
        return MERGE if choices else DEAD_END, host, block
    possible = possible_groups(task, node, count, task.limit[piece])
    listed = list_feasible(node, count, task.limit[piece], possible)[0]
    priced = price_groups(task, node, count, task.limit[piece], possible)[0]
    kept, absorbed, best_score = NOBODY, NOBODY, 0.0
    for second in range(count):
        for first in range(second):
            together, ways = AROUND[1 << first | 1 << second], 0.0
            if not listed or not possible >> (1 << first | 1 << second) & 1:
                continue
            for number in words(listed):
                index = node.feasible[number]
                fits = PARTITIONS[index] & together != 0
                ways += fits * (1e-6 + worth(node, surcharge_of(node, index)) if priced else 1.0)
            ours, theirs, served = node.scope[first], node.scope[second], 0
            for word in range(task.piece_words):
                both = node.touching[ours, word] & node.touching[theirs, word]
                while both:
                    other, both = 64 * word + lowest(both), without_lowest(both)
                    served += other < task.counting and is_live(task, node, other)
            score = ways * np.sqrt(ways) * served * (0.01 + draft.pressure[ours] + draft.pressure[theirs]) ** 3
            if charged and ledger.group[piece] & together:
                score *= 1e9
            if score > best_score:
                kept, absorbed, best_score = ours, theirs, score
    node.progress.work += 300
    return DEAD_END if kept == NOBODY else MERGE, kept, absorbed


@helper
def _group_to_try(task: Task, node: Node, draft: Draft, piece: int, count: int, cheapest: int) -> tuple[int, int, int]:
    """Move a block into its group under the cheapest option, or else the one that is nearest to the draft."""
    nearest, fewest, width = -1, HUGE, task.start[piece + 1] - task.start[piece]
    for option in range(task.limit[piece]):
        misfits = 0 if option == cheapest else _misfits(task, node, draft, piece, option)
        if misfits < fewest and staff_option(task, node, piece, count, option):
            nearest, fewest = option, misfits
    for position in range(width if nearest >= 0 else 0):
        block = node.block_of[task.steps[task.start[piece] + position]]
        group = task.first_group[piece] + nearest * width + position
        if first_outside(node.users[block], task.groups[group], task.user_words) >= 0:
            return CONFINE, block, group
    return DEAD_END, 0, 0


@helper
def _way_round_test(task: Task, node: Node, draft: Draft, piece: int, count: int) -> tuple[int, int, int]:
    """Settle the pattern first if that alone decides the test, and else the users."""
    for place in range(count):
        block = node.scope[place]
        matters = not task.everyone[piece]
        for other in range(count if task.everyone[piece] else 0):
            if other != place and can_merge(task, node, block, node.scope[other]):
                return MERGE, block, node.scope[other]
            matters = matters or (other != place and draft.user_of[block] == draft.user_of[node.scope[other]])
        if matters and user_count(task, node, block) > 1:
            return ASSIGN, block, draft.user_of[block]
    return DEAD_END, 0, 0
