"""What follows from a counting rule: by its blocks, by its users, or by a matching of the two.

An at-least rule with exempt users has one atom that waives it. With one for each step, the same clause would be
learned again for every step that can make the rule bind.
"""

from wsp.adaptive.crowds import find_crowds, is_slack, match, touching
from wsp.adaptive.learning.atoms import same_literal, waiver_of
from wsp.adaptive.learning.state import COUNTER, CROWD, TOO_FEW, Search, block_of, choice, imply, note_event
from wsp.adaptive.rulebook import AT_MOST
from wsp.kernels.bitsets import lowest, without_lowest
from wsp.kernels.jit import helper, inline


@inline
def is_binding(search: Search, rule: int) -> bool:
    return search.value[waiver_of(search.atoms, rule)] < 0


@inline
def _fall_short(search: Search, rule: int, reason: int, datum: int) -> None:
    """The count is out of bounds, so only exempt users can keep the rule."""
    imply(search, waiver_of(search.atoms, rule), reason, datum)


@helper
def count_blocks(search: Search, rule: int) -> None:
    """For an at-least rule."""
    table, atoms, count = search.table, search.atoms, 0
    if not atoms.blocked[rule]:
        return
    start, stop = table.start[rule], table.start[rule + 1]
    stamp = search.progress.stamp = search.progress.stamp + 1
    search.progress.work += 3 * (stop - start)
    for index in range(start, stop):
        block = block_of(search, table.steps[index])
        count += search.visit_of[block, 0] != stamp
        search.visit_of[block, 0] = stamp
    if count < table.limit[rule]:
        _fall_short(search, rule, TOO_FEW, rule)
    is_tight = count == table.limit[rule] and is_binding(search, rule)
    for second in range(start, stop * is_tight * atoms.paired[rule]):
        search.progress.work += 2 * (second - start)
        for first in range(start, second):
            if block_of(search, table.steps[first]) != block_of(search, table.steps[second]):
                imply(search, same_literal(atoms, table.steps[first], table.steps[second]) ^ 1, TOO_FEW, rule)


@helper
def count_users(search: Search, rule: int) -> None:
    """An at-most rule tallies the users that it has, and an at-least rule those that it lacks."""
    if not search.atoms.tallied[rule]:
        return
    first, stop, limit = search.atoms.first_atom[rule], search.atoms.users_end[rule], search.table.limit[rule]
    is_at_most = search.table.sort[rule] == AT_MOST
    spare = (limit if is_at_most else stop - first - limit) - search.cells[search.tallies + rule, 0]
    if spare < 0:
        _fall_short(search, rule, COUNTER, rule)
    for atom in range(first, stop * (spare == 0 and is_binding(search, rule))):
        search.progress.work += 2
        if search.value[2 * atom] == 0:
            imply(search, 2 * atom + is_at_most, COUNTER, rule)


@helper
def match_rule(search: Search, rule: int) -> None:
    """For an at-least rule."""
    start, crowds = search.table.start[rule], search.crowds
    if search.value[waiver_of(search.atoms, rule)] > 0:
        return
    width = search.table.start[rule + 1] - start
    for place in range(width):
        crowds.users[place] = search.cells[block_of(search, search.table.steps[start + place]), 0]
    if is_slack(crowds, width, search.table.limit[rule]):
        return
    spare, taken, crowded = match(crowds, rule, width, search.table.limit[rule])
    if spare < 0:
        _fall_short(search, rule, CROWD, _note_crowd(search, rule, width, crowded))
    leaders = find_crowds(crowds, rule, width, taken, crowded) if spare == 0 and is_binding(search, rule) else 0
    while leaders:
        users, mate = crowds.reach[lowest(leaders)], crowds.mates[rule, lowest(leaders)]
        leaders = without_lowest(leaders)
        outsiders = touching(crowds, width, mate) & touching(crowds, width, ~users)
        crowd = _note_crowd(search, rule, width, users) if outsiders else 0
        while outsiders:
            imply(search, choice(search, search.table.steps[start + lowest(outsiders)], lowest(mate)) ^ 1, CROWD, crowd)
            outsiders = without_lowest(outsiders)


@inline
def _note_crowd(search: Search, rule: int, width: int, users: int) -> int:
    """An event that holds the rule, the places that have only these users, and the users."""
    return note_event(search, rule, ~touching(search.crowds, width, ~users) & (1 << width) - 1, users)
