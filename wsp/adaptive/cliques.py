"""Steps that need distinct users: cliques of separations, grown greedily from each step."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.colouring.bounds import is_refuted
from wsp.adaptive.colouring.growth import grow_clique, next_in_clique
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.groupings import PLACES
from wsp.adaptive.rulebook import AT_MOST, Table
from wsp.kernels.bitsets import add, common, contains, copy, fill, first_outside, size, unite
from wsp.kernels.evidence import COUNT, HALL, ITEM, record
from wsp.kernels.jit import kernel
from wsp.kernels.matching import Matching, augment, new_matching, unmatch
from wsp.model.encoding import Array

_MOST_WORK = 30_000_000  # word operations: a large graph is sampled
_SMALL = 5  # such cliques are cheap to grow again, and may be parts of larger ones


class Cliques(NamedTuple):
    refuted: bool  # one lacks users, or has more steps than an at-most rule allows, so there is no plan
    largest: Array


def find_cliques(part: Part) -> Cliques:
    matching = new_matching(part.step_count, part.user_count)
    cliques = Cliques(*_grow(part.authorised, part.separated, matching, part.run.options["cliques"]))
    if cliques.refuted and part.transcript:
        part.transcript.add(record(ITEM, 0, part.names[cliques.largest]), record(HALL))
    refuted = cliques.refuted or _breaks_a_limit(part) or is_refuted(part, len(cliques.largest))
    return Cliques(refuted, cliques.largest)


def load_cliques(part: Part) -> None:
    find_cliques(part)
    _overfull_rule(part.table, part.separated, np.empty(part.step_count, np.int64))


def _breaks_a_limit(part: Part) -> bool:
    """Narrow rules are left to the pattern search, which sees a clique among their steps at once."""
    if not (part.table.count and part.run.options["cliques"] and max(part.at_most_widths, default=0) > PLACES):
        return False
    table, clique = part.table, np.empty(part.step_count, np.int64)
    rule = _overfull_rule(table, part.separated, clique)
    if rule >= 0 and part.transcript:
        steps = part.names[clique[: table.limit[rule] + 1]]
        part.transcript.add(record(ITEM, 0, steps), record(COUNT, table.source[rule]))
    return rule >= 0


@kernel
def _overfull_rule(table: Table, separated: Array, clique: Array) -> int:
    """An at-most rule whose steps hold a clique beyond its limit, or -1."""
    words, work = separated.shape[1], 0
    scope, candidates = np.zeros(words, np.int64), np.zeros(words, np.int64)
    for rule in range(table.count):
        places = range(table.start[rule], table.start[rule + 1] * (table.sort[rule] == AT_MOST))
        fill(scope, 0, words)
        for index in places:
            add(scope, table.steps[index])
        for index in places:
            if work < _MOST_WORK and common(separated[table.steps[index]], scope, words) >= table.limit[rule]:
                copy(candidates, scope, words)
                count, cost = grow_clique(separated, words, candidates, table.steps[index], clique)
                if count > table.limit[rule]:
                    return rule
                work += cost
    return -1


@kernel
def _grow(authorised: Array, separated: Array, matching: Matching, refute: bool) -> tuple[bool, Array]:
    step_count, words = separated.shape
    clique, largest = np.zeros(step_count, np.int64), np.zeros(step_count, np.int64)
    candidates, staff = np.zeros(words, np.int64), np.zeros(matching.words, np.int64)
    covered = np.zeros((step_count, words), np.int64)  # the separations within cliques that need all their users
    largest_size = largest_degree = work = 0
    for start in range(step_count):
        if work > _MOST_WORK or largest_size == step_count:
            break
        if start and first_outside(separated[start], covered[start], words) < 0:
            continue
        copy(candidates, separated[start], words)
        fill(staff, 0, matching.words)
        count = degree = 0
        step = start
        while step >= 0 and work <= 2 * _MOST_WORK:
            clique[count] = step
            count += 1
            degree += size(separated[step], words)
            unite(staff, authorised[step], matching.words)
            if refute and not augment(matching, authorised, step):
                return True, matching.queue[: size(matching.visited, matching.words) + 1]
            if count == 1 and contains(covered[start], start):
                step = first_outside(separated[start], covered[start], words)
                continue
            step, cost = next_in_clique(separated, words, candidates, step)
            work += cost + matching.words
        if (count, degree) > (largest_size, largest_degree):
            copy(largest, clique, count)
            largest_size, largest_degree = count, degree
        for index in range(count):
            unmatch(matching, clique[index])
        if count > _SMALL and size(staff, matching.words) == count:
            for first in range(count):
                for second in range(count):
                    add(covered[clique[first]], clique[second])
    return False, largest[:largest_size]
