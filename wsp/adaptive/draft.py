"""A plan for some of the steps, which breaks no rule so far. The other steps wait."""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, NOGOODS, Table
from wsp.kernels.bitsets import (
    add,
    all_if,
    bit,
    common,
    contains,
    fill,
    first_outside,
    intersect,
    overlap,
    remove,
    size,
)
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array, grouped, transpose

NOBODY = -1


class Draft(NamedTuple):
    step_count: int
    step_words: int
    user_words: int
    has_capacities: bool
    table: Table
    separated: Array  # these are by step
    users_of: Array
    sizes: Array
    first_rule: Array  # where its rules start in `rules_of`
    plan: Array
    rules_of: Array
    steps_of: Array  # these are by user
    held: Array
    spare: Array
    scope: Array  # these are by rule
    present: Array  # the users of its steps
    welcome: Array  # the users whom one more step may have, unless the rule has nogoods
    waiting: Array
    progress: Any


def new_draft(part: Part, progress: Any) -> Draft:
    table, step_words, user_words = part.table, part.separated.shape[1], part.authorised.shape[1]
    part.run.check_limits(allocating=3 * part.authorised.nbytes + 8 * table.count * (step_words + 2 * user_words))
    order, first_rule = grouped(table.steps, part.step_count)
    steps_of = transpose(part.authorised, part.user_count)
    return Draft(
        *(part.step_count, step_words, user_words, part.capacity is not None, table),
        *(part.separated, part.authorised.copy(), part.sizes, first_rule),
        plan=np.full(part.step_count, NOBODY),
        rules_of=np.arange(table.count).repeat(part.widths)[order],
        steps_of=steps_of,
        held=np.zeros_like(steps_of),
        spare=np.zeros(part.user_count, np.int64) if part.capacity is None else part.capacity.copy(),
        scope=np.zeros((table.count, step_words), np.int64),
        present=np.zeros((table.count, user_words), np.int64),
        welcome=np.empty((table.count, user_words), np.int64),
        waiting=np.zeros(step_words, np.int64),
        progress=progress,
    )  # type: ignore[misc]


@inline
def start(draft: Draft) -> None:
    for step in words(draft.step_count):
        add(draft.waiting, step)
        for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
            add(draft.scope[draft.rules_of[index]], step)
    for rule in range(draft.table.count):
        _review(draft, rule)


@helper
def toggle(draft: Draft, step: int, user: int) -> None:
    """Give a waiting step to the user, or take it back from them."""
    is_given = draft.plan[step] == NOBODY
    draft.plan[step] = user if is_given else NOBODY
    draft.spare[user] -= draft.sizes[step] * (2 * is_given - 1)
    draft.waiting[step >> 6] ^= bit(step)
    draft.held[user, step >> 6] ^= bit(step)
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule = draft.rules_of[index]
        remove(draft.present[rule], user)
        draft.present[rule, user >> 6] |= bit(user) * overlap(draft.held[user], draft.scope[rule], draft.step_words)
        _review(draft, rule)


@helper
def _review(draft: Draft, rule: int) -> None:
    table, present, welcome = draft.table, draft.present[rule], draft.welcome[rule]
    sort, excess = table.sort[rule], size(present, draft.user_words) - table.limit[rule]
    takes_old, takes_new = sort == AT_MOST, sort == AT_MOST and excess < 0
    if sort == AT_LEAST:
        excess += common(draft.scope[rule], draft.waiting, draft.step_words)  # each of those can add a user
        takes_old, takes_new = excess > 0, excess >= 0
    for word in words(draft.user_words):
        welcome[word] = present[word] & all_if(takes_old) | ~present[word] & all_if(takes_new)
    draft.progress.work += 12 + 2 * draft.user_words
    # A team that holds everyone present is welcome, and so are the exempt users of an at-least rule.
    for group in range(table.first_set[rule], table.first_set[rule + 1] * (sort != NOGOODS)):
        holds_all = all_if(first_outside(present, table.sets[group], draft.user_words) < 0)
        for word in words(draft.user_words):
            welcome[word] |= table.sets[group, word] & holds_all
        draft.progress.work += 2 + 2 * draft.user_words


@helper
def welcomed_by(draft: Draft, rule: int, step: int) -> Array:
    """The users whom the rule lets the step have."""
    table, welcome = draft.table, draft.welcome[rule]
    fill(welcome, -1, draft.user_words * (table.sort[rule] == NOGOODS))
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        facts, is_open = range(table.first_fact[nogood], table.first_fact[nogood + 1]), True
        for fact in facts:
            holder, users = draft.plan[table.facts[fact, 1]], table.sets[table.facts[fact, 2]]
            is_open &= table.facts[fact, 1] == step or (holder != NOBODY and contains(users, holder))
            draft.progress.work += 3
        for word in range(draft.user_words * is_open):
            banned = -1
            for fact in facts:
                banned &= table.sets[table.facts[fact, 2], word] | all_if(table.facts[fact, 1] != step)
            welcome[word] &= ~banned
            draft.progress.work += 3
    return welcome


@helper
def find_free(draft: Draft, step: int, free: Array, wants_all: bool) -> bool:
    """Whether another user could take the step as things stand. With `wants_all`, `free` then holds all such users."""
    for word in words(draft.user_words):
        free[word] = draft.users_of[step, word]
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        intersect(free, free, welcomed_by(draft, draft.rules_of[index], step), draft.user_words)
    draft.progress.work += 8 + (3 + draft.user_words) * (1 + draft.first_rule[step + 1] - draft.first_rule[step])
    found = False
    for user in members(free, draft.user_words):
        draft.progress.work += 3 + draft.step_words
        is_full = draft.has_capacities and draft.spare[user] < draft.sizes[step]
        if is_full or user == draft.plan[step] or overlap(draft.held[user], draft.separated[step], draft.step_words):
            remove(free, user)
        elif wants_all:
            found = True
        else:
            return True
    return found
