"""Rules and capacities that the others imply. One such rule can keep a part from the quickest search for it."""

import numpy as np

from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, Table, has_sets
from wsp.kernels.bitsets import add, add_pairs, contains, copy, fill, intersect, remove, size, unite
from wsp.kernels.iteration import members
from wsp.kernels.jit import builder, helper, inline, kernel
from wsp.model.encoding import Array

_MOST_WORK = 3_000_000  # for each kernel; whatever it has not reached by then stays
_CLIQUES_TRIED = 8
_MANY_NOGOODS, _WORTH_DROPPING = 8, 4  # for each rule; and one in so many
_WIDER = 2  # a rule stays if the one that implies it is over so many times as wide, since it shows a conflict sooner


def without_implied_rules(table: Table, authorised: Array, separations: Array) -> Table:
    is_kept = np.ones(table.count, bool)
    return table.select(is_kept.nonzero()[0]) if _drop_implied(table, authorised, separations, is_kept) else table


def without_implied_nogoods(table: Table, authorised: Array) -> Table:
    """Many ranks or teams give many nogoods, of which few matter to two steps with short lists.

    Users who differ only in the others then look alike, which a certificate's checker would not accept.
    """
    is_kept = np.ones(len(table.first_fact) - 1, bool)
    dropped = _drop_nogoods(table, authorised, is_kept) if len(is_kept) >= _MANY_NOGOODS * table.count else 0
    return table.with_nogoods(is_kept) if _WORTH_DROPPING * dropped > len(is_kept) else table


def load_redundancy(table: Table, authorised: Array, separations: Array) -> None:
    without_implied_rules(table, authorised, separations)
    _drop_nogoods(table, authorised, np.ones(len(table.first_fact), bool))


@kernel
def _drop_nogoods(table: Table, authorised: Array, is_kept: Array) -> int:
    """Those that nobody can break, and those that the next or the last one implies. Returns how many."""
    dropped = 0
    for rule in range(table.count):
        last = -1
        for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1] * has_sets(table, rule)):
            is_possible, is_weaker, is_stronger = _compare(table, authorised, nogood, nogood if last < 0 else last)
            if not is_possible or (last >= 0 and is_weaker):
                is_kept[nogood], dropped = False, dropped + 1
                continue
            if last >= 0 and is_stronger:
                is_kept[last], dropped = False, dropped + 1
            last = nogood
    return dropped


@inline
def _compare(table: Table, authorised: Array, nogood: int, other: int) -> tuple[bool, bool, bool]:
    """Whether it bans anything, only what the other does, and all of that. Their facts go to the same steps in turn."""
    is_possible, only_ours, only_theirs = True, 0, 0
    for place in range(table.first_fact[nogood + 1] - table.first_fact[nogood]):
        fact, twin, present = table.first_fact[nogood] + place, table.first_fact[other] + place, 0
        for word in range(authorised.shape[1]):
            ours = authorised[table.facts[fact, 1], word] & table.sets[table.facts[fact, 2], word]
            theirs = authorised[table.facts[fact, 1], word] & table.sets[table.facts[twin, 2], word]
            present, only_ours, only_theirs = present | ours, only_ours | ours & ~theirs, only_theirs | theirs & ~ours
        is_possible &= present != 0
    return is_possible, only_ours == 0, only_theirs == 0


@kernel
def _drop_implied(table: Table, authorised: Array, separations: Array, is_kept: Array) -> int:
    """How many it drops. A rule that has been dropped implies no other, so one of several equal rules stays."""
    step_count, words = len(authorised), len(authorised) // 64 + 1
    separated, candidates = np.zeros((step_count, words), np.int64), np.zeros(words, np.int64)
    add_pairs(separated, separations)
    latest, earlier, owner = _places_by_step(table, step_count)
    shared, counted_for = np.zeros(table.count, np.int64), np.full(table.count, -1, np.int64)
    dropped = work = 0
    for rule in range(table.count - 1, -1, -1):
        if table.sort[rule] > AT_LEAST or work > _MOST_WORK:
            continue
        work += (table.start[rule + 1] - table.start[rule]) * (words + authorised.shape[1])
        is_implied = table.sort[rule] == AT_LEAST and _holds_a_clique(table, rule, authorised, separated, candidates)
        for index in range(table.start[rule], table.start[rule + 1]):
            place = latest[table.steps[index]]
            while place >= 0 and not is_implied:
                other, place, work = owner[place], earlier[place], work + 4
                shared[other], counted_for[other] = 1 + shared[other] * (counted_for[other] == rule), rule
                is_implied = other != rule and is_kept[other] and _implies(table, other, rule, shared[other])
        is_kept[rule], dropped = not is_implied, dropped + is_implied
    return dropped


@builder
def _places_by_step(table: Table, step_count: int) -> tuple[Array, Array, Array]:
    """Each step's last place in `table.steps`; and by place, the step's place before that, and the rule."""
    latest = np.full(step_count, -1, np.int64)
    earlier, owner = np.zeros(len(table.steps), np.int64), np.zeros(len(table.steps), np.int64)
    for rule in range(table.count):
        for place in range(table.start[rule], table.start[rule + 1]):
            earlier[place], owner[place] = latest[table.steps[place]], rule
            latest[table.steps[place]] = place
    return latest, earlier, owner


@helper
def _implies(table: Table, strong: int, weak: int, shared: int) -> bool:
    """For rules that share at least so many steps. Any other step makes a difference of one user at most."""
    ours, theirs = table.start[weak + 1] - table.start[weak], table.start[strong + 1] - table.start[strong]
    if table.sort[strong] != table.sort[weak] or theirs > _WIDER * ours or has_sets(table, strong):
        return False
    if table.sort[weak] == AT_MOST:
        return table.limit[strong] + ours - shared <= table.limit[weak]  # type: ignore[no-any-return]
    return table.limit[strong] - (theirs - shared) >= table.limit[weak]  # type: ignore[no-any-return]


@helper
def _holds_a_clique(table: Table, rule: int, authorised: Array, separated: Array, candidates: Array) -> bool:
    """One that meets the rule's limit. If its steps had no users to spare, the rule would help to count them."""
    start, stop, limit = table.start[rule], table.start[rule + 1], table.limit[rule]
    for first in range(start, min(stop - limit + 1, start + _CLIQUES_TRIED)):
        fill(candidates, -1, len(candidates))
        missing = limit
        for index in range(first, stop):
            step = table.steps[index]
            if contains(candidates, step) and size(authorised[step], authorised.shape[1]) > limit:
                intersect(candidates, candidates, separated[step], len(candidates))
                missing -= 1
        if missing <= 0:
            return True
    return False


@kernel
def highest_loads(authorised: Array, separations: Array, sizes: Array, user_count: int, by_cliques: bool) -> Array:
    """For each user, a bound on their steps. They can have only one of a clique, which may stand for several."""
    (step_count, user_words), words = authorised.shape, len(authorised) // 64 + 1
    separated, loads = np.zeros((step_count, words), np.int64), np.zeros(user_count, np.int64)
    add_pairs(separated, separations)
    unsorted, candidates = np.zeros(words, np.int64), np.zeros(words, np.int64)
    clique, users, work = np.zeros(step_count + 1, np.int64), np.zeros(user_words, np.int64), 0
    for step in range(step_count):
        add(unsorted, step)
        remove(separated[step], step)
    for step in range(step_count):
        if not contains(unsorted, step):
            continue
        clique[0], count = step, 1
        if by_cliques and work < _MOST_WORK:
            copy(candidates, unsorted, words)
            count, cost = grow_clique(separated, words, candidates, step, clique)
            work += cost
        fill(users, 0, user_words)
        largest = 0
        for index in range(count):
            remove(unsorted, clique[index])
            unite(users, authorised[clique[index]], user_words)
            largest = max(largest, sizes[clique[index]])
        # Where a clique lacks users, the capacities should stay: their flow finds that out.
        load = largest * (count if size(users, user_words) < count else 1)
        for user in members(users, user_words):
            loads[user] += load
    return loads
