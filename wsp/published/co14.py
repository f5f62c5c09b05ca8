"""`co14`: dynamic programming over users (Cohen, Crampton, Gagarin, Gutin, Jones 2014).

One partial plan is kept for each pattern of a subset of the steps. Each user in turn extends every pattern
stored before that user, taking each eligible set of unassigned steps as a new block. Time and space are
O*(Bell(k)) for k steps, and space grows only as patterns appear. A node is one extension tried.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, add_pairs, contains, fill, lowest, next_member, overlap, popcount, remove, size
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING, SLICE, UNSAT, WARM_UP, counters, new_record, sat
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, Encoding, Scopes, unpack, words_for
from wsp.model.problem import Problem, encoding_of
from wsp.model.result import Result
from wsp.model.run import Run
from wsp.published.conditions import (
    ASKING,
    BROKEN,
    KEPT,
    UNKNOWN,
    UNPLACED,
    Conditions,
    answer,
    largest_block,
    look_up,
    new_conditions,
    pattern_encoding,
    rule_broken_at_once,
)

_PROGRESS = counters("user", "base", "bases", "loaded", "block_size", "next_step", "asked", "patterns", "nodes", "work")
# A stored pattern is a row: the pattern that it extends, the user and steps of its new block, and a hash.
_PARENT, _USER, _HASH, _BLOCK = range(4)
_MIXER = 0x2545F4914F6CDD1D


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    binding_count: int
    rule_count: int
    largest_block: int
    authorised: Array
    separated: Array
    bindings: Array
    scopes: Scopes
    scope_steps: Array
    conditions: Conditions
    capacity: int
    patterns: Array
    slots: Array  # open addressing into `patterns`; 0, the empty pattern, marks a free slot
    covered: Array  # the steps of the base pattern
    available: Array  # the other steps that the user may do
    blocks_in_scope: Array
    owner: Array  # by step: the stored row that holds its block in the base pattern
    block_of: Array  # by step: the first step of its block, or `step_count` for the new block
    block: Array
    block_order: Array
    progress: Any


def solve(problem: Problem, run: Run) -> Result:
    encoding = pattern_encoding(problem, run)
    run.check_limits(allocating=len(problem.steps) * (len(problem.steps) + len(encoding.scopes.most)) // 8)
    search = _new_search(encoding)
    run.start_search()
    outcome = EXHAUSTED if rule_broken_at_once(encoding) is not None else RUNNING if problem.steps else FOUND
    try:
        while outcome in (RUNNING, FULL, ASKING):
            run.check_limits()
            if outcome == FULL:
                search = _grown(search, run)
            elif outcome == ASKING:
                answer(search.conditions, encoding.tests, problem)
            outcome = _advance(search, SLICE)
    finally:
        run.stats.update(nodes=int(search.progress["nodes"]), patterns=int(search.progress["patterns"]))
    if outcome == EXHAUSTED:
        return UNSAT
    plan = np.zeros(search.step_count, np.int64)
    row = search.progress["patterns"] - 1
    while row:
        plan[unpack(search.patterns[row, _BLOCK:], search.step_count)] = search.patterns[row, _USER]
        row = search.patterns[row, _PARENT]
    return sat(problem, plan)


def warm_up() -> None:
    solve(WARM_UP, Run())
    _grown(_new_search(encoding_of(WARM_UP)), Run())


def _new_search(encoding: Encoding) -> Search:
    step_count, capacity = len(encoding.authorised), 256
    words = words_for(step_count)
    separated = np.zeros((step_count, words), np.int64)
    _relate(separated, encoding.separations)
    progress = new_record(_PROGRESS)
    progress["patterns"] = progress["bases"] = 1
    return Search(
        step_count,
        encoding.user_count,
        words,
        len(encoding.bindings),
        len(encoding.scopes.most),
        largest_block(encoding),
        encoding.authorised,
        separated,
        encoding.bindings,
        encoding.scopes,
        _scope_steps(encoding.scopes, words),
        new_conditions(encoding.tests, step_count),
        capacity,
        patterns=np.zeros((capacity, _BLOCK + words), np.int64),
        slots=np.zeros(2 * capacity, np.int64),
        covered=np.zeros(words, np.int64),
        available=np.zeros(words, np.int64),
        blocks_in_scope=np.zeros(len(encoding.scopes.most), np.int64),
        owner=np.zeros(step_count, np.int64),
        block_of=np.zeros(step_count, np.int64),
        block=np.zeros(words, np.int64),
        block_order=np.zeros(step_count, np.int64),
        progress=progress,
    )


def _scope_steps(scopes: Scopes, words: int) -> Array:
    bitsets = np.zeros((len(scopes.most), words), np.int64)
    if len(bitsets):
        rows = np.repeat(np.arange(len(bitsets)), np.diff(scopes.start))
        np.bitwise_or.at(bitsets, (rows, scopes.steps >> 6), 1 << (scopes.steps & 63))
    return bitsets


def _grown(search: Search, run: Run) -> Search:
    run.check_limits(allocating=2 * (search.patterns.nbytes + search.slots.nbytes))
    capacity = 2 * search.capacity
    patterns = np.empty((capacity, search.patterns.shape[1]), np.int64)
    slots = np.zeros(2 * capacity, np.int64)
    stored, chunk = int(search.progress["patterns"]), 1 << 14
    for start in range(0, stored, chunk):
        run.check_limits()
        stop = min(stored, start + chunk)
        patterns[start:stop] = search.patterns[start:stop]
        _rehash(patterns, slots, max(1, start), stop)
    return search._replace(capacity=capacity, patterns=patterns, slots=slots)


@kernel
def _relate(matrix: Array, pairs: Array) -> None:
    add_pairs(matrix, pairs)


@kernel
def _rehash(patterns: Array, slots: Array, start: int, stop: int) -> None:
    for row in range(start, stop):
        slot = patterns[row, _HASH] & (len(slots) - 1)
        while slots[slot]:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = row


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    while progress.user < search.user_count:
        if progress.patterns == search.capacity:
            return FULL
        if progress.work >= stop:
            return RUNNING
        progress.work += (8 + search.rule_count) * search.words + search.binding_count
        if not progress.loaded:
            _load_base(search)
        if progress.asked or _next_block(search):
            verdict = _judge(search) if _eligible(search) else BROKEN
            progress.asked = verdict == UNKNOWN
            if progress.asked:
                return ASKING
            progress.nodes += 1
            if verdict == KEPT and _store(search) and _complete(search):
                return FOUND
            continue
        progress.loaded = 0
        progress.base += 1
        if progress.base == progress.bases:
            progress.user += 1
            progress.base, progress.bases = 0, progress.patterns
    return EXHAUSTED


@helper
def _load_base(search: Search) -> None:
    progress = search.progress
    fill(search.covered, 0, search.words)
    fill(search.blocks_in_scope, 0, search.rule_count)
    fill(search.block_of, UNPLACED, search.step_count if search.conditions.total else 0)
    row = progress.base
    while row:
        for word in range(search.words):
            search.block[word] = search.patterns[row, _BLOCK + word]
            search.covered[word] |= search.block[word]
        first = step = next_member(search.block, 0, search.words)
        search.owner[first] = row
        while search.conditions.total and step >= 0:
            search.block_of[step] = first
            step = next_member(search.block, step + 1, search.words)
        progress.work += (1 + search.rule_count) * search.words
        for rule in range(search.rule_count):
            search.blocks_in_scope[rule] += overlap(search.scope_steps[rule], search.block, search.words)
        row = search.patterns[row, _PARENT]
    fill(search.block, 0, search.words)
    fill(search.available, 0, search.words)
    for step in range(search.step_count):
        free = not contains(search.covered, step) and not contains(search.separated[step], step)
        if free and contains(search.authorised[step], progress.user):
            add(search.available, step)
    progress.work += search.step_count
    progress.loaded, progress.block_size, progress.next_step = 1, 0, 0


@inline
def _next_block(search: Search) -> bool:
    """Move to the next non-empty set of available steps that holds no separation, depth first."""
    progress = search.progress
    while True:
        step = next_member(search.available, progress.next_step, search.words)
        if step < 0:
            if progress.block_size == 0:
                return False
            progress.block_size -= 1
            remove(search.block, search.block_order[progress.block_size])
            search.block_of[search.block_order[progress.block_size]] = UNPLACED
            progress.next_step = search.block_order[progress.block_size] + 1
            continue
        progress.next_step = step + 1
        progress.work += search.words
        has_room = progress.block_size < search.largest_block
        if has_room and not overlap(search.separated[step], search.block, search.words):
            add(search.block, step)
            search.block_of[step] = search.step_count
            search.block_order[progress.block_size] = step
            progress.block_size += 1
            return True


@inline
def _eligible(search: Search) -> bool:
    for index in range(search.binding_count):
        if contains(search.block, search.bindings[index, 0]) != contains(search.block, search.bindings[index, 1]):
            return False
    for rule in range(search.rule_count):
        scope = search.scope_steps[rule]
        if overlap(scope, search.block, search.words):
            blocks, unassigned = search.blocks_in_scope[rule] + 1, 0
            for word in range(search.words):
                unassigned += popcount(scope[word] & ~search.block[word] & ~search.covered[word])
            if blocks > search.scopes.most[rule] or blocks + unassigned < search.scopes.fewest[rule]:
                return False
    return True


@inline
def _judge(search: Search) -> int:
    conditions = search.conditions
    search.progress.work += 4 * conditions.start[conditions.total]
    for test in range(conditions.total):
        verdict = look_up(conditions, test, search.block_of)
        if verdict != KEPT:
            return verdict
    return KEPT


@inline
def _store(search: Search) -> bool:
    """Store the base pattern plus the new block, unless an equal pattern is stored already."""
    progress, mask = search.progress, 2 * search.capacity - 1
    mixed = np.uint64(0)
    for word in range(search.words):
        mixed = (mixed ^ np.uint64(search.block[word])) * np.uint64(_MIXER)
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(_MIXER)
        mixed ^= mixed >> np.uint64(29)
    digest = search.patterns[progress.base, _HASH] ^ np.int64(mixed)  # the order of blocks does not matter
    slot = digest & mask
    while search.slots[slot]:
        if search.patterns[search.slots[slot], _HASH] == digest and _equals_stored(search, search.slots[slot]):
            return False
        slot = (slot + 1) & mask
    row = search.slots[slot] = progress.patterns
    progress.patterns += 1
    search.patterns[row, _PARENT] = progress.base
    search.patterns[row, _USER] = progress.user
    search.patterns[row, _HASH] = digest
    for word in range(search.words):
        search.patterns[row, _BLOCK + word] = search.block[word]
    return True


@helper
def _equals_stored(search: Search, row: int) -> bool:
    """Compare block by block, because trusting the hash could lose a pattern and give a false unsat."""
    steps = 0
    while row:
        first = -1
        for word in range(search.words - 1, -1, -1):
            members = search.patterns[row, _BLOCK + word]
            steps += popcount(members)
            first = word * 64 + lowest(members) if members else first
        in_base = contains(search.covered, first)
        for word in range(search.words):
            ours = search.patterns[search.owner[first], _BLOCK + word] if in_base else search.block[word]
            if ours != search.patterns[row, _BLOCK + word]:
                return False
        row = search.patterns[row, _PARENT]
    return steps == size(search.covered, search.words) + search.progress.block_size


@inline
def _complete(search: Search) -> bool:
    return size(search.covered, search.words) + search.progress.block_size == search.step_count
