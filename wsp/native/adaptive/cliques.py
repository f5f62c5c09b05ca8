"""Cliques of mutually separated steps, grown greedily from each step."""

from typing import NamedTuple

import numpy as np

from wsp.encoding import Array
from wsp.native.adaptive.part import Part
from wsp.native.bitsets import add, common, copy, fill, intersect, size, unite
from wsp.native.iteration import members
from wsp.native.jit import kernel
from wsp.native.matching import Matching, augment, new_matching, unmatch

_MOST_WORK = 30_000_000  # word operations: a large graph is sampled
_MOST_TIGHT = 128


class Cliques(NamedTuple):
    refuted: bool  # one cannot be matched to distinct users, so there is no plan
    largest: Array
    tight: Array  # bitsets of those with just as many users as steps, so that every one of the users is needed


def find_cliques(part: Part) -> Cliques:
    options = part.run.options
    matching = new_matching(part.step_count, part.user_count)
    refuted, largest, tight = _grow(part.authorised, part.separated, matching, options["cliques"])
    distinct = {row.tobytes(): index for index, row in enumerate(tight)} if options["tight_cliques"] else {}
    return Cliques(refuted, largest, tight[list(distinct.values())[:_MOST_TIGHT]])


@kernel
def _grow(authorised: Array, separated: Array, matching: Matching, refute: bool) -> tuple[bool, Array, Array]:
    step_count, words = separated.shape
    clique, largest = np.zeros(step_count, np.int64), np.zeros(step_count, np.int64)
    candidates, users = np.zeros(words, np.int64), np.zeros(matching.words, np.int64)
    tight = np.zeros((step_count, words), np.int64)
    largest_size = largest_degree = tight_count = work = 0
    for start in range(step_count):
        if work > _MOST_WORK:
            break
        copy(candidates, separated[start], words)
        fill(users, 0, matching.words)
        count = degree = 0
        step = start
        while step >= 0 and work <= 2 * _MOST_WORK:
            clique[count] = step
            count += 1
            degree += size(separated[step], words)
            unite(users, authorised[step], matching.words)
            if refute and not augment(matching, authorised, step):
                return True, largest[:0], tight[:0]
            intersect(candidates, candidates, separated[step], words)
            step = best = -1
            for other in members(candidates, words):
                # Keep the most candidates; ties go to later steps, so that starts find different cliques.
                score = 2 * common(separated[other], candidates, words) + (other > start)
                work += words + 4
                if score > best:
                    step, best = other, score
            work += matching.words
        if (count, degree) > (largest_size, largest_degree):
            copy(largest, clique, count)
            largest_size, largest_degree = count, degree
        is_tight = count > 2 and size(users, matching.words) == count
        for index in range(count):
            unmatch(matching, clique[index])
            if is_tight:
                add(tight[tight_count], clique[index])
        tight_count += is_tight
    return False, largest[:largest_size], tight[:tight_count]
