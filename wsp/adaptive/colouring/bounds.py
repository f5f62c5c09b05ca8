"""Two arguments that the separations alone need more users than a part has, where no clique shows it."""

import numpy as np

from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, contains, copy, fill, intersect, lowest, next_member, remove, unite, without_lowest
from wsp.kernels.evidence import (
    APART,
    CLOSE,
    FOCUS,
    HALL,
    ITEM,
    SHADOWS,
    Log,
    about_pair,
    about_step,
    drain,
    item,
    record,
    write,
)
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, kernel
from wsp.model.encoding import Array

_MOST_WORK = 30_000_000
_PATIENCE = 20_000  # work without a merge, beyond one look at each step's row
_MOST_STEPS = 5000
_MOST_MISSING = 3  # steps without a shadow: an apex with more is given up


def is_refuted(part: Part, largest_clique: int) -> bool:
    options, users = part.run.options, part.useful_users
    if not users < part.step_count <= _MOST_STEPS:
        return False
    # Each user to spare takes a round of shadows, which doubles the steps.
    # Parts with bound steps are left to the search.
    may_cast = largest_clique <= part.step_count >> max(0, users - largest_clique) and part.sizes.max() == 1
    for argument, applies in (
        (_contract, options["contraction"] and largest_clique == users),
        (_cast_shadows, options["mycielski"] and may_cast),
    ):
        if applies and argument(part.separated, users, log := part.new_log()):
            if part.transcript:
                if not part.only_separations:
                    part.transcript.add(record(ITEM, 0, part.names), record(FOCUS, part.step_count))
                part.transcript.add(drain(log))
            return True
    return False


def load_bounds(part: Part) -> None:
    for argument in (_contract, _cast_shadows):
        argument(part.separated, part.useful_users, part.new_log())


@helper
def _write_hall(log: Log, clique: Array, count: int) -> None:
    for index in range(count):
        item(log, clique[index])
    write(log, HALL, 0, 0)


@kernel
def _contract(original: Array, users: int, log: Log) -> bool:
    """A step that is separated from all but one step of a clique of every user must share that step's user.

    Merging the two makes new cliques, until one has too many steps. This undoes Hajós's construction.
    """
    separated = original.copy()
    step_count, words = separated.shape
    clique, waiting = np.zeros(step_count, np.int64), np.zeros(words, np.int64)
    untried, candidates = np.zeros(words, np.int64), np.zeros(words, np.int64)
    for step in range(step_count):
        add(waiting, step)
    work = last_merge = 0
    patience = _PATIENCE + 50 * step_count * words
    while True:
        step = next_member(waiting, 0, words)
        if step < 0:
            return False
        remove(waiting, step)
        copy(untried, separated[step], words)
        for neighbour in members(separated[step], words):
            if work > min(last_merge + patience, 10 * _MOST_WORK):
                return False
            if not contains(untried, neighbour):
                continue
            copy(candidates, separated[step], words)
            count, cost = grow_clique(separated, words, candidates, neighbour, clique)
            clique[count] = step
            work += cost + 3 * words * count
            if count >= users:
                _write_hall(log, clique, count + 1)
                return True
            if count + 1 < users:
                continue
            for index in range(count):
                remove(untried, clique[index])
            kept, absorbed = _find_double(separated, words, clique, users)
            if kept >= 0:
                about_pair(log, APART, kept, absorbed)
                item(log, absorbed)
                _write_hall(log, clique, users)
                write(log, CLOSE, 0, 0)
                _merge(separated, words, kept, absorbed)
                add(waiting, kept)
                add(waiting, step)
                last_merge = work
                break


@helper
def _find_double(separated: Array, words: int, clique: Array, count: int) -> tuple[int, int]:
    """A step of the clique, and a step outside it that is separated from all its others. Or else -1 twice."""
    for word in range(words):
        missed = missed_twice = 0
        for index in range(count):
            absent = ~separated[clique[index], word]
            missed_twice |= missed & absent | (clique[index] >> 6 == word) << (clique[index] & 63)
            missed |= absent
        for index in range(count):
            doubles = ~(separated[clique[index], word] | missed_twice)
            if doubles:
                return clique[index], 64 * word + lowest(doubles)
    return -1, -1


@helper
def _merge(separated: Array, words: int, kept: int, absorbed: int) -> None:
    for other in members(separated[absorbed], words):
        remove(separated[other], absorbed)
        add(separated[other], kept)
    unite(separated[kept], separated[absorbed], words)
    fill(separated[absorbed], 0, words)


@kernel
def _cast_shadows(separated: Array, users: int, log: Log) -> bool:
    """Mycielski's argument, again and again, until a clique is too large for the users who are left.

    A step's shadow is separated from the apex, and from all that the step is. So the steps that have shadows can do
    without the apex's user: any that has that user can take its shadow's.
    """
    step_count, words = separated.shape
    left, kept, scratch = np.zeros(words, np.int64), np.zeros(words, np.int64), np.zeros(words, np.int64)
    shadow, clique = np.zeros(step_count, np.int64), np.zeros(step_count, np.int64)
    for step in range(step_count):
        add(left, step)
    work = 0
    while work < _MOST_WORK:
        best_apex, best = -1, 0
        for apex in members(left, words):
            score, cost = _find_shadows(separated, left, apex, kept, shadow, scratch)
            work += cost
            if score > best:
                best_apex, best = apex, score
            if work > _MOST_WORK:
                break
        if best_apex < 0:
            return False
        _find_shadows(separated, left, best_apex, kept, shadow, scratch)
        copy(left, kept, words)
        for step in members(left, words):
            item(log, step)
            item(log, shadow[step])
        about_step(log, SHADOWS, best_apex, 0)
        users -= 1
        for step in members(left, words):
            copy(scratch, left, words)
            count, cost = grow_clique(separated, words, scratch, step, clique)
            work += cost
            if count > users:
                _write_hall(log, clique, count)
                return True
            if work > _MOST_WORK:
                break
    return False


@helper
def _find_shadows(separated: Array, left: Array, apex: int, kept: Array, shadow: Array, able: Array) -> tuple[int, int]:
    """Keep the steps that the apex is not separated from and that have shadows. Score the apex, and give the work."""
    words = len(left)
    for word in range(words):
        kept[word] = left[word] & ~separated[apex, word]
    remove(kept, apex)
    missing = ends = 0
    work = words
    for step in members(kept, words):
        found = intersect(able, separated[apex], left, words)
        for word in range(words):
            others = separated[step, word] & kept[word]
            while others and found:
                found = intersect(able, able, separated[64 * word + lowest(others)], words)
                others, ends, work = without_lowest(others), ends + 1, work + words + 2
        if found:
            shadow[step] = next_member(able, 0, words)
            continue
        remove(kept, step)
        missing += 1
        if missing > _MOST_MISSING:
            return 0, work
    return (_MOST_MISSING + 1 - missing << 32 | ends if ends else 0), work
