"""What each group tells its steps, given what their other groups have told them (after Pearl 1988).

It takes the steps to be independent of each other. A rule that has no formula here says nothing.
"""

from typing import Any

from wsp.adaptive.guiding.state import Beliefs
from wsp.adaptive.rulebook import AT_MOST, NOGOODS, TEAMS, Table, has_sets
from wsp.kernels.bitsets import all_if, lowest, popcount, without_lowest
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.kernels.reals import LENGTH, at_least, chunks, filled, largest, load, store, total, where
from wsp.model.encoding import Array

_MOST_COUNTED = 8  # steps of a counting rule, whose time grows with their cube
# Floors, which keep a product of messages within range and a difference above its rounding error.
_FAINT, _FAINTEST = 1e-3, 1e-4


@helper
def sweep(beliefs: Beliefs, table: Table, users: Array, progress: Any) -> None:
    """Each group speaks once, and hears what the earlier ones have just said."""
    entries, vectors = beliefs.start[beliefs.group_count], beliefs.length // LENGTH
    for first in chunks(beliefs.length):
        for step in words(beliefs.step_count):
            store(beliefs.weights[step], first, where(users[step] >> first, load(beliefs.bias[step], first), 0))
        for entry in range(entries):
            weights = beliefs.weights[beliefs.steps[entry]]
            store(weights, first, load(weights, first) * load(beliefs.messages[entry], first))
    progress.work += (beliefs.step_count + entries) * (2 + vectors)
    for group in range(beliefs.group_count):
        count = present = 0
        for entry in range(beliefs.start[group], beliefs.start[group + 1]):
            left, beliefs.places[count] = users[beliefs.steps[entry]], entry
            count, present = count + (without_lowest(left) != 0), present | left & all_if(without_lowest(left) != 0)
        if count == 1:  # propagation has said it all
            for first in chunks(beliefs.length):
                _tell(beliefs, beliefs.places[0], first, filled(1))
        elif count and group >= beliefs.rule_count:
            progress.work += count * (6 + 6 * vectors)
            _in_clique(beliefs, count, popcount(present) == count)
        elif count:
            progress.work += _in_rule(beliefs, table, users, group) * (1 + vectors)


@inline
def mass(beliefs: Beliefs, row: Array, users: int) -> float:
    """The sum of a row over these users."""
    sums = filled(0)
    for first in chunks(beliefs.length):
        sums = sums + where(users >> first, load(row, first), 0)
    return total(sums)


@inline
def peak(beliefs: Beliefs, row: Array, users: int) -> float:
    highest = filled(0)
    for first in chunks(beliefs.length):
        highest = at_least(where(users >> first, load(row, first), 0), highest)
    return largest(highest)


@inline
def _tell(beliefs: Beliefs, entry: int, first: int, message: Any) -> None:
    weights = beliefs.weights[beliefs.steps[entry]]
    store(weights, first, load(weights, first) / load(beliefs.messages[entry], first) * message)
    store(beliefs.messages[entry], first, message)


@inline
def _in_clique(beliefs: Beliefs, count: int, is_full: bool) -> None:
    """A user suits a step as little as the other steps want them. Unless the clique is full, they may also idle."""
    for place in words(count):
        beliefs.numbers[place] = mass(beliefs, beliefs.weights[beliefs.steps[beliefs.places[place]]], -1)
    for first in chunks(beliefs.length):
        demand = filled(1 - is_full)
        for place in words(count):
            entry, whole = beliefs.places[place], beliefs.numbers[place]
            weights = load(beliefs.weights[beliefs.steps[entry]], first)
            odds = weights / (at_least(whole - weights, _FAINTEST * whole) * load(beliefs.messages[entry], first))
            store(beliefs.shares[place], first, odds)
            demand = demand + odds
        for place in words(count):
            rivalry = at_least(demand - load(beliefs.shares[place], first), at_least(_FAINTEST * demand, _FAINT))
            _tell(beliefs, beliefs.places[place], first, at_least(1 / rivalry, _FAINTEST))


@helper
def _in_rule(beliefs: Beliefs, table: Table, users: Array, rule: int) -> int:
    """Each sort drafts its messages from the users' shares of each step. This gives the work."""
    start, width, sort = table.start[rule], table.start[rule + 1] - table.start[rule], table.sort[rule]
    if sort != TEAMS and (width > 2 if sort == NOGOODS else width > _MOST_COUNTED or has_sets(table, rule)):
        return 0
    for place in words(width):
        weights, shares = beliefs.weights[table.steps[start + place]], beliefs.shares[place]
        for first in chunks(beliefs.length):
            store(shares, first, load(weights, first) / load(beliefs.messages[start + place], first))
            store(beliefs.drafts[place], first, 0)
        scale = 1 / mass(beliefs, shares, -1)
        for first in chunks(beliefs.length):
            store(shares, first, load(shares, first) * scale)
    if sort == TEAMS:
        work = _draft_teams(beliefs, table, rule, width)
    else:
        work = _draft_pair(beliefs, users, start) if sort == NOGOODS else _draft_count(beliefs, table, rule, width)
    for place in words(width):
        scale = 1 / peak(beliefs, beliefs.drafts[place], -1)
        for first in chunks(beliefs.length):
            _tell(beliefs, start + place, first, at_least(load(beliefs.drafts[place], first) * scale, _FAINT))
    return work + 10 * width


@inline
def _draft_teams(beliefs: Beliefs, table: Table, rule: int, width: int) -> int:
    for team in range(table.first_set[rule], table.first_set[rule + 1]):
        together, members = 1.0, table.sets[team, 0]
        for place in words(width):
            beliefs.numbers[place] = _FAINTEST**2 + mass(beliefs, beliefs.shares[place], members)
            together *= beliefs.numbers[place]
        for place in words(width):
            draft, others = beliefs.drafts[place], together / beliefs.numbers[place]
            for first in chunks(beliefs.length):
                store(draft, first, load(draft, first) + where(members >> first, others, 0))
    return 2 * width * (table.first_set[rule + 1] - table.first_set[rule])


@inline
def _draft_pair(beliefs: Beliefs, users: Array, start: int) -> int:
    for place in words(2):
        for first in chunks(beliefs.length):
            draft, left = filled(0), users[beliefs.steps[start + 1 - place]]
            while left:
                user, left = lowest(left), without_lowest(left)
                draft = draft + where(beliefs.refused[start + place, user] >> first, 0, beliefs.shares[1 - place, user])
            store(beliefs.drafts[place], first, draft)
    return popcount(users[beliefs.steps[start]]) + popcount(users[beliefs.steps[start + 1]])


@inline
def _draft_count(beliefs: Beliefs, table: Table, rule: int, width: int) -> int:
    """A user either is new to the rule or is not, and each case has its chance of keeping the limit."""
    limit, sign = table.limit[rule], 1 if table.sort[rule] == AT_MOST else -1
    for place in words(width):
        _count_others(beliefs, place, width)
        if_new = if_old = 0.0
        for count in words(width):
            if_new += beliefs.numbers[count] * (sign * (count + 1) <= sign * limit)
            if_old += beliefs.numbers[count] * (sign * count <= sign * limit)
        for first in chunks(beliefs.length):
            store(beliefs.drafts[place], first, if_old + (if_new - if_old) * load(beliefs.drafts[place], first))
    return 3 * width * width


@inline
def _count_others(beliefs: Beliefs, place: int, width: int) -> None:
    """For the other places: the chances that they have each number of users, and in the draft, that they lack each."""
    chances, unused = beliefs.numbers, beliefs.drafts[place]
    for first in chunks(beliefs.length):
        store(unused, first, 1)
    chances[0] = 1
    for seen in range(width - 1):
        shares, newcomers = beliefs.shares[seen + (seen >= place)], filled(0)
        for first in chunks(beliefs.length):
            taken = load(shares, first) * load(unused, first)
            store(unused, first, load(unused, first) - taken)
            newcomers = newcomers + taken
        new, chances[seen + 1] = min(total(newcomers), 1.0), 0
        for back in words(seen + 1):
            chances[seen - back + 1] += chances[seen - back] * new
            chances[seen - back] *= 1 - new
