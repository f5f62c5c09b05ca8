"""Steps that need distinct users: cliques of separations, grown greedily from each step."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.colouring.bounds import is_refuted
from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.groupings import PLACES
from wsp.adaptive.rulebook import AT_MOST, Table
from wsp.kernels.bitsets import add, common, contains, copy, fill, first_outside, popcount, size, unite
from wsp.kernels.evidence import COUNT, HALL, ITEM, record
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, kernel
from wsp.kernels.matching import Matching, augment, new_matching, unmatch
from wsp.model.encoding import Array

_MOST_WORK = 30_000_000  # word operations: a large graph is sampled
_LARGE = 7  # a search soon finds a smaller one by itself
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
    """One clique is grown from each step. Where they are large and not full, a sweep then looks for more."""
    step_count, words = separated.shape
    clique, largest = np.zeros(step_count, np.int64), np.zeros(step_count, np.int64)
    candidates, staff = np.zeros(words, np.int64), np.zeros(matching.words, np.int64)
    covered = np.zeros((step_count, words), np.int64)  # the separations within cliques that need all their users
    links, swept = np.zeros(step_count, np.int64), np.zeros(words, np.int64)
    largest_size = largest_grip = work = skipped = 0
    for turn in range(2 * step_count):
        if turn < step_count:
            start, partner = turn, first_outside(separated[turn], covered[turn], words)
            skipped += partner < 0
            if work > _MOST_WORK or (turn and partner < 0):
                continue
            copy(candidates, separated[start], words)
            lead = int(contains(covered[start], start))
        elif work > 2 * _MOST_WORK or largest_size < _LARGE or 2 * skipped > step_count:
            break
        else:
            start, lead, work = _sweep(separated, links, swept), 0, work + step_count
            if start < 0:
                continue
            copy(candidates, swept, words)
        clique[0] = start
        count, cost = grow_clique(separated, words, candidates, partner if lead else start, clique[lead:])
        count, work = count + lead, work + cost + count * matching.words
        fill(staff, 0, matching.words)
        for index in range(count):
            unite(staff, authorised[clique[index]], matching.words)
            if refute and not augment(matching, authorised, clique[index]):
                return True, matching.queue[: size(matching.visited, matching.words) + 1]
        grip = _grip(separated, clique, count) if count >= largest_size else 0
        if (count, grip) > (largest_size, largest_grip):
            copy(largest, clique, count)
            largest_size, largest_grip = count, grip
        if count == step_count:
            break
        fill(candidates, 0, words)
        for index in range(count):
            unmatch(matching, clique[index])
            add(candidates, clique[index])
        for index in range(count if count > _SMALL and size(staff, matching.words) == count else 0):
            unite(covered[clique[index]], candidates, words)
    return False, largest[:largest_size]


@helper
def _grip(separated: Array, clique: Array, count: int) -> int:
    """How much deciding the clique narrows the other steps. Each user that a step loses is worth four of the last."""
    grip = 0
    for word in range(separated.shape[1]):
        once = twice = thrice = more = 0
        for index in range(count):
            row = separated[clique[index], word]
            once, twice, thrice, more = once | row, twice | once & row, thrice | twice & row, more | thrice & row
            grip += popcount(row)
        grip += 3 * popcount(twice) + 15 * popcount(thrice) + 63 * popcount(more)
    return grip


@helper
def _sweep(separated: Array, links: Array, swept: Array) -> int:
    """Take the step that is separated from most of those already taken (after Tarjan and Yannakakis 1984).

    Returns it, or -1 if the next step will extend its clique. Where separations come from overlapping spans of time,
    this meets every maximal clique, and greedy growth alone can miss the largest.
    """
    step = most = 0
    for other in range(len(links)):
        if links[other] > links[step]:
            step = other
    own, links[step] = links[step], -len(links)
    add(swept, step)
    for other in members(separated[step], len(swept)):
        links[other] += 1
        most = max(most, links[other])
    return step if most <= own else -1
