"""How hard each rule presses on its blocks: the fewer its groupings and the more its failures, the harder.

The weights here and in the choice of a branch were fitted on generated instances, and their optimum is flat.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.narrow.rings import (
    NO_RING,
    PLACES,
    ROW,
    SHAPE,
    Groups,
    Ring,
    around,
    load_groups,
    load_row,
)
from wsp.adaptive.narrow.state import EXCESS, PLENTY, SCOPE, Frame, Search, byte, open_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_MOST
from wsp.kernels.bitsets import fill, lowest, without_lowest
from wsp.kernels.floats import LENGTH, load_floats, rough_exps, rough_logs
from wsp.kernels.iteration import words
from wsp.kernels.jit import inline
from wsp.kernels.lanes import aligned
from wsp.kernels.vectors import minimum, popcounts, store, where
from wsp.model.encoding import Array

# Where rows start in `Branching.counts`. A group's breadth is the number of words in which it has a user.
BREADTH, _ATTACHED, _GROUPINGS, _PAIR_BREADTH, _COUNTS = (ROW * row for row in (0, 20, 25, 26, 27))
# Likewise in `Branching.figures`. The first three are by place, and the next by pair.
SHARE, PRESSURE, PLACE_PLENTY, TREE, SCORE, _FIGURES = (ROW * row for row in (0, 5, 10, 15, 25, 26))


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


@inline
def find_pressure(search: Search, branching: Branching, frame: Frame) -> float:
    """Fill in the figures by place, and the score of each rule's own state. Returns all the pressure."""
    _count(search, branching, frame)
    for batch in words((branching.rule_count + LENGTH - 1) // LENGTH):
        _press(branching, frame, LENGTH * batch)
    return _gather(search, branching, frame)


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
        store(counts, BREADTH + SHAPE * shape + ROW * place, popcounts(usable[shape]))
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
    counts, figures = branching.counts, branching.figures
    rarity = branching.rule_count / (branching.failures[ROW] + branching.rule_count)
    freedom = rough_logs(load_floats(counts, _GROUPINGS + start) + 0.3)
    excess = load_floats(frame.cells, EXCESS + start)
    failures = rough_logs((load_floats(branching.failures, start) + 1) * rarity + 0.3)
    breadth = rough_logs(load_floats(counts, _PAIR_BREADTH + start) + 1)
    power = excess * 1.2 - freedom * 2 - breadth * 0.45 + failures * 0.55
    for place in range(PLACES):
        attached = rough_logs(load_floats(counts, _ATTACHED + ROW * place + start) + 0.3)
        store(figures, SHARE + ROW * place + start, rough_exps(power + attached * 1.4))
    store(figures, SCORE + start, excess - breadth * 0.45 + failures * 0.36)


@inline
def _gather(search: Search, branching: Branching, frame: Frame) -> float:
    """Give each place the pressure and the plenty of its block."""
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
                    figures[PRESSURE + at], figures[PLACE_PLENTY + at] = pressure[block], cells[PLENTY + block]
                else:
                    pressure[block] += figures[SHARE + at]
                    own += figures[SHARE + at]
            total += own
        pressure[0] = 0
    return total  # type: ignore[return-value]
