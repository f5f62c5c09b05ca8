"""An at-most rule in pairs of steps: of any limit + 1 of them, two share a user.

Such clauses can be too many to store, so those of a pair are looked for when it becomes false. That is as fast.
"""

from wsp.adaptive.learning.atoms import FALSE, same_literal
from wsp.adaptive.learning.state import APART_COLUMNS, NOTHING, OVERFULL, Search, block_of, imply, note_event, put
from wsp.kernels.bitsets import bit, lowest, popcount, without_lowest
from wsp.kernels.jit import helper, inline

_MOST_TRIES = 300  # stopping early loses no failure for good, as the first try finds it once every pair is settled
_UNTRIED, _FROM_ALL, _FROM_ALL_BUT_ONE, _CHOSEN = range(4)  # the columns of `Search.clique_search`


@inline
def _cell(search: Search, rule: int, place: int) -> tuple[int, int]:
    """Where the places that are apart from this one are kept."""
    index = search.table.start[rule] + place
    return search.apart_rows + index // APART_COLUMNS, index % APART_COLUMNS


@inline
def _add_apart(search: Search, rule: int, place: int, other: int) -> int:
    row, column = _cell(search, rule, place)
    put(search, row, column, search.cells[row, column] | bit(other))
    return search.cells[row, column]


@inline
def note_apart(search: Search, atom: int) -> None:
    rows = search.pair_places.rows
    for index in range(search.pair_places.start[atom], search.pair_places.start[atom + 1]):
        rule, first, second = rows[index, 0], rows[index, 1], rows[index, 2]
        ours, theirs = _add_apart(search, rule, first, second), _add_apart(search, rule, second, first)
        search.progress.work += 8
        limit = search.table.limit[rule]
        if popcount(ours & theirs) >= limit - 2 and popcount(ours | theirs) > limit:
            pair = bit(first) | bit(second)
            find_overfull(search, rule, pair, ours & theirs, ours ^ theirs ^ pair)


@helper
def find_overfull(search: Search, rule: int, chosen: int, from_all: int, but_one: int) -> None:
    """Grow the chosen places into cliques that use up the limit. Every other block must join one of their members.

    The last two arguments are the places that are apart from all the chosen ones, and from all but one.
    """
    levels, missing, depth, tries = search.clique_search, search.table.limit[rule] - popcount(chosen), 0, 0
    untried = _one_of_each_block(search, rule, from_all) if missing > 1 else from_all
    while tries < _MOST_TRIES and search.progress.conflict == NOTHING:
        if depth == missing and from_all:
            imply(search, FALSE, OVERFULL, note_event(search, rule, chosen | bit(lowest(from_all)), 0))
            break
        if depth == missing:
            _join(search, rule, chosen, but_one)
        elif popcount(from_all | but_one) > missing - depth:
            level = levels[depth]
            level[_UNTRIED], level[_CHOSEN] = untried, chosen
            level[_FROM_ALL], level[_FROM_ALL_BUT_ONE] = from_all, but_one
            depth += 1
        while depth and popcount(levels[depth - 1, _UNTRIED]) <= missing - depth:
            depth -= 1
        if not depth:
            break
        level = levels[depth - 1]
        place = lowest(level[_UNTRIED])
        level[_UNTRIED] = without_lowest(level[_UNTRIED])
        apart, chosen = search.cells[_cell(search, rule, place)], level[_CHOSEN] | bit(place)
        untried, from_all = level[_UNTRIED] & apart, level[_FROM_ALL] & apart
        but_one = level[_FROM_ALL_BUT_ONE] & apart | level[_FROM_ALL] & ~apart & ~chosen
        tries += 1
    search.progress.work += 10 + 8 * tries


@inline
def _one_of_each_block(search: Search, rule: int, places: int) -> int:
    stamp = search.progress.stamp = search.progress.stamp + 1
    search.progress.work += 3 * popcount(places)
    kept = 0
    while places:
        block = block_of(search, search.table.steps[search.table.start[rule] + lowest(places)])
        kept |= (search.visit_of[block, 0] != stamp) << lowest(places)
        search.visit_of[block, 0], places = stamp, without_lowest(places)
    return kept


@inline
def _join(search: Search, rule: int, clique: int, outsiders: int) -> None:
    """Each outsider is apart from all of the clique but one."""
    steps, start = search.table.steps, search.table.start[rule]
    while outsiders:
        place = lowest(outsiders)
        outsiders = without_lowest(outsiders)
        partner = lowest(clique & ~search.cells[_cell(search, rule, place)])
        same = same_literal(search.atoms, steps[start + place], steps[start + partner])
        search.progress.work += 4
        if search.value[same] <= 0:
            imply(search, same, OVERFULL, note_event(search, rule, clique | bit(place), 0))
        if search.value[same] < 0:
            return
