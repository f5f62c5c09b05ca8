"""A line of a part's steps in which linked steps stand near each other, and the windows that can be cut from it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsp.adaptive.introduction import introduction
from wsp.adaptive.part import Part
from wsp.adaptive.partition import induced, linked_steps
from wsp.kernels.iteration import members
from wsp.kernels.jit import builder, kernel
from wsp.model.encoding import Array, unpack

_SMOOTHING = 4  # rounds
_REACH = 1.4  # places that a link spans, for each step at one distance from an end


class Layout(NamedTuple):
    place: Array  # by step
    rule_first: Array  # by rule: the places of its outermost steps
    rule_last: Array
    reach: int  # about how many places a link spans


def layout_of(part: Part) -> Layout:
    table = part.table
    positions, depth = _positions(part.separated, table.start, table.steps)
    place = positions.argsort(kind="stable").argsort()
    places = place[table.steps]
    first, last = (each.reduceat(places, table.start[:-1]) for each in (np.minimum, np.maximum))
    return Layout(place, first, last, int(_REACH * part.step_count / (depth + 1)))


@kernel
def _positions(separated: Array, starts: Array, scopes: Array) -> tuple[Array, int]:
    """Each step's distance from one end, less that from the other, drawn towards its neighbours'. And the length."""
    linked = linked_steps(separated, starts, scopes)
    step_count, words = linked.shape
    positions, queue, end, depth = np.zeros(step_count), np.zeros(step_count, np.int64), 0, 0
    for sign in (0, -1, 1):  # the first pass only finds an end
        distances = np.zeros(step_count, np.int64)
        end = _furthest(linked, end, distances, queue)
        depth = distances[end] - 1
        for step in range(step_count):
            positions[step] += distances[step] * sign
    for _ in range(_SMOOTHING):
        for step in range(step_count):
            total, count = positions[step], 1
            for other in members(linked[step], words):
                total, count = total + positions[other], count + 1
            positions[step] = total / count
    return positions, depth


@builder
def _furthest(linked: Array, start: int, distances: Array, queue: Array) -> int:
    """The step that is furthest from this one. Distances count from 1."""
    distances[start], queue[0], head, tail = 1, start, 0, 1
    while head < tail:
        for other in members(linked[queue[head]], linked.shape[1]):
            if not distances[other]:
                distances[other], queue[tail] = distances[queue[head]] + 1, other
                tail += 1
        head += 1
    return queue[tail - 1]


def free_window(part: Part, layout: Layout, first: int, stop: int) -> tuple[Array, Part]:
    """The steps at these places, with the rules that lie among them. If that has no plan, neither has the part."""
    rules = (layout.rule_first >= first) & (layout.rule_last < stop)
    steps, window = _cut(part, (layout.place >= first) & (layout.place < stop), rules)
    if part.preamble:
        window.transcript = part.preamble.branch()
        window.transcript.add(introduction(window, []))
    return steps, window


def joined_window(part: Part, layout: Layout, first: int, stop: int, plan: Array) -> tuple[Array, Part]:
    """The same steps, and the earlier ones that they are linked to. Those keep their users in the plan."""
    is_inside = (layout.place >= first) & (layout.place < stop)
    is_inside |= unpack(np.bitwise_or.reduce(part.separated[is_inside]), part.step_count) & (layout.place < first)
    rules = (layout.rule_last >= first) & (layout.rule_last < stop)
    is_inside[part.table.steps[rules.repeat(part.widths)]] = True
    steps, window = _cut(part, is_inside, rules)
    earlier = np.flatnonzero(layout.place[steps] < first)
    users = plan[steps[earlier]]
    window.authorised[earlier] = 0
    window.authorised[earlier, users >> 6] = 1 << (users & 63)
    return steps, window


def _cut(part: Part, is_inside: Array, rules: Array) -> tuple[Array, Part]:
    steps = np.flatnonzero(is_inside)
    return steps, replace(
        part,
        authorised=part.authorised[steps],
        separated=induced(part.separated, steps),
        table=part.table.select(np.flatnonzero(rules)).renumbered(is_inside.cumsum() - 1),
        names=part.names[steps],
        sizes=part.sizes[steps],
        transcript=None,
        length=max(1, part.length * len(steps) // part.step_count),
    )
