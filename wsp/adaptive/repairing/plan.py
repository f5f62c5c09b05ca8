"""A user for every step, and the rules that this breaks.

The part's rules come first. Each separation then counts as a rule that needs two users, and each capacity as a
rule without steps.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, NOGOODS, TEAMS, Table
from wsp.kernels.bitsets import all_if, bit, lowest, popcount
from wsp.kernels.evidence import IN, NO_LOG, SAME, Log
from wsp.kernels.jit import helper, inline
from wsp.kernels.vectors import filler, store, where
from wsp.model.encoding import Array, grouped

# The columns of `Repair.rules`. The first three are the users who have at least so many of the rule's steps.
ONCE, TWICE, THRICE, SORT, LIMIT, WEIGHT, PLACE, START, STOP, EXEMPT = range(10)
CAPACITY = NOGOODS + 1  # one more sort
BASE_WEIGHT = 8
_WHOLE, _NO_STEP = -1, -1
_prices = filler(32, 64)


class Repair(NamedTuple):
    step_count: int
    rule_count: int
    first_capacity: int  # the rule of user 0
    table: Table
    authorised: Array  # one word for each step
    sizes: Array
    steps: Array  # of each rule in turn
    first_rule: Array  # by step: where its rules start in `rules_of`
    rules_of: Array
    rules: Array  # PLACE is in `broken`, and a capacity's LIMIT is what is left of it
    broken: Array
    prices: Array
    left_at: Array  # by step: the move that last changed it
    plan: Array
    log: Log
    progress: Any


def new_repair(part: Part, progress: Any) -> Repair:
    table, pairs = part.table, part.separations()
    steps = np.concatenate([table.steps, pairs.ravel()])
    start = np.concatenate([table.start[:-1], np.arange(len(table.steps), len(steps) + 1, 2)])
    part.run.check_limits(allocating=100 * len(start))
    scoped, capacity = len(start) - 1, table.limit[:0] if part.capacity is None else part.capacity
    rules = np.zeros((scoped + len(capacity), EXEMPT + 1), np.int64)
    rules[:, SORT], rules[:, LIMIT], rules[:, WEIGHT], rules[:, PLACE] = AT_LEAST, 2, BASE_WEIGHT, _WHOLE
    rules[: table.count, SORT], rules[: table.count, LIMIT] = table.sort, table.limit
    rules[:scoped, START], rules[:scoped, STOP] = start[:-1], start[1:]
    rules[scoped:, SORT], rules[scoped:, LIMIT] = CAPACITY, capacity
    if len(table.sets):
        exempting = np.flatnonzero(part.has_sets & (table.sort == AT_LEAST))
        rules[exempting, EXEMPT] = table.sets[table.first_set[exempting], 0]
    order, first_rule = grouped(steps, part.step_count)
    return Repair(
        *(part.step_count, len(rules), scoped, table, part.authorised.ravel(), part.sizes, steps),
        first_rule=first_rule,
        rules_of=np.arange(scoped).repeat(start[1:] - start[:-1])[order],
        rules=rules,
        broken=np.empty(len(rules), np.int64),
        prices=np.empty(64, np.int32),
        left_at=np.zeros(part.step_count, np.int64),
        plan=np.empty(part.step_count, np.int64),
        log=NO_LOG,
        progress=progress,
    )  # type: ignore[misc]


@inline
def has_capacities(repair: Repair) -> bool:
    return repair.first_capacity < repair.rule_count


@inline
def start(repair: Repair) -> None:
    for step in range(repair.step_count):
        repair.plan[step] = lowest(repair.authorised[step])
        _add_load(repair, step, 1)
    for rule in range(repair.first_capacity):
        _recount(repair, rule)


@inline
def move(repair: Repair, step: int, user: int) -> None:
    _add_load(repair, step, -1)
    repair.plan[step] = user
    _add_load(repair, step, 1)
    for index in range(repair.first_rule[step], repair.first_rule[step + 1]):
        _recount(repair, repair.rules_of[index])


@helper
def _add_load(repair: Repair, step: int, sign: int) -> None:
    if has_capacities(repair):
        rule = repair.first_capacity + repair.plan[step]
        repair.rules[rule, LIMIT] -= sign * repair.sizes[step]
        _mark(repair, rule, repair.rules[rule, LIMIT] < 0)


@helper
def _recount(repair: Repair, rule: int) -> None:
    row, once, twice, thrice = repair.rules[rule], 0, 0, 0
    for index in range(row[START], row[STOP]):
        user = bit(repair.plan[repair.steps[index]])
        once, twice, thrice = once | user, twice | once & user, thrice | twice & user
    row[ONCE], row[TWICE], row[THRICE] = once, twice, thrice
    repair.progress.work += 8 + row[STOP] - row[START]
    if row[SORT] <= AT_LEAST:
        _mark(repair, rule, (popcount(once) - row[LIMIT]) * (1 - 2 * row[SORT]) > 0 and once & ~row[EXEMPT] != 0)
    elif row[SORT] == TEAMS:
        is_broken = True
        for team in range(repair.table.first_set[rule], repair.table.first_set[rule + 1]):
            is_broken &= once & ~repair.table.sets[team, 0] != 0
        _mark(repair, rule, is_broken)
    else:
        _mark(repair, rule, _banned(repair, rule, _NO_STEP) != 0)


@inline
def _mark(repair: Repair, rule: int, is_broken: bool) -> None:
    row, progress = repair.rules[rule], repair.progress
    if is_broken == (row[PLACE] != _WHOLE):
        return
    if is_broken:
        row[PLACE], repair.broken[progress.broken] = progress.broken, rule
        progress.broken += 1
    else:
        progress.broken -= 1
        last = repair.broken[row[PLACE]] = repair.broken[progress.broken]
        repair.rules[last, PLACE] = row[PLACE]
        row[PLACE] = _WHOLE


@inline
def price_users(repair: Repair, step: int) -> None:
    """For each user, the weight of the step's rules that would rather it had another."""
    prices, own = _prices(0), bit(repair.plan[step])
    for index in range(repair.first_rule[step], repair.first_rule[step + 1]):
        rule = repair.rules_of[index]
        row = repair.rules[rule]
        others = row[ONCE] & ~own | row[TWICE]
        if row[SORT] == AT_LEAST:
            unwelcome = others & all_if(popcount(others) < row[LIMIT])
            if row[EXEMPT] and popcount(others & ~row[EXEMPT]) < row[LIMIT] - popcount(others):
                # Leaving the steps to exempt users is the shorter way, unless one more user would do as well.
                unwelcome = ~row[EXEMPT] & (others if popcount(others) + 1 == row[LIMIT] else -1)
        elif row[SORT] == AT_MOST:
            unwelcome = ~others & all_if(popcount(others) >= row[LIMIT])
            # Where no one move can mend the rule, steps should gather with the users who have most.
            busy = row[TWICE] & ~own | row[THRICE]
            prices = where(~busy & all_if(popcount(others) > row[LIMIT]), prices + (row[WEIGHT] >> 1), prices)
        else:
            unwelcome = _outside_teams(repair, rule, step) if row[SORT] == TEAMS else _banned(repair, rule, step)
        prices = where(unwelcome, prices + row[WEIGHT], prices)
    repair.progress.work += 25 + 3 * (repair.first_rule[step + 1] - repair.first_rule[step])
    store(repair.prices, 0, prices)


@inline
def price_of(repair: Repair, step: int, user: int) -> int:
    """After `price_users`."""
    if not has_capacities(repair):
        return repair.prices[user]
    row = repair.rules[repair.first_capacity + user]
    return repair.prices[user] + row[WEIGHT] * (row[LIMIT] < repair.sizes[step] * (user != repair.plan[step]))


@helper
def _outside_teams(repair: Repair, rule: int, step: int) -> int:
    """The users who are in none of the teams that hold most of the rule's other steps."""
    table, most, welcome = repair.table, 0, 0
    for team in range(table.first_set[rule], table.first_set[rule + 1]):
        held, users = 0, table.sets[team, 0]
        for index in range(table.start[rule], table.start[rule + 1]):
            held += users >> repair.plan[table.steps[index]] & (table.steps[index] != step)
        welcome = welcome & all_if(held <= most) | users & all_if(held >= most)
        most = max(most, held)
        repair.progress.work += 2 + table.start[rule + 1] - table.start[rule]
    return ~welcome


@helper
def _banned(repair: Repair, rule: int, step: int) -> int:
    """The users whom the step cannot have without completing one of the rule's nogoods."""
    table, banned = repair.table, 0
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        users = -1
        for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1]):
            kind, first, second = table.facts[fact, 0], table.facts[fact, 1], table.facts[fact, 2]
            if kind == IN:
                wanted = table.sets[second, 0]
            else:
                first, second = (second, first) if second == step else (first, second)
                wanted = (bit(repair.plan[second]) | all_if(first == second)) ^ all_if(kind != SAME)
            users &= wanted if first == step else all_if(wanted >> repair.plan[first] & 1)
            repair.progress.work += 2
        banned |= users
    return banned
