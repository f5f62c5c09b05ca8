"""Mending one broken rule at a time. It never shows that there is no plan.

A step of the rule moves to its cheapest user, and a rule that no move helps grows heavier (after Morris 1993).
"""

from wsp.adaptive.engine import Engine, next_random, tree_progress
from wsp.adaptive.part import Part
from wsp.adaptive.repairing.plan import (
    BASE_WEIGHT,
    CAPACITY,
    EXEMPT,
    ONCE,
    SORT,
    START,
    STOP,
    THRICE,
    TWICE,
    WEIGHT,
    Repair,
    move,
    new_repair,
    price_of,
    price_users,
    start,
)
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.kernels.bitsets import all_if, bit, lowest, without_lowest
from wsp.kernels.driver import FOUND, RUNNING, new_record
from wsp.kernels.jit import inline, kernel
from wsp.kernels.pointers import bare

_PROGRESS = tree_progress("random", "broken", "increases")
_MOST_STEPS = 2000
_INCREASE, _NOISE, _FADING = 8, 4, 3


def can_repair(part: Part) -> bool:
    return part.authorised.shape[1] == 1 and part.step_count <= _MOST_STEPS


def repair_engine(part: Part) -> Engine | None:
    if not can_repair(part):
        return None
    progress = new_record(_PROGRESS)
    progress["random"] = part.run.seed
    return Engine(part, new_repair(part, progress), _advance)


@kernel
def _advance(state: Repair, budget: int) -> int:
    repair = bare(state)
    progress = repair.progress
    stop = progress.work + budget
    if not progress.work:
        start(repair)
        progress.work += 1
    while progress.broken and progress.work < stop:
        progress.nodes += 1
        _mend(repair, repair.broken[next_random(progress, progress.broken)])
    return RUNNING if progress.broken else FOUND


@inline
def _mend(repair: Repair, rule: int) -> None:
    row, progress = repair.rules[rule], repair.progress
    best_step, best_user, least = -1, 0, _NOISE // 2
    culprits, is_capacity = _culprits(repair, rule), row[SORT] == CAPACITY
    progress.work += 30 + repair.step_count * is_capacity
    for index in range(row[START], repair.step_count if is_capacity else row[STOP]):
        step = index if is_capacity else repair.steps[index]
        if not culprits & bit(repair.plan[step]) or repair.left_at[step] + 2 > progress.nodes:
            continue
        price_users(repair, step)
        users, saved = repair.authorised[step] & ~bit(repair.plan[step]), price_of(repair, step, repair.plan[step])
        while users:
            price = price_of(repair, step, lowest(users)) - saved + next_random(progress, _NOISE)
            if price < least:
                best_step, best_user, least = step, lowest(users), price
            users = without_lowest(users)
    if best_step < 0:
        _insist(repair, rule)
    else:
        move(repair, best_step, best_user)
        repair.left_at[best_step] = progress.nodes


@inline
def _culprits(repair: Repair, rule: int) -> int:
    """The users whose steps are worth moving."""
    row = repair.rules[rule]
    if row[SORT] == AT_LEAST:
        return row[TWICE] | ~row[EXEMPT] & all_if(row[EXEMPT] != 0)
    if row[SORT] == CAPACITY:
        return bit(rule - repair.first_capacity)
    return ~row[THRICE] if row[SORT] == AT_MOST and row[ONCE] != row[THRICE] else -1


@inline
def _insist(repair: Repair, rule: int) -> None:
    repair.rules[rule, WEIGHT] += _INCREASE
    repair.progress.increases += 1
    if repair.progress.increases > repair.rule_count // 2:
        repair.progress.increases = 0
        repair.progress.work += repair.rule_count
        for each in range(repair.rule_count):
            repair.rules[each, WEIGHT] -= (repair.rules[each, WEIGHT] - BASE_WEIGHT + _FADING - 1) // _FADING
