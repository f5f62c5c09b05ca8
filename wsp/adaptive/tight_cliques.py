"""Cliques of separations with few users to spare, restated as at-least rules.

A search that names users meets a pigeonhole in such a clique. As a rule, it is matched and counted as a whole.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.bitsets import add, common, contains, fill, first_outside, intersect, size, unite
from wsp.kernels.evidence import CLIQUE, ITEM, record
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.model.encoding import Array

LARGE = 7  # steps; a smaller clique gains nothing from a matching
_USERS_A_STEP = 1.7
_LOOSER = 2  # users to spare
_FEWEST_SWAPPED = 5  # smaller full cliques are too many, and too easy, to be worth a rule
_LEAST_WORK, _WORK_A_STEP, _MOST_WORK, _MOST_CLIQUES = 400_000, 1500, 3_000_000, 2000


def with_tight_cliques(part: Part, full_from: int, widest: int) -> Part:
    """A clique with no user to spare need not be large, but must have `full_from` steps."""
    if not part.run.options["cliques"]:
        return part
    start, steps = _cover(part.authorised, part.separated, full_from, widest)
    if len(start) == 1:
        return part
    transcript, sources = part.transcript and part.transcript.branch(), np.arange(len(start) - 1)
    if transcript:
        sources += transcript.rule_count
        transcript.add(np.insert(record(ITEM, 0, part.names[steps]), start[1:], record(CLIQUE)))
    table = part.table.with_counts(AT_LEAST, start[1:] - start[:-1], start, steps, sources)
    restated = replace(part, table=table, transcript=transcript, stated_cliques=len(sources))
    restated.roster = part.roster
    return restated


class _Found(NamedTuple):
    authorised: Array
    separated: Array
    start: Array  # the clique after the last is the one in hand
    steps: Array
    insides: Array  # by clique: its steps as a bitset
    spares: Array  # by clique: how many more users than steps it has
    candidates: Array
    users: Array


@kernel
def _cover(authorised: Array, separated: Array, full_from: int, widest: int) -> tuple[Array, Array]:
    """Where each starts, and their steps. Each is grown along a separation that no earlier clique holds."""
    (step_count, words), user_words = separated.shape, authorised.shape[1]
    start, steps = np.zeros(_MOST_CLIQUES + 2, np.int64), np.zeros(64 * step_count, np.int64)
    insides, spares = np.zeros((_MOST_CLIQUES + 1, words), np.int64), np.zeros(_MOST_CLIQUES + 1, np.int64)
    candidates, users = np.zeros(words, np.int64), np.zeros(user_words, np.int64)
    found = _Found(authorised, separated, start, steps, insides, spares, candidates, users)
    covered = np.zeros((step_count, words), np.int64)
    count = work = first = 0
    while first < step_count and _has_room(found, count, work):
        step, largest = first_outside(separated[first], covered[first], words), size(separated[first], words) + 1
        if step < 0 or size(authorised[first], user_words) > _most_users(largest, full_from):
            first += 1
            continue
        fill(insides[count], 0, words)
        add(insides[count], first)
        work += _grow(found, count, step)
        for index in range(start[count], start[count + 1]):
            unite(covered[steps[index]], insides[count], words)
        width = start[count + 1] - start[count]
        count += width <= widest and width + spares[count] <= _most_users(width, full_from)
    count = _add_neighbours(found, count, work, max(full_from, _FEWEST_SWAPPED), widest)
    count = _keep_tightest(found, count, np.full(step_count, len(users) << 6))
    return start[: count + 1], steps[: start[count]]


@helper
def _keep_tightest(found: _Found, count: int, least_spare: Array) -> int:
    """A loose clique that meets a much tighter one only slows the search."""
    start, steps, kept, end = found.start, found.steps, 0, 0
    for clique in range(count):
        for index in range(start[clique], start[clique + 1]):
            least_spare[steps[index]] = min(least_spare[steps[index]], max(0, found.spares[clique]))
    for clique in range(count):
        first, stop, is_kept = start[clique], start[clique + 1], True
        for index in range(first, stop):
            is_kept &= found.spares[clique] <= least_spare[steps[index]] + _LOOSER
        start[kept] = end
        for index in range(first, stop * is_kept):
            steps[end], end = steps[index], end + 1
        kept += is_kept
    start[kept] = end
    return kept


@helper
def _add_neighbours(found: _Found, count: int, work: int, fewest: int, widest: int) -> int:
    """Full cliques that are a swap or two away from a tight one. Together they force steps to share a user."""
    step_count, words = found.separated.shape
    start, insides, clique, most = found.start, found.insides, 0, count + step_count // 2
    while clique < count:
        width = start[clique + 1] - start[clique]
        for step in range(step_count * (found.spares[clique] <= 1 and width >= fewest)):
            work += words
            if count == most or not _has_room(found, count, work):
                return count
            if contains(insides[clique], step) or common(insides[clique], found.separated[step], words) < width - 2:
                continue
            intersect(insides[count], insides[clique], found.separated[step], words)
            work += _grow(found, count, step) + count
            is_new = found.spares[count] <= 0 and fewest <= start[count + 1] - start[count] <= widest
            for earlier in range(count * is_new):
                is_new &= first_outside(insides[count], insides[earlier], words) >= 0
            count += is_new
        clique += 1
    return count


@inline
def _has_room(found: _Found, count: int, work: int) -> bool:
    steps = len(found.separated)
    most_work = min(max(_LEAST_WORK, _WORK_A_STEP * steps), _MOST_WORK)
    return work < most_work and count < _MOST_CLIQUES and found.start[count] < 63 * steps


@helper
def _grow(found: _Found, clique: int, step: int) -> int:
    """Add the step and then others to those inside the clique, list them, and give the work."""
    words, user_words, inside = found.separated.shape[1], len(found.users), found.insides[clique]
    end = found.start[clique]
    fill(found.candidates, -1, words)
    for member in members(inside, words):
        intersect(found.candidates, found.candidates, found.separated[member], words)
        found.steps[end], end = member, end + 1
    added, work = grow_clique(found.separated, words, found.candidates, step, found.steps[end:])
    end += added
    fill(found.users, 0, user_words)
    for index in range(found.start[clique], end):
        add(inside, found.steps[index])
        unite(found.users, found.authorised[found.steps[index]], user_words)
    width = end - found.start[clique]
    found.start[clique + 1], found.spares[clique] = end, size(found.users, user_words) - width
    return work + width * (4 * words + user_words)


@inline
def _most_users(steps: int, full_from: int) -> int:
    return int(_USERS_A_STEP * steps) if steps >= LARGE else steps if steps >= full_from else 0
