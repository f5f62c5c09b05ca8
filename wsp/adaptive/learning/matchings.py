"""What follows from an at-least rule that is propagated as a matching."""

from wsp.adaptive.crowds import find_crowds, match, touching
from wsp.adaptive.learning.atoms import FALSE
from wsp.adaptive.learning.state import CROWD, Search, block_of, choice, imply
from wsp.kernels.bitsets import lowest, without_lowest
from wsp.kernels.jit import helper, inline


@helper
def match_rule(search: Search, rule: int) -> None:
    start, crowds = search.table.start[rule], search.crowds
    width = search.table.start[rule + 1] - start
    for place in range(width):
        crowds.users[place] = search.cells[block_of(search, search.table.steps[start + place]), 0]
    spare, taken, crowded = match(crowds, rule, width, search.table.limit[rule])
    if spare < 0:
        imply(search, FALSE, CROWD, _note_crowd(search, rule, width, crowded))
    leaders = find_crowds(crowds, rule, width, taken, crowded) if spare == 0 else 0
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
    event, crowd = search.progress.events, ~touching(search.crowds, width, ~users) & (1 << width) - 1
    search.progress.events += 1
    search.events[event, 0], search.events[event, 1], search.events[event, 2] = rule, crowd, users
    return event
