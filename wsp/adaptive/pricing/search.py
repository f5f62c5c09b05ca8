"""Rounds in which each case takes its cheapest plan, and overloaded users then raise their prices.

That tends towards a plan (after McMurchie and Ebeling 1995). Or it tends towards prices at which the cases cost more
than all the capacities are worth, which shows that there is none. An audit after each round looks for that, taking
each case by itself. For a certificate, the cases are then billed: each is searched again, for a plan below its cost.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.draft import NOBODY, start
from wsp.adaptive.engine import Engine, tree_progress
from wsp.adaptive.part import Part
from wsp.adaptive.pricing.cases import Cases, find_cases
from wsp.adaptive.pricing.cheapest import UNAFFORDABLE, Market, cost_of, find_cheapest, give, new_market, take_back
from wsp.adaptive.pricing.citing import cite_rules
from wsp.kernels.bitsets import fill, size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.kernels.evidence import BILL, CHEAP, ITEM, PRICES, Log, item, write
from wsp.kernels.iteration import words
from wsp.kernels.jit import inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

# In an audit, `deficit` is the least cost of the cases so far less the worth of the capacities, and `unaudited` is
# what the present plans of the other cases cost.
_PROGRESS = tree_progress("random", "case", "rounds", "is_audit", "is_billing", "deficit", "unaudited")
_MOST_PAIRS = 4_000_000  # of a step and a user
_DEAREST = (1 << 24) - 1  # so that a price fits in a record, and no sum overflows
_FINE, _GRADES = 32, 5
_EFFORT_A_STEP, _MOST_EFFORT = 10_000, 2_000_000  # on a better plan; on a first plan, or on the best


class Pricing(NamedTuple):
    cases: Cases
    market: Market
    audit: Market  # it has no fines, and all the other cases wait
    user_count: int
    least: Array  # by case: its cost in the latest audit, or 0 if that has not found it
    capacity: Array  # these three are by user
    user_names: Array  # in a certificate
    pairs: Array  # that the cases of this round have given them
    plan: Array
    log: Log
    progress: Any


def can_price(part: Part) -> bool:
    return part.capacity is not None and not part.bans_patterns and part.step_count * part.user_count <= _MOST_PAIRS


def pricing_engine(part: Part, largest_share: float = 1 / 3) -> Engine | None:
    """None unless the part falls into small cases."""
    assert part.capacity is not None
    if (cases := find_cases(part, largest_share)) is None:
        return None
    progress, log, users = new_record(_PROGRESS), part.new_log(), np.arange(part.user_count)
    progress["random"] = part.run.seed
    market, audit = (new_market(part, cases, fine, log, progress) for fine in (_FINE, 0))
    search = Pricing(
        *(cases, market, audit, part.user_count, np.zeros(cases.count, np.int64), part.capacity),
        user_names=part.transcript.user_numbers(users) if part.transcript else users,
        pairs=np.zeros(part.user_count, np.int64),
        plan=market.draft.plan,
        log=log,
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
        start(search.audit.draft)
        progress.work += 1
    while progress.work < stop:
        progress.nodes += 1
        is_refuted = False
        if progress.is_billing:
            _bill(search, progress.case)
            progress.case += 1
            if progress.case == search.cases.count:
                return EXHAUSTED
        elif progress.is_audit:
            is_refuted = _audit(search, progress.case)
        else:
            is_refuted = not _replan(search, progress.case) and _is_hopeless(search, progress.case)
            progress.case += 1
            if not is_refuted and progress.case == search.cases.count and _end_round(search):
                return FOUND
        if is_refuted:
            if not search.log.room:
                return EXHAUSTED
            _start_billing(search)
    return RUNNING


@inline
def _replan(search: Pricing, case: int) -> bool:
    """Whether the case has a plan. Another one at the same cost is welcome, as it may free a user."""
    market, steps = search.market, search.cases.steps
    first, stop = search.cases.first_step[case], search.cases.first_step[case + 1]
    ceiling, effort = UNAFFORDABLE, _MOST_EFFORT
    if search.plan[steps[first]] != NOBODY:
        for index in range(first, stop):
            user = market.cheapest[steps[index]] = search.plan[steps[index]]
            take_back(market, steps[index])
            market.load[user] = 0
        ceiling, effort = cost_of(market, case, market.cheapest) + 1, _EFFORT_A_STEP * (stop - first)
    if find_cheapest(market, case, ceiling, effort)[0] == UNAFFORDABLE:
        return False
    for index in range(first, stop):
        give(market, steps[index], market.cheapest[steps[index]])
    for index in range(first, stop):
        user = search.plan[steps[index]]
        search.pairs[user] += market.load[user] >> 1
        market.load[user] = 0
    return True


@inline
def _is_hopeless(search: Pricing, case: int) -> bool:
    least, is_least = find_cheapest(search.audit, case, UNAFFORDABLE, _MOST_EFFORT)
    fill(search.least, 0, search.cases.count)
    search.least[case] = least
    return is_least and least == UNAFFORDABLE


@inline
def _end_round(search: Pricing) -> bool:
    """Whether the plan is whole, and overloads nobody."""
    market, draft, progress = search.market, search.market.draft, search.progress
    is_whole, is_overloaded, dearest = not size(draft.waiting, draft.step_words), False, 1
    for user in words(search.user_count):
        is_overloaded |= draft.spare[user] < 0
        surplus = (search.pairs[user] - search.capacity[user] // 2) * (search.capacity[user] & 1)
        market.step_price[user] = min(max(market.step_price[user] - draft.spare[user], 0), _DEAREST)
        market.pair_price[user] = min(max(market.pair_price[user] + 2 * surplus, 0), _DEAREST)
        dearest = max(dearest, market.step_price[user], market.pair_price[user])
    progress.work += 12 * search.user_count
    progress.case, progress.rounds = 0, progress.rounds + 1
    progress.is_audit = is_whole and _start_audit(search, dearest)
    fill(search.pairs, 0, search.user_count)
    return is_whole and not is_overloaded


@inline
def _start_audit(search: Pricing, dearest: int) -> bool:
    """False if the present plans cost too little. Prices are mostly rounded, as small whole ones often do best."""
    market, progress = search.market, search.progress
    grades = progress.rounds % _GRADES or dearest
    progress.deficit = progress.unaudited = 0
    fill(search.least, 0, search.cases.count)
    for user in words(search.user_count):
        a_step = search.audit.step_price[user] = (market.step_price[user] * grades + dearest // 2) // dearest
        a_pair = search.audit.pair_price[user] = (market.pair_price[user] * grades + dearest // 2) // dearest
        progress.deficit -= a_step * search.capacity[user] + a_pair * (search.capacity[user] // 2)
        progress.unaudited += a_step * (search.capacity[user] - market.draft.spare[user]) + a_pair * search.pairs[user]
    return progress.deficit + progress.unaudited > 0


@inline
def _audit(search: Pricing, case: int) -> bool:
    """Whether the cheapest plans of the cases so far cost more than all the capacities are worth."""
    progress, cost = search.progress, cost_of(search.audit, case, search.plan)
    least, is_least = find_cheapest(search.audit, case, cost, _MOST_EFFORT)
    search.least[case] = least if is_least else 0
    progress.deficit += search.least[case]
    progress.case, progress.unaudited = case + 1, progress.unaudited - cost
    if progress.case == search.cases.count or progress.deficit + progress.unaudited <= 0:
        progress.case = progress.is_audit = 0
    return progress.deficit > 0


@inline
def _start_billing(search: Pricing) -> None:
    for prices in (search.audit.step_price, search.audit.pair_price):
        for user in words(search.user_count):
            write(search.log, ITEM, prices[user], search.user_names[user])
    write(search.log, PRICES, search.user_count, 0)
    search.progress.case, search.progress.is_billing = 0, 1


@inline
def _bill(search: Pricing, case: int) -> None:
    """With its answer as the ceiling, the search visits no node that the audit did not."""
    cases, least = search.cases, search.least[case]
    if not least:
        return
    for index in range(cases.first_step[case], cases.first_step[case + 1]):
        item(search.log, cases.steps[index])
    write(search.log, CHEAP, least & 0xFFFFFF, least >> 24)
    for index in range(cases.first_step[case], cases.first_step[case + 1]):
        cite_rules(search.audit.draft, search.log, cases.steps[index])
    find_cheapest(search.audit, case, least, UNAFFORDABLE)
    write(search.log, BILL, 0, 0)
