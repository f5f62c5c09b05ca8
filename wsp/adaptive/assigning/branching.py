"""Which step to decide next, and which of its users to try."""

import numpy as np

from wsp.adaptive.assigning.state import Search
from wsp.adaptive.rulebook import AT_LEAST, NOGOODS, has_sets
from wsp.kernels.bitsets import all_if, lowest, popcount
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.vectors import as_word, filler, least, where

NONE = -1
_SHARE = (1 << 12) // np.arange(65).clip(1)  # by number of users
_UNWAIVED = 1 << 12
_demands = filler(32, 64)


@inline
def choose_step(search: Search) -> int:
    """The one with the fewest users for its blame. The bits of positive floats rank as they do."""
    best = 0
    search.progress.work += 10 + search.step_count // 2
    for step in range(search.step_count):
        choices = popcount(search.users[step])
        score = as_word(np.float32(search.blame[step] / np.float32(choices)).view(np.int32))
        best = max(best, (score << 24 | step) * (choices > 1))
    return best & 0xFFFFFF if best else NONE


@helper
def choose_user(search: Search, step: int) -> int:
    """The user whom the step's rivals need least. A rule that can still be waived asks for its exempt users."""
    table, demand = search.table, _demands(0)
    for other in members(search.separated[step], search.step_words):
        demand = where(search.users[other], demand + 3 * _SHARE[popcount(search.users[other])], demand)
        search.progress.work += 2
    for rule in members(search.rules[step], search.rule_words):
        if table.sort[rule] != AT_LEAST:
            continue
        if _can_be_waived(search, rule):
            demand = where(~table.sets[table.first_set[rule], 0], demand + _UNWAIVED, demand)
            continue
        for index in range(table.start[rule], table.start[rule + 1]):
            users = search.users[table.steps[index]]
            demand = where(users, demand + _SHARE[popcount(users)], demand)
            search.progress.work += 2
    demand = where(search.users[step], demand, -1)
    return lowest(demand <= least(demand))


@inline
def _can_be_waived(search: Search, rule: int) -> bool:
    table = search.table
    if not has_sets(table, rule):
        return False
    for index in range(table.start[rule], table.start[rule + 1]):
        if not search.users[table.steps[index]] & table.sets[table.first_set[rule], 0]:
            return False
    return True


@helper
def choose_set(search: Search, step: int) -> int:
    """A set that holds some of the step's users but not all, from the rule that has failed most. Or else NONE."""
    table, users, best, most = search.table, search.users[step], NONE, 0.0
    for rule in members(search.rules[step], search.rule_words):
        search.progress.work += 2
        if search.rule_blame[rule] <= most:
            continue
        group = _set_in_nogood(search, rule, step) if table.sort[rule] == NOGOODS else NONE
        for each in range(table.first_set[rule], table.first_set[rule + 1] * (table.sort[rule] != NOGOODS)):
            group = each if users & table.sets[each, 0] and users & ~table.sets[each, 0] else group
        if group != NONE:
            best, most = group, search.rule_blame[rule]
    return best


@inline
def _set_in_nogood(search: Search, rule: int, step: int) -> int:
    """Of those in nogoods that can still be broken, the one that splits the step's users most evenly."""
    table, best, evenness = search.table, NONE, 0
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        first, group, smaller, is_open = table.first_fact[nogood], NONE, 0, -1
        for place in words(table.first_fact[nogood + 1] - first):
            users, named = search.users[table.facts[first + place, 1]], search.fact_sets[first + place]
            is_open &= all_if(users & named != 0)
            if table.facts[first + place, 1] == step:
                group, smaller = table.facts[first + place, 2], min(popcount(users & named), popcount(users & ~named))
            search.progress.work += 3
        if smaller & is_open > evenness:
            best, evenness = group, smaller
    return best
