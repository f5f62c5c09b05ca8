"""Rounds in which each case takes its cheapest plan, and overloaded users then raise their prices.

That tends towards a plan (after McMurchie and Ebeling 1995). Or it tends towards prices at which the cases cost more
than all the capacities are worth, which shows that there is none. A certificate cannot state that argument.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.engine import Engine, tree_progress
from wsp.adaptive.ousting.draft import NOBODY, start
from wsp.adaptive.part import Part
from wsp.adaptive.partition import label_parts
from wsp.adaptive.presolve import OPEN
from wsp.adaptive.pricing.cheapest import UNAFFORDABLE, Market, find_cheapest, give, new_market, take_back
from wsp.kernels.bitsets import size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

_PROGRESS = tree_progress("random", "fine", "case", "rounds", "is_audit", "deficit", "unaudited")
_MOST_STEPS, _MOST_PAIRS = 40, 4_000_000  # of a case; of a step and a user
_DEAREST = 1 << 24  # so that no sum overflows
_FINE, _GRADES = 32, 5
_EFFORT_A_STEP, _MOST_EFFORT = 10_000, 2_000_000  # on a better plan; on a first plan, or on the best


class Pricing(NamedTuple):
    market: Market
    case_count: int
    user_count: int
    may_refute: bool
    capacity: Array  # these three are by user
    prices: Array  # of a step and of a pair
    pairs: Array  # that the cases of this round have given them
    former: Array  # by step: its user before the case was cleared
    plan: Array
    log: Log
    progress: Any


def can_price(part: Part) -> bool:
    return part.capacity is not None and not part.bans_patterns and part.step_count * part.user_count <= _MOST_PAIRS


def pricing_engine(part: Part, largest_share: float = 1 / 3) -> Engine | None:
    """None unless the part falls into small cases, none with more than this share of its steps."""
    assert part.capacity is not None
    labels, distances = np.zeros((2, part.step_count), np.int64)
    label_parts(np.full(part.step_count, OPEN), part.separated, part.table.start, part.table.steps, labels, distances)
    widths = np.bincount(labels)
    if widths.max() > min(_MOST_STEPS, largest_share * part.step_count):
        return None
    progress = new_record(_PROGRESS)
    progress["random"] = part.run.seed
    market = new_market(part, labels, len(widths), progress)
    search = Pricing(
        *(market, len(widths), part.user_count, part.transcript is None, part.capacity),
        prices=np.zeros((part.user_count, 2), np.int64),
        pairs=np.zeros(part.user_count, np.int64),
        former=np.empty_like(labels),
        plan=market.draft.plan,
        log=NO_LOG,
        progress=progress,
    )
    return Engine(part, search, _advance)


@kernel
def _advance(state: Pricing, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    if not progress.work:
        start(search.market.draft)
        _start_round(search)
    while progress.work < stop:
        progress.nodes += 1
        if progress.is_audit:
            if _audit(search, progress.case):
                return EXHAUSTED
        elif not _replan(search, progress.case) and search.may_refute:
            return EXHAUSTED
        elif progress.case == search.case_count and _end_round(search):
            return FOUND
    return RUNNING


@helper
def _start_round(search: Pricing) -> None:
    market, progress = search.market, search.progress
    progress.case, progress.is_audit, progress.fine = 0, 0, _FINE
    for user in words(search.user_count):
        market.step_price[user], market.pair_price[user] = search.prices[user, 0], search.prices[user, 1]
        search.pairs[user] = 0


@inline
def _replan(search: Pricing, case: int) -> bool:
    """False if the case has no plan at any price. Another plan at the same cost is welcome, as it may free a user."""
    market, progress = search.market, search.progress
    cost = _clear(search, case)
    width = market.first_step[case + 1] - market.first_step[case]
    effort = _MOST_EFFORT if cost == UNAFFORDABLE else _EFFORT_A_STEP * width
    cost, is_least = find_cheapest(market, case, min(cost + 1, UNAFFORDABLE), effort)
    if cost < UNAFFORDABLE:
        _adopt(search, case, market.cheapest)
    progress.case += 1
    return cost < UNAFFORDABLE or not is_least


@helper
def _clear(search: Pricing, case: int) -> int:
    """Make the case's steps wait, and return what their plan costs now."""
    market, cost = search.market, 0
    first, stop = market.first_step[case], market.first_step[case + 1]
    if search.plan[market.steps[first]] == NOBODY:
        return UNAFFORDABLE
    for index in range(first, stop):
        step = market.steps[index]
        user = search.former[step] = market.cheapest[step] = search.plan[step]
        take_back(market, step)
        market.load[user] = 0
    for index in range(first, stop):
        cost += give(market, market.steps[index], search.former[market.steps[index]])
    for index in range(first, stop):
        take_back(market, market.steps[index])
    return cost


@helper
def _adopt(search: Pricing, case: int, plan: Array) -> None:
    market = search.market
    first, stop = market.first_step[case], market.first_step[case + 1]
    for index in range(first, stop):
        give(market, market.steps[index], plan[market.steps[index]])
    for index in range(first, stop):
        user = plan[market.steps[index]]
        search.pairs[user] += market.load[user] >> 1
        market.load[user] = 0


@inline
def _end_round(search: Pricing) -> bool:
    """Whether the plan is whole, and overloads nobody."""
    draft, prices, progress = search.market.draft, search.prices, search.progress
    is_whole, is_overloaded, dearest = not size(draft.waiting, draft.step_words), False, 1
    for user in words(search.user_count):
        is_overloaded |= draft.spare[user] < 0
        surplus = (search.pairs[user] - search.capacity[user] // 2) * (search.capacity[user] & 1)
        prices[user, 0] = min(max(prices[user, 0] - draft.spare[user], 0), _DEAREST)
        prices[user, 1] = min(max(prices[user, 1] + 2 * surplus, 0), _DEAREST)
        dearest = max(dearest, prices[user, 0], prices[user, 1])
    progress.work += 12 * search.user_count
    progress.rounds += 1
    if not (search.may_refute and is_whole and _start_audit(search, dearest)):
        _start_round(search)
    return is_whole and not is_overloaded


@inline
def _start_audit(search: Pricing, dearest: int) -> bool:
    """False if the present plans cost too little. Prices are mostly rounded, as small whole ones often do best."""
    market, progress = search.market, search.progress
    grades = progress.rounds % _GRADES or dearest
    progress.case, progress.is_audit, progress.fine, progress.deficit, progress.unaudited = 0, 1, 0, 0, 0
    for user in words(search.user_count):
        each = market.step_price[user] = (search.prices[user, 0] * grades + dearest // 2) // dearest
        a_pair = market.pair_price[user] = (search.prices[user, 1] * grades + dearest // 2) // dearest
        progress.deficit -= each * search.capacity[user] + a_pair * (search.capacity[user] // 2)
        progress.unaudited += each * (search.capacity[user] - market.draft.spare[user]) + a_pair * search.pairs[user]
    return progress.deficit + progress.unaudited > 0


@inline
def _audit(search: Pricing, case: int) -> bool:
    """Whether the cheapest plans of the cases so far cost more than all the capacities are worth."""
    progress, cost = search.progress, _clear(search, case)
    least, is_least = find_cheapest(search.market, case, cost, _MOST_EFFORT)
    _adopt(search, case, search.former)
    progress.deficit += least if is_least else 0
    progress.case, progress.unaudited = case + 1, progress.unaudited - cost
    if progress.case == search.case_count or progress.deficit + progress.unaudited <= 0:
        _start_round(search)
    return progress.deficit > 0
