"""The cheapest plan of one case, by branch and bound.

A user charges for each step, and again for every second step of one case, since an odd capacity wastes its last
place on steps that come in pairs. A fine is due for each step beyond their capacity.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.draft import NOBODY, Draft, find_free, new_draft, toggle
from wsp.adaptive.engine import next_random
from wsp.adaptive.part import Part
from wsp.adaptive.pricing.cases import Cases
from wsp.adaptive.pricing.citing import cite_rules, cite_sharing
from wsp.kernels.bitsets import common, contains, copy, intersect, remove, size
from wsp.kernels.evidence import CLOSE, DEAR, IS, SPREAD, Log, about_step, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array

UNAFFORDABLE = 1 << 54  # a record has room for it
# A level has its step, the cost before it, and the least that a whole plan costs without that step and with it.
_STEP, _SPENT, _OTHERS, _BOUND = range(4)


class Market(NamedTuple):
    draft: Draft  # it counts each user's spare capacity, but lets that fall below 0
    cases: Cases
    fine: int
    step_price: Array  # these three are by user
    pair_price: Array
    load: Array  # in the case in hand
    levels: Array
    untried: Array  # by level: a bitset of users
    shared: Array
    free: Array  # these three are by step
    least: Array  # that a free user charges
    cheapest: Array
    log: Log  # it is written only while `progress.is_billing`
    progress: Any


def new_market(part: Part, cases: Cases, fine: int, log: Log, progress: Any) -> Market:
    draft, widest = new_draft(part, progress)._replace(has_capacities=False), int(np.diff(cases.first_step).max())
    step_price, pair_price, load = np.zeros((3, part.user_count), np.int64)
    return Market(
        *(draft, cases, fine, step_price, pair_price, load),
        levels=np.empty((widest + 1, 4), np.int64),
        untried=np.empty((widest + 1, draft.user_words), np.int64),
        shared=np.empty(draft.user_words, np.int64),
        free=np.empty_like(part.authorised),
        least=np.empty(part.step_count, np.int64),
        cheapest=np.full(part.step_count, NOBODY),
        log=log,
        progress=progress,
    )


@helper
def give(market: Market, step: int, user: int) -> int:
    """Returns what that costs."""
    cost = _linear_cost(market, step, user) + _pair_cost(market, market.draft.sizes[step], user)
    market.load[user] += market.draft.sizes[step]
    toggle(market.draft, step, user)
    return cost


@helper
def take_back(market: Market, step: int) -> None:
    market.load[market.draft.plan[step]] -= market.draft.sizes[step]
    toggle(market.draft, step, market.draft.plan[step])


@helper
def cost_of(market: Market, case: int, plan: Array) -> int:
    """The case's steps wait before and after."""
    cases, cost = market.cases, 0
    for index in range(cases.first_step[case], cases.first_step[case + 1]):
        cost += give(market, cases.steps[index], plan[cases.steps[index]])
    for index in range(cases.first_step[case], cases.first_step[case + 1]):
        take_back(market, cases.steps[index])
    return cost


@inline
def _linear_cost(market: Market, step: int, user: int) -> int:
    """It never falls as the user gets other steps, so a sum of these is a lower bound."""
    added = market.draft.sizes[step]
    excess = min(added, max(0, added - market.draft.spare[user]))
    return added * market.step_price[user] + excess * market.fine


@inline
def _pair_cost(market: Market, added: int, user: int) -> int:
    return market.pair_price[user] * ((market.load[user] & 1) + added >> 1)


@helper
def find_cheapest(market: Market, case: int, ceiling: int, effort: int) -> tuple[int, bool]:
    """The cost of the best plan found below the ceiling, or else the ceiling. And whether none is cheaper.

    The case's steps wait before and after, and the plan is in `market.cheapest`.
    """
    progress, depth = market.progress, 0
    width, stop = market.cases.first_step[case + 1] - market.cases.first_step[case], progress.work + effort
    market.levels[0, _SPENT] = 0
    if not _open_level(market, case, 0, ceiling):
        return ceiling, True
    is_complete = True
    while True:
        level = market.levels[depth]
        user = _next_user(market, depth, ceiling)
        if user != NOBODY and progress.work > stop:
            user, is_complete = NOBODY, False
        if user == NOBODY:
            _note(market, DEAR)
            if not depth:
                return ceiling, is_complete
            depth -= 1
            take_back(market, market.levels[depth, _STEP])
            _note(market, CLOSE)
            continue
        spent = market.levels[depth + 1, _SPENT] = level[_SPENT] + give(market, level[_STEP], user)
        if progress.is_billing:
            about_step(market.log, IS, level[_STEP], user)
            about_step(market.log, SPREAD, level[_STEP], 0)
            cite_rules(market.draft, market.log, level[_STEP])
        if depth + 1 == width:
            ceiling = spent
            for index in range(market.cases.first_step[case], market.cases.first_step[case + 1]):
                market.cheapest[market.cases.steps[index]] = market.draft.plan[market.cases.steps[index]]
        elif _open_level(market, case, depth + 1, ceiling):
            depth += 1
            continue
        take_back(market, level[_STEP])
        _note(market, CLOSE)


@inline
def _note(market: Market, kind: int) -> None:
    if market.progress.is_billing:
        write(market.log, kind, 0, 0)


@helper
def _open_level(market: Market, case: int, depth: int, ceiling: int) -> bool:
    """Choose the level's step: one with few users and many rules. False if no plan from here is cheap enough."""
    draft, level = market.draft, market.levels[depth]
    market.progress.work += 10
    total, surcharge, fewest = level[_SPENT], 0, np.inf
    for index in range(market.cases.first_step[case], market.cases.first_step[case + 1]):
        step = market.cases.steps[index]
        if draft.plan[step] != NOBODY:
            continue
        if not find_free(draft, step, market.free[step], True):
            return False
        least, least_in_full, count = UNAFFORDABLE, UNAFFORDABLE, 0
        for user in members(market.free[step], draft.user_words):
            cost = _linear_cost(market, step, user)
            least, count = min(least, cost), count + 1
            least_in_full = min(least_in_full, cost + _pair_cost(market, draft.sizes[step], user))
        market.progress.work += 3 * count
        # Two surcharges could be for the same thing, so only the largest counts.
        market.least[step], total, surcharge = least, total + least, max(surcharge, least_in_full - least)
        if total + surcharge >= ceiling:
            _note(market, DEAR)
            return False
        freedom = (count - 0.9) / (0.01 + draft.first_rule[step + 1] - draft.first_rule[step])
        if freedom < fewest:
            level[_STEP], fewest = step, freedom
    for index in range(market.cases.first_limit[case], market.cases.first_limit[case + 1]):
        surcharge = max(surcharge, _cost_of_sharing(market, market.cases.limits[index]))
        if total + surcharge >= ceiling:
            if market.progress.is_billing:
                cite_sharing(draft, market.log, market.cases.limits[index])
            return False
    copy(market.untried[depth], market.free[level[_STEP]], draft.user_words)
    level[_OTHERS], level[_BOUND] = total - market.least[level[_STEP]], total + surcharge
    return True


@helper
def _cost_of_sharing(market: Market, rule: int) -> int:
    """Unless an at-most rule has room for a user on each waiting step, one must join a present user or another step."""
    draft, table, cheapest = market.draft, market.draft.table, UNAFFORDABLE
    waiting = common(draft.scope[rule], draft.waiting, draft.step_words)
    if size(draft.present[rule], draft.user_words) + waiting <= table.limit[rule]:
        return 0
    for index in range(table.start[rule], table.start[rule + 1]):
        step = table.steps[index]
        for earlier in range(table.start[rule], (index + 1) * (draft.plan[step] == NOBODY)):
            other = table.steps[earlier]
            if draft.plan[other] != NOBODY or contains(draft.separated[step], other):
                continue
            partners = draft.present[rule] if other == step else market.free[other]
            intersect(market.shared, market.free[step], partners, draft.user_words)
            market.progress.work += 4 + draft.user_words
            for user in members(market.shared, draft.user_words):
                cost, added = _linear_cost(market, step, user) - market.least[step], draft.sizes[step]
                if other != step:
                    cost += _linear_cost(market, other, user) - market.least[other]
                    added += draft.sizes[other]
                cheapest = min(cheapest, cost + _pair_cost(market, added, user))
                market.progress.work += 4
    return cheapest


@inline
def _next_user(market: Market, depth: int, ceiling: int) -> int:
    """The cheapest untried one, unless even they cost too much. Chance breaks ties."""
    level, best, least, ties = market.levels[depth], NOBODY, 0, 0
    for user in members(market.untried[depth], market.draft.user_words):
        cost = _linear_cost(market, level[_STEP], user) + _pair_cost(market, market.draft.sizes[level[_STEP]], user)
        if best == NOBODY or cost < least:
            best, least, ties = user, cost, 1
        elif cost == least:
            ties += 1
            best = best if next_random(market.progress, ties) else user
        market.progress.work += 4
    market.progress.work += 10
    if best == NOBODY or max(level[_BOUND], level[_OTHERS] + least) >= ceiling:
        return NOBODY
    remove(market.untried[depth], best)
    return best
