"""Splitting a part into small cases, which only capacities and a few shared steps link."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.partition import label_parts
from wsp.adaptive.peeling import OPEN
from wsp.adaptive.pricing.hubs import likely_hubs
from wsp.adaptive.rulebook import AT_MOST
from wsp.model.encoding import Array, grouped

_WIDEST, _QUICK = 40, 12  # steps
_STEPS_A_HUB = 16


class Cases(NamedTuple):
    count: int  # type: ignore[assignment]
    first_step: Array  # by case: where it starts in `steps`
    steps: Array
    first_limit: Array  # likewise for the at-most rules that lie within it
    limits: Array


def find_cases(part: Part, largest_share: float) -> Cases | None:
    """None if some case would be too wide, or have more than this share of the steps.

    The busiest steps may be set aside as hubs. Each is then a case of its own, and these come first.
    """
    busiest = likely_hubs(part)[: part.step_count // _STEPS_A_HUB]
    widest, hubs = min(_WIDEST, largest_share * part.step_count), 0
    if (finest := np.bincount(_labelled(part, busiest)).max()) > widest:
        return None
    widest = min(widest, max(_QUICK, 2 * finest))  # a case's search takes time exponential in its width
    while np.bincount(case_of := _labelled(part, busiest[:hubs])).max() > widest:
        hubs = max(1, 2 * hubs)
    return _listed(part, case_of, int(case_of.max()) + 1)


def _labelled(part: Part, hubs: Array) -> Array:
    """Each step's case."""
    case_of, distances = np.zeros((2, part.step_count), np.int64)
    plan = np.full(part.step_count, OPEN)
    plan[hubs] = 0
    label_parts(plan, part.separated, part.table.start, part.table.steps, case_of, distances)
    case_of += len(hubs)
    case_of[hubs] = np.arange(len(hubs))
    return case_of


def _listed(part: Part, case_of: Array, count: int) -> Cases:
    table, (steps, first_step) = part.table, grouped(case_of, count)
    first, last = (bound.reduceat(case_of[table.steps], table.start[:-1]) for bound in (np.minimum, np.maximum))
    limits = np.flatnonzero((table.sort == AT_MOST) & (first == last))
    order, first_limit = grouped(first[limits], count)
    return Cases(count, first_step, steps, first_limit, limits[order])
