"""Cliques of separations with few users to spare, restated as at-least rules.

A search that names users meets a pigeonhole in such a clique. As a rule, it is matched and counted as a whole.
"""

from dataclasses import replace

import numpy as np

from wsp.adaptive.colouring.growth import next_in_clique
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, copy, fill, first_outside, size, unite
from wsp.kernels.evidence import CLIQUE, ITEM, record
from wsp.kernels.jit import inline, kernel
from wsp.model.encoding import Array

LARGE = 7  # steps; a smaller clique gains nothing from a matching
_USERS_A_STEP = 1.7
_MOST_WORK, _MOST_CLIQUES = 3_000_000, 2000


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
    table = part.table.with_cliques(start, steps, sources)
    restated = replace(part, table=table, transcript=transcript, stated_cliques=len(sources))
    restated.roster = part.roster
    return restated


@kernel
def _cover(authorised: Array, separated: Array, full_from: int, widest: int) -> tuple[Array, Array]:
    """Where each starts, and their steps. Each is grown along a separation that no earlier clique holds."""
    (step_count, words), user_words = separated.shape, authorised.shape[1]
    start, steps = np.zeros(_MOST_CLIQUES + 1, np.int64), np.zeros(64 * step_count, np.int64)
    covered, candidates = np.zeros((step_count, words), np.int64), np.zeros(words, np.int64)
    inside, users = np.zeros(words, np.int64), np.zeros(user_words, np.int64)
    found = work = first = 0
    while first < step_count and work < _MOST_WORK and found < _MOST_CLIQUES and start[found] < 63 * step_count:
        step, largest = first_outside(separated[first], covered[first], words), size(separated[first], words) + 1
        if step < 0 or size(authorised[first], user_words) > _most_users(largest, full_from):
            first += 1
            continue
        copy(candidates, separated[first], words)
        copy(users, authorised[first], user_words)
        fill(inside, 0, words)
        add(inside, first)
        steps[start[found]], end = first, start[found] + 1
        while step >= 0:
            steps[end], end = step, end + 1
            add(inside, step)
            unite(users, authorised[step], user_words)
            step, cost = next_in_clique(separated, words, candidates, step)
            work += cost + 4 * words + user_words
        for index in range(start[found], end):
            unite(covered[steps[index]], inside, words)
        if end - start[found] <= widest and size(users, user_words) <= _most_users(end - start[found], full_from):
            found += 1
            start[found] = end
    return start[: found + 1], steps[: start[found]]


@inline
def _most_users(steps: int, full_from: int) -> int:
    return int(_USERS_A_STEP * steps) if steps >= LARGE else steps if steps >= full_from else 0
