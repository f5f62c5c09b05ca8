"""Which rule to decide next, and which two of its blocks to merge.

Each rule presses on its blocks. Merging a group does damage in proportion to the pressure of other rules on its blocks
and to the users that they lose, and more damage leaves a smaller tree. The rule whose groupings leave the least tree
between them comes first. The weights were fitted on generated instances, and their optimum is flat.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.narrow.rings import (
    FAR,
    GAP,
    NEAR,
    NO_RING,
    PLACES,
    ROW,
    RUN,
    SHAPE,
    Groups,
    Ring,
    around,
    load_groups,
    load_row,
    places_of,
)
from wsp.adaptive.narrow.state import EXCESS, PLENTY, SCOPE, Frame, Search, blocks_of, byte, open_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_MOST
from wsp.kernels.bitsets import fill, lowest, popcount, without_lowest
from wsp.kernels.floats import LENGTH, larger, load_floats, rough_exps, rough_inverses, rough_logs, smaller
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import aligned
from wsp.kernels.logarithms import rough_log
from wsp.kernels.vectors import minimum, popcounts, store, where
from wsp.model.encoding import Array

# Where rows start in `Branching.counts`. A group's breadth is the number of words in which it has a user.
_BREADTH, _ATTACHED, _GROUPINGS, _PAIR_BREADTH, _COUNTS = (ROW * row for row in (0, 20, 25, 26, 27))
# Likewise in `Branching.figures`. The first three are by place, and the next by pair.
_SHARE, _PRESSURE, _PLENTY, _TREE, _SCORE, _FIGURES = (ROW * row for row in (0, 5, 10, 15, 25, 26))


class Branching(NamedTuple):
    rule_count: int
    failures: Array  # by rule, and then in all; they fade
    pressure: Array  # by block
    counts: Array  # these two hold rows by rule
    figures: Array
    merits: Array  # by depth and pair, as they were when the rule was chosen


def new_branching(part: Part) -> Branching:
    return Branching(
        part.by_sort[AT_MOST],
        failures=np.zeros(ROW + 1, np.float32),
        pressure=np.empty(part.step_count + 1, np.float32),
        counts=aligned((_COUNTS // 8,)).view(np.uint8),
        figures=aligned((_FIGURES // 2,)).view(np.float32),
        merits=np.empty((part.step_count, 2 * PLACES)),
    )


@inline
def note_failure(branching: Branching, rule: int) -> None:
    branching.failures[rule] += 1
    branching.failures[ROW] += 1
    if branching.failures[ROW] > 3 * branching.rule_count:
        for start in range(0, ROW, LENGTH):
            store(branching.failures, start, load_floats(branching.failures, start) * 0.5)
        branching.failures[ROW] /= 2


@helper
def choose_rule(search: Search, branching: Branching, frame: Frame) -> int:
    unsettled, figures = open_rules(frame), branching.figures
    _count(search, branching, frame)
    for batch in words((branching.rule_count + LENGTH - 1) // LENGTH):
        _press(branching, frame, LENGTH * batch)
    scale = popcount(unsettled) / _gather(search, branching, frame)
    for batch in words((branching.rule_count + LENGTH - 1) // LENGTH):
        _weigh(branching, frame, LENGTH * batch, scale)
    search.progress.work += 100 + 12 * branching.rule_count
    best, best_score = lowest(unsettled), -np.inf
    while unsettled:
        if figures[_SCORE + lowest(unsettled)] > best_score:
            best, best_score = lowest(unsettled), figures[_SCORE + lowest(unsettled)]
        unsettled = without_lowest(unsettled)
    for pair in words(2 * PLACES):
        branching.merits[search.progress.depth, pair] = _merit(branching, best, pair)
    return best


@inline
def _count(search: Search, branching: Branching, frame: Frame) -> None:
    counts, needs_one = branching.counts, load_row(frame.cells, EXCESS) == 1
    present = _present(NO_RING, (search.usable, counts))
    uses = _uses(present, needs_one)
    _note_attached(uses, counts)
    pairs = triples = breadth = present[0].near & 0
    for place in range(PLACES):
        pairs, triples = pairs + uses[place].near + uses[place].far, triples + uses[place].run + uses[place].gap
        breadth = breadth + load_row(counts, ROW * place) + load_row(counts, SHAPE + ROW * place)
    store(counts, _GROUPINGS, triples + where(needs_one, pairs, pairs >> 1))
    store(counts, _PAIR_BREADTH, breadth)


@around
def _present(_: Ring, place: int, given: Any) -> Groups:
    usable, counts = load_groups(given[0], ROW * place), given[1]
    for shape in range(4):
        store(counts, _BREADTH + SHAPE * shape + ROW * place, popcounts(usable[shape]))
    return Groups(minimum(usable.near, 1), minimum(usable.far, 1), minimum(usable.run, 1), minimum(usable.gap, 1))


@around
def _uses(ring: Ring, _: int, needs_one: int) -> Groups:
    """In how many groupings each group occurs."""
    own = ring[0]
    near = where(own.near > 0, ring[2].near + ring[3].near + ring[2].far, 0)
    far = where(own.far > 0, ring[1].far + ring[4].far + ring[3].near, 0)
    return Groups(where(needs_one, own.near, near), where(needs_one, own.far, far), own.run, own.gap)


@around
def _note_attached(ring: Ring, place: int, counts: Array) -> int:
    pairs = ring[0].near + ring[4].near + ring[0].far + ring[3].far
    triples = ring[0].run + ring[4].run + ring[3].run + ring[0].gap + ring[4].gap + ring[2].gap
    store(counts, _ATTACHED + ROW * place, pairs + triples)
    return 0


@inline
def _press(branching: Branching, frame: Frame, start: int) -> None:
    """Each rule's share of the pressure on its blocks, and the score of its own state."""
    counts, figures = branching.counts, branching.figures
    rarity = branching.rule_count / (branching.failures[ROW] + branching.rule_count)
    freedom = rough_logs(load_floats(counts, _GROUPINGS + start) + 0.3)
    excess = load_floats(frame.cells, EXCESS + start)
    failures = rough_logs((load_floats(branching.failures, start) + 1) * rarity + 0.3)
    breadth = rough_logs(load_floats(counts, _PAIR_BREADTH + start) + 1)
    power = freedom * -2.0 + excess * 1.2 - breadth * 0.45 + failures * 0.55
    for place in range(PLACES):
        attached = rough_logs(load_floats(counts, _ATTACHED + ROW * place + start) + 0.3)
        store(figures, _SHARE + ROW * place + start, rough_exps(power + attached * 1.4))
    store(figures, _SCORE + start, excess - breadth * 0.45 + failures * 0.36)


@inline
def _gather(search: Search, branching: Branching, frame: Frame) -> float:
    """Give each place the pressure and the plenty of its block. Returns all the pressure."""
    cells, pressure, figures, total = frame.cells, branching.pressure, branching.figures, np.float32(0)
    fill(pressure, 0, search.step_count + 1)
    for is_summed in range(2):
        unsettled = open_rules(frame)
        while unsettled:
            rule, unsettled, own = lowest(unsettled), without_lowest(unsettled), np.float32(0)
            for place in range(PLACES):
                at = ROW * place + rule
                block = byte(cells, SCOPE + at)
                if is_summed:
                    figures[_PRESSURE + at], figures[_PLENTY + at] = pressure[block], cells[PLENTY + block]
                else:
                    pressure[block] += figures[_SHARE + at]
                    own += figures[_SHARE + at]
            total += own
        pressure[0] = 0
    return total  # type: ignore[return-value]


@inline
def _weigh(branching: Branching, frame: Frame, start: int, scale: float) -> None:
    """Lower each rule's score by the tree that its groupings leave, and note how much of that has each pair."""
    figures, needs_two = branching.figures, larger(load_floats(frame.cells, EXCESS + start) - 1, 0)
    groups = _outlooks(_stakes(NO_RING, (figures, start, scale)), (branching.counts, start))
    trees = _trees(groups, needs_two)
    sums = _note_pairs(trees, (figures, start))
    whole = sums[0] + sums[1] + sums[2] + sums[3] + sums[4]
    store(figures, _SCORE + start, load_floats(figures, _SCORE + start) - rough_logs(whole) * 1.7)


@around
def _stakes(_: Ring, place: int, given: Any) -> tuple[Any, Any]:
    """The pressure of other rules on a place, and the damage if it lost all its users."""
    figures, at = given[0], ROW * place + given[1]
    pressure = larger((load_floats(figures, _PRESSURE + at) - load_floats(figures, _SHARE + at)) * given[2], 0)
    return pressure, pressure * (load_floats(figures, _PLENTY + at) * 0.42 + 1)


@inline
def _outlook(pressure: Any, stake: Any, breadth: Any, least: float, weight: float) -> tuple[Any, Any]:
    """The damage that merging a group does, and a weight for its users, which is 0 if it is not usable."""
    return larger(stake - pressure * breadth * 0.19, 0) + least, smaller(breadth * 1000, breadth + 8.5) * weight


@around
def _outlooks(ring: Ring, place: int, given: Any) -> Groups:
    counts, at = given[0], _BREADTH + ROW * place + given[1]
    pressure, stake = ring[0][0] + ring[1][0], ring[0][1] + ring[1][1]
    return Groups(
        _outlook(pressure, stake, load_floats(counts, at), 0.07, 0.1),
        _outlook(ring[0][0] + ring[2][0], ring[0][1] + ring[2][1], load_floats(counts, at + SHAPE), 0.07, 0.1),
        _outlook(pressure + ring[2][0], stake + ring[2][1], load_floats(counts, at + 2 * SHAPE), 0.5, 0.08),
        _outlook(pressure + ring[3][0], stake + ring[3][1], load_floats(counts, at + 3 * SHAPE), 0.5, 0.08),
    )


@inline
def _tree(damage: Any, weight: Any) -> Any:
    return rough_inverses(damage) * rough_inverses(damage) * weight


@inline
def _couple(one: Any, other: Any, needs_two: Any) -> Any:
    return _tree(one[0] + other[0], one[1] * needs_two * other[1])


class _Trees(NamedTuple):
    """What the groupings that place 0 starts would leave."""

    alone: Groups  # each group as a whole grouping
    nears: Any  # its near pair with that of place 2
    mixed: Any  # its near pair with the far one of place 2
    fars: Any  # its far pair with that of place 1


@around
def _trees(ring: Ring, _: int, needs_two: Any) -> _Trees:
    own, needs_one = ring[0], needs_two * -1 + 1
    near, far = _tree(own.near[0] + 0.7, own.near[1] * needs_one), _tree(own.far[0] + 0.7, own.far[1] * needs_one)
    return _Trees(
        Groups(near, far, _tree(own.run[0], own.run[1]), _tree(own.gap[0], own.gap[1])),
        _couple(own.near, ring[2].near, needs_two),
        _couple(own.near, ring[2].far, needs_two),
        _couple(own.far, ring[1].far, needs_two),
    )


@around
def _note_pairs(ring: Ring, place: int, given: Any) -> Any:
    own, at = ring[0], _TREE + ROW * place + given[1]
    near = own.alone.near + own.alone.run + own.alone.gap + own.nears + own.mixed
    far = own.alone.far + own.fars
    store(given[0], at, near + ring[3].nears + ring[4].alone.run)
    triples = own.alone.run + ring[4].alone.gap + ring[2].alone.gap
    store(given[0], at + SHAPE, far + ring[4].fars + ring[3].mixed + triples)
    return near + far


@inline
def _merit(branching: Branching, rule: int, pair: int) -> float:
    figures, places = branching.figures, places_of(pair)
    first, second, at = places[0] + rule, places[1] + rule, ROW * pair + rule
    ours, theirs = figures[_PRESSURE + first], figures[_PRESSURE + second]
    merit = 3 * rough_log(ours + theirs) + 2.4 * rough_log(ours * theirs) + 3 * rough_log(figures[_TREE + at])
    merit += 0.2 * (figures[_PLENTY + first] + figures[_PLENTY + second])
    return merit - 0.5 * byte(branching.counts, _BREADTH + at)  # type: ignore[no-any-return]


@inline
def choose_pair(search: Search, branching: Branching, frame: Frame, rule: int) -> tuple[int, int]:
    """The blocks of the best pair that some usable group still holds."""
    usable, merits, best, most = search.usable, branching.merits[search.progress.depth], 0, -np.inf
    for place in range(PLACES):
        at = ROW * place + rule
        near = usable[NEAR + at] | usable[RUN + at] | usable[RUN + at - ROW] | usable[GAP + at]
        far = usable[FAR + at] | usable[RUN + at] | usable[GAP + at - ROW] | usable[GAP + at - 3 * ROW]
        if (near != 0) & (merits[place] > most):
            best, most = place, merits[place]
        if (far != 0) & (merits[PLACES + place] > most):
            best, most = PLACES + place, merits[PLACES + place]
    return blocks_of(frame, rule, best)
