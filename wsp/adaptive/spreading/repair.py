"""Local search for the parts that the spread search takes. It never shows that there is no plan.

A separation counts as a rule that needs two users. A step of a broken rule moves to its cheapest user, and a rule
that no move helps grows heavier (after Morris 1993).
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.engine import next_random, tree_progress
from wsp.adaptive.pacing import PacedEngine
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import all_if, bit, lowest, popcount, without_lowest
from wsp.kernels.driver import FOUND, RUNNING, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.kernels.vectors import filler, store, where
from wsp.model.encoding import Array, unpack

_PROGRESS = tree_progress("random", "broken", "fewest", "increases")
_ONCE, _TWICE, _LIMIT, _WEIGHT, _PLACE, _START, _STOP = range(7)  # the columns of `Repair.rules`
_MOST_STEPS, _WHOLE = 2000, -1
_BASE_WEIGHT, _INCREASE, _NOISE, _FADING = 8, 8, 4, 3
_prices = filler(32, 64)


class Repair(NamedTuple):
    step_count: int
    rule_count: int
    authorised: Array  # one word for each step
    steps: Array  # of each rule in turn
    first_rule: Array  # by step: where its rules start in `rules_of`
    rules_of: Array
    rules: Array  # the users who have one of its steps or more, and two or more, and so on; _PLACE is in `broken`
    broken: Array
    prices: Array
    left_at: Array  # by step: the move that last changed it
    plan: Array
    log: Log
    progress: Any


class _RepairEngine(PacedEngine):
    def headway(self) -> float:
        return float(self.state.progress["fewest"])


def repair_engine(part: Part) -> PacedEngine | None:
    if part.step_count > _MOST_STEPS:
        return None
    table, pairs = part.table, np.argwhere(np.triu(unpack(part.separated, part.step_count)))
    steps = np.concatenate([table.steps, pairs.ravel()])
    start = np.concatenate([table.start[:-1], np.arange(len(table.steps), len(steps) + 1, 2)])
    part.run.check_limits(allocating=100 * len(start))
    rules = np.full((len(start) - 1, _STOP + 1), 2)
    rules[: table.count, _LIMIT], rules[:, _WEIGHT], rules[:, _PLACE] = table.limit, _BASE_WEIGHT, _WHOLE
    rules[:, _START], rules[:, _STOP] = start[:-1], start[1:]
    order, progress = steps.argsort(kind="stable"), new_record(_PROGRESS)
    progress["random"] = part.run.seed
    repair = Repair(
        *(part.step_count, len(rules), part.authorised.ravel(), steps),
        first_rule=steps[order].searchsorted(np.arange(part.step_count + 1)),
        rules_of=start.searchsorted(order, side="right") - 1,
        rules=rules,
        broken=np.empty(len(rules), np.int64),
        prices=np.empty(64, np.int32),
        left_at=np.zeros(part.step_count, np.int64),
        plan=np.empty(part.step_count, np.int64),
        log=NO_LOG,
        progress=progress,
    )  # type: ignore[misc]
    return _RepairEngine(part, repair, _advance)


@kernel
def _advance(state: Repair, budget: int) -> int:
    repair = bare(state)
    progress = repair.progress
    stop = progress.work + budget
    if not progress.work:
        for step in range(repair.step_count):
            repair.plan[step] = lowest(repair.authorised[step])
        for rule in range(repair.rule_count):
            _recount(repair, rule)
        progress.fewest = progress.broken
    while progress.broken and progress.work < stop:
        progress.nodes += 1
        _mend(repair, repair.broken[next_random(progress, progress.broken)])
        progress.fewest = min(progress.fewest, progress.broken)
    return RUNNING if progress.broken else FOUND


@helper
def _recount(repair: Repair, rule: int) -> None:
    row, progress, once, twice = repair.rules[rule], repair.progress, 0, 0
    for index in range(row[_START], row[_STOP]):
        twice |= once & bit(repair.plan[repair.steps[index]])
        once |= bit(repair.plan[repair.steps[index]])
    row[_ONCE], row[_TWICE] = once, twice
    progress.work += 8 + row[_STOP] - row[_START]
    if (popcount(once) < row[_LIMIT]) == (row[_PLACE] != _WHOLE):
        return
    if row[_PLACE] == _WHOLE:
        row[_PLACE], repair.broken[progress.broken] = progress.broken, rule
        progress.broken += 1
    else:
        progress.broken -= 1
        last = repair.broken[row[_PLACE]] = repair.broken[progress.broken]
        repair.rules[last, _PLACE] = row[_PLACE]
        row[_PLACE] = _WHOLE


@inline
def _mend(repair: Repair, rule: int) -> None:
    row, progress = repair.rules[rule], repair.progress
    best_step, best_user, least = -1, 0, _NOISE // 2
    progress.work += 30
    for index in range(row[_START], row[_STOP]):
        step = repair.steps[index]
        if not row[_TWICE] & bit(repair.plan[step]) or repair.left_at[step] + 2 > progress.nodes:
            continue
        _price_users(repair, step)
        users = repair.authorised[step] & ~bit(repair.plan[step])
        while users:
            price = repair.prices[lowest(users)] + next_random(progress, _NOISE)
            if price < least:
                best_step, best_user, least = step, lowest(users), price
            users = without_lowest(users)
    if best_step < 0:
        _insist(repair, rule)
        return
    repair.plan[best_step], repair.left_at[best_step] = best_user, progress.nodes
    for index in range(repair.first_rule[best_step], repair.first_rule[best_step + 1]):
        _recount(repair, repair.rules_of[index])


@inline
def _price_users(repair: Repair, step: int) -> None:
    """A step that has its user to itself can only cost a rule a user, and any other can only gain it one."""
    prices = _prices(0)
    for index in range(repair.first_rule[step], repair.first_rule[step + 1]):
        row = repair.rules[repair.rules_of[index]]
        shares, lacking = all_if(row[_TWICE] >> repair.plan[step] & 1), row[_LIMIT] - popcount(row[_ONCE])
        matters = all_if(lacking + shares >= 0)
        prices = where((row[_ONCE] ^ shares) & matters, prices + ((row[_WEIGHT] ^ shares) - shares), prices)
    repair.progress.work += 25 + 3 * (repair.first_rule[step + 1] - repair.first_rule[step])
    store(repair.prices, 0, prices)


@inline
def _insist(repair: Repair, rule: int) -> None:
    repair.rules[rule, _WEIGHT] += _INCREASE
    repair.progress.increases += 1
    if repair.progress.increases > repair.rule_count // 2:
        repair.progress.increases = 0
        repair.progress.work += repair.rule_count
        for each in range(repair.rule_count):
            repair.rules[each, _WEIGHT] -= (repair.rules[each, _WEIGHT] - _BASE_WEIGHT + _FADING - 1) // _FADING
