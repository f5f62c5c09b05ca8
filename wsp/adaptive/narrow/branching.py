"""Which rule to decide next, and which two of its blocks to merge.

Merging a group does damage in proportion to the pressure of other rules on its blocks and to the users that they lose.
More damage leaves a smaller tree. The rule whose groupings leave the least tree between them comes first.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.narrow.pressure import BREADTH, PLACE_PLENTY, PRESSURE, SCORE, SHARE, TREE, Branching, find_pressure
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
    places_of,
)
from wsp.adaptive.narrow.state import EXCESS, Frame, Search, blocks_of, byte, open_rules
from wsp.kernels.bitsets import lowest, popcount, without_lowest
from wsp.kernels.floats import LENGTH, larger, load_floats, rough_inverses, rough_logs, smaller
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.kernels.logarithms import rough_log
from wsp.kernels.vectors import store


@helper
def choose_rule(search: Search, branching: Branching, frame: Frame) -> int:
    unsettled, figures = open_rules(frame), branching.figures
    scale = popcount(unsettled) / find_pressure(search, branching, frame)
    for batch in words((branching.rule_count + LENGTH - 1) // LENGTH):
        _weigh(branching, frame, LENGTH * batch, scale)
    search.progress.work += 100 + 12 * branching.rule_count
    best, best_score = lowest(unsettled), -np.inf
    while unsettled:
        if figures[SCORE + lowest(unsettled)] > best_score:
            best, best_score = lowest(unsettled), figures[SCORE + lowest(unsettled)]
        unsettled = without_lowest(unsettled)
    for pair in words(2 * PLACES):
        branching.merits[search.progress.depth, pair] = _merit(branching, best, pair)
    return best


@inline
def _weigh(branching: Branching, frame: Frame, start: int, scale: float) -> None:
    """Lower each rule's score by the tree that its groupings leave, and note how much of that has each pair."""
    figures, needs_two = branching.figures, larger(load_floats(frame.cells, EXCESS + start) - 1, 0)
    groups = _outlooks(_stakes(NO_RING, (figures, start, scale)), (branching.counts, start))
    trees = _trees(groups, needs_two)
    sums = _note_pairs(trees, (figures, start))
    whole = sums[0] + sums[1] + sums[2] + sums[3] + sums[4]
    store(figures, SCORE + start, load_floats(figures, SCORE + start) - rough_logs(whole) * 1.7)


@around
def _stakes(_: Ring, place: int, given: Any) -> tuple[Any, Any]:
    """The pressure of other rules on a place, and the damage if it lost all its users."""
    figures, at = given[0], ROW * place + given[1]
    pressure = larger((load_floats(figures, PRESSURE + at) - load_floats(figures, SHARE + at)) * given[2], 0)
    return pressure, pressure * (load_floats(figures, PLACE_PLENTY + at) * 0.42 + 1)


@inline
def _outlook(pressure: Any, stake: Any, breadth: Any, least: float, weight: float) -> tuple[Any, Any]:
    """The damage that merging a group does, and a weight for its users, which is 0 if it is not usable."""
    return larger(stake - pressure * breadth * 0.19, 0) + least, smaller(breadth * 1000, breadth + 8.5) * weight


@around
def _outlooks(ring: Ring, place: int, given: Any) -> Groups:
    counts, at = given[0], BREADTH + ROW * place + given[1]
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
    own, at = ring[0], TREE + ROW * place + given[1]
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
    ours, theirs = figures[PRESSURE + first], figures[PRESSURE + second]
    merit = 3 * rough_log(ours + theirs) + 2.4 * rough_log(ours * theirs) + 3 * rough_log(figures[TREE + at])
    merit += 0.2 * (figures[PLACE_PLENTY + first] + figures[PLACE_PLENTY + second])
    return merit - 0.5 * byte(branching.counts, BREADTH + at)  # type: ignore[no-any-return]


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
