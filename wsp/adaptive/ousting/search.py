"""Giving a waiting step a user, and ousting the steps that stand in the way. It never shows that there is no plan.

A full at-most rule makes room by losing all the steps of one user, and a tight at-least rule by losing any step whose
user has another. Steps gain weight while they wait, so that the hard ones come to matter most. The first pass is a
greedy one, and is all that a loose part needs.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.draft import NOBODY, Draft, find_free, new_draft, start, toggle, welcomed_by
from wsp.adaptive.engine import Engine, any_member, next_random, tree_progress
from wsp.adaptive.ousting.departments import with_joined_teams
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.kernels.bitsets import (
    add,
    all_if,
    common,
    contains,
    copy,
    first_outside,
    intersect,
    lowest,
    overlap,
    remove,
    size,
    unite,
    without_lowest,
)
from wsp.kernels.driver import FOUND, RUNNING, new_record
from wsp.kernels.evidence import NO_LOG, Log
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, total_members

_PROGRESS = tree_progress("random", "full_rules")
_NONE, _NEVER = -1, -(1 << 60)
_MOST_PAIRS, _LONGEST_MOVE = 4_000_000, 128_000_000  # a move cannot be interrupted
_NARROW = 8  # steps; an at-most rule that is no wider takes new users without weighing them
_FIRST_WEIGHT, _NOISE, _MOVES_PER_WHIM = 8, 8, 100


class Ousting(NamedTuple):
    draft: Draft
    is_wide: Array  # by rule: whether it is a wide at-most rule
    is_wide_at_least: Array
    full_rules: Array  # the wide rules that have no room, and do not hold the step in hand
    repeat: Array  # by wide at-least rule: the cheapest of its steps whose user has another, if any
    weight: Array  # these two are by step
    price: Array  # of ousting it, which is less if another user could take it
    rests_until: Array  # by user: the move before which no step is forced on them
    free: Array  # a bitset of users
    near: Array  # these are bitsets of steps: those that the step in hand could oust
    ousted: Array
    taken: Array  # those that the user in hand could do as well
    opened: Array  # those of the at-most rules to which that user is new
    plan: Array
    log: Log
    progress: Any


def can_oust(part: Part) -> bool:
    move = total_members(part.authorised) * part.separated.shape[1]
    fits = part.step_count * part.user_count <= _MOST_PAIRS and move <= _LONGEST_MOVE
    return fits and not part.bans_patterns


def ousting_engine(part: Part) -> Engine:
    part = with_joined_teams(part)
    progress = new_record(_PROGRESS)
    progress["random"] = part.run.seed
    draft = new_draft(part, progress)
    search = Ousting(
        draft,
        (part.table.sort == AT_MOST) & (part.widths > _NARROW),
        (part.table.sort == AT_LEAST) & (part.widths > _NARROW),
        *np.full((2, part.table.count), _NONE),
        *np.full((2, part.step_count), _FIRST_WEIGHT),
        np.zeros(part.user_count, np.int64),
        np.empty(draft.user_words, np.int64),
        *np.empty((4, draft.step_words), np.int64),
        *(draft.plan, NO_LOG, progress),
    )  # type: ignore[call-arg]
    return Engine(part, search, _advance)


@kernel
def _advance(state: Ousting, budget: int) -> int:
    search = bare(state)
    draft, progress = search.draft, search.progress
    stop = progress.work + budget
    if not progress.work:
        start(draft)
    while progress.work < stop:
        progress.nodes += 1
        step = _settle(search)
        if step == _NONE:
            return FOUND
        _survey(search, step)
        user = _best_user(search, step)
        if user != NOBODY:
            _force(search, step, user)
    return RUNNING


@inline
def _settle(search: Ousting) -> int:
    """Place every step that fits as things stand. Make the rest heavier, and draw one of them by weight."""
    draft, chosen, total = search.draft, _NONE, 0
    for step in members(draft.waiting, draft.step_words):
        if find_free(draft, step, search.free, True) and _prefer(search, step):
            toggle(draft, step, any_member(search.progress, search.free, draft.user_words))
            continue
        search.weight[step] += 1
        total += search.weight[step]
        if chosen == _NONE or next_random(search.progress, total) < search.weight[step]:
            chosen = step
    return chosen


@inline
def _prefer(search: Ousting, step: int) -> bool:
    """Keep the free users whom its wide at-least rules lack, and then those whom its at-most rules have already.

    False if a wide at-most rule has none of them.
    """
    draft = search.draft
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule, present = draft.rules_of[index], draft.present[draft.rules_of[index]]
        if search.is_wide_at_least[rule] and first_outside(search.free, present, draft.user_words) >= 0:
            for word in words(draft.user_words):
                search.free[word] &= ~present[word]
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule = draft.rules_of[index]
        if draft.table.sort[rule] == AT_MOST and overlap(search.free, draft.present[rule], draft.user_words):
            intersect(search.free, search.free, draft.present[rule], draft.user_words)
        elif search.is_wide[rule]:
            return False
    return True


@inline
def _survey(search: Ousting, step: int) -> None:
    """Work out what does not depend on the user who gets the step."""
    draft, progress = search.draft, search.progress
    copy(search.near, draft.separated[step], draft.step_words)
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        unite(search.near, draft.scope[draft.rules_of[index]], draft.step_words)
    for other in members(search.near, draft.step_words):
        is_movable = draft.plan[other] != NOBODY and find_free(draft, other, search.free, False)
        search.price[other] = search.weight[other] >> 2 * is_movable
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        if search.is_wide_at_least[draft.rules_of[index]]:
            search.repeat[draft.rules_of[index]] = _cheapest_repeat(search, draft.rules_of[index])
    progress.full_rules = 0
    progress.work += 10 + draft.table.count
    for rule in range(draft.table.count):
        if search.is_wide[rule] and not contains(draft.scope[rule], step):
            search.full_rules[progress.full_rules] = rule
            progress.full_rules += size(draft.present[rule], draft.user_words) >= draft.table.limit[rule]


@inline
def _cheapest_repeat(search: Ousting, rule: int) -> int:
    draft, best, least = search.draft, _NONE, -_NEVER
    for step in members(draft.scope[rule], draft.step_words):
        search.progress.work += 2 + draft.step_words
        if draft.plan[step] != NOBODY and common(draft.held[draft.plan[step]], draft.scope[rule], draft.step_words) > 1:
            price = _NOISE * search.price[step] + next_random(search.progress, _NOISE)
            if price < least:
                best, least = step, price
    return best


@inline
def _best_user(search: Ousting, step: int) -> int:
    draft, progress, best, most = search.draft, search.progress, NOBODY, _NEVER
    if not next_random(progress, _MOVES_PER_WHIM):
        return any_member(progress, draft.users_of[step], draft.user_words)
    for user in members(draft.users_of[step], draft.user_words):
        if search.rests_until[user] <= progress.nodes:
            profit = _NOISE * _profit(search, step, user) + next_random(progress, _NOISE)
            if profit > most:
                best, most = user, profit
    return best


@helper
def _profit(search: Ousting, step: int, user: int) -> int:
    """The weight of the other waiting steps that the user could take, less the price of `search.ousted`."""
    draft, profit = search.draft, 0
    _find_taken(search, step, user)
    for other in members(draft.waiting, draft.step_words):
        if other != step and contains(search.taken, other) and contains(search.opened, other):
            profit += search.weight[other]
            _exclude(search, draft.separated[other], -1)
        search.progress.work += 2
    intersect(search.ousted, draft.held[user], draft.separated[step], draft.step_words)
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule = draft.rules_of[index]
        search.progress.work += 4
        if contains(welcomed_by(draft, rule, step), user):
            continue
        if _is_repeat_cheaper(search, rule, user):
            add(search.ousted, search.repeat[rule])
        else:
            sort = draft.table.sort[rule]
            holder = _least_missed(search, rule) if sort == AT_MOST else user
            for word in words(draft.step_words):
                in_the_way = draft.held[holder, word] if sort <= AT_LEAST else ~draft.waiting[word]
                search.ousted[word] |= draft.scope[rule, word] & in_the_way
    for word in words(draft.step_words):
        profit -= _price_of(search, word, search.ousted[word] & (draft.held[user, word] | ~search.taken[word]))
    return profit


@inline
def _is_repeat_cheaper(search: Ousting, rule: int, user: int) -> bool:
    """Whether ousting the rule's repeat costs no more than ousting the steps that the user has in it."""
    if search.repeat[rule] == _NONE:
        return False
    draft, price = search.draft, 0
    for word in words(draft.step_words):
        price += _price_of(search, word, draft.held[user, word] & draft.scope[rule, word] & ~search.ousted[word])
    return bool(search.price[search.repeat[rule]] <= price)


@inline
def _find_taken(search: Ousting, step: int, user: int) -> None:
    draft = search.draft
    for word in words(draft.step_words):
        search.taken[word], search.opened[word] = draft.steps_of[user, word] & ~draft.separated[step, word], 0
    for other in members(draft.held[user], draft.step_words):
        _exclude(search, draft.separated[other], -1)
    for index in range(search.progress.full_rules):
        rule = search.full_rules[index]
        _exclude(search, draft.scope[rule], all_if(not contains(draft.present[rule], user)))
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule = draft.rules_of[index]
        if draft.table.sort[rule] == AT_MOST and not contains(draft.present[rule], user):
            unite(search.opened, draft.scope[rule], draft.step_words)
    search.progress.work += 20 + 3 * search.progress.full_rules


@inline
def _exclude(search: Ousting, steps: Array, mask: int) -> None:
    for word in words(search.draft.step_words):
        search.taken[word] &= ~(steps[word] & mask)


@inline
def _least_missed(search: Ousting, rule: int) -> int:
    """The user of a full at-most rule whom the newcomer can best replace."""
    draft, best, least = search.draft, 0, -_NEVER
    for user in members(draft.present[rule], draft.user_words):
        loss = 0
        for word in words(draft.step_words):
            lost = draft.held[user, word] & draft.scope[rule, word] & ~search.taken[word] & ~search.ousted[word]
            loss += _price_of(search, word, lost)
        loss = _NOISE * loss + next_random(search.progress, _NOISE)
        if loss < least:
            best, least = user, loss
    return best


@inline
def _price_of(search: Ousting, word: int, steps: int) -> int:
    total = 0
    search.progress.work += 4
    while steps:
        total, steps = total + search.price[64 * word + lowest(steps)], without_lowest(steps)
        search.progress.work += 1
    return total


@inline
def _force(search: Ousting, step: int, user: int) -> None:
    """A user whom some rule refuses even with all its other steps waiting is struck off instead."""
    draft = search.draft
    _profit(search, step, user)
    for other in members(search.ousted, draft.step_words):
        search.rests_until[draft.plan[other]] = search.progress.nodes + 1 + next_random(search.progress, 3)
        toggle(draft, other, draft.plan[other])
    while draft.has_capacities and draft.spare[user] < draft.sizes[step]:
        lightest = _NONE
        for other in members(draft.held[user], draft.step_words):
            lightest = other if lightest == _NONE or search.weight[other] < search.weight[lightest] else lightest
        toggle(draft, lightest, user)
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule = draft.rules_of[index]
        for other in members(draft.scope[rule], draft.step_words):
            if draft.plan[other] != NOBODY and not contains(welcomed_by(draft, rule, step), user):
                toggle(draft, other, draft.plan[other])
        if not contains(welcomed_by(draft, rule, step), user):
            remove(draft.users_of[step], user)
            return
    toggle(draft, step, user)
