"""Pattern backtracking: `pb` (Karapetyan, Gagarin, Gutin 2015) and `mpb` (Zhai, Lu, Wan, Wang, Wu 2018).

Steps are taken by falling number of separations. Each is tried in every existing block and then in a new
one, and each try is a node with up to three checks: C, no rule is broken; A, some user may do the whole
block; M, the blocks can be matched to distinct users. `mpb` runs M at every node and `pb` on complete
patterns only. Time is O*(Bell(k)) for k steps, and space is polynomial.

A certificate follows the tree. Joining a block is an assumption, and opening one is what is left when every
join is refuted. A join that a separation, a binding or check A rules out needs no record: the checker sees it.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, add_pairs, contains, copy, intersect, overlap, remove, size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, SLICE, UNSAT, WARM_UP, counters, new_record, sat
from wsp.kernels.evidence import (
    APART,
    CLOSE,
    COUNT,
    HALL,
    ITEM,
    LEARN,
    NO_LOG,
    RULE,
    SAME,
    USE,
    Log,
    drain,
    new_log,
    record,
    write,
)
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.matching import UNMATCHED, Matching, augment, match, new_matching, unmatch
from wsp.kernels.pointers import bare
from wsp.kernels.transcript import write_certificate
from wsp.model.encoding import Array, Encoding, Scopes, Test, words_for
from wsp.model.problem import Problem
from wsp.model.result import Result
from wsp.model.run import Run
from wsp.published.conditions import (
    ASKING,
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

_COUNTERS = ("nodes", "prunes_c", "prunes_a", "prunes_m", "failed_leaves")
_PROGRESS = counters(
    *_COUNTERS,
    "pruned_depths",
    "depth",
    "blocks",
    "next_block",
    "budget",
    "culprit",
    "outcome",
    "dead_ends",
    "first_lemma",
)
# How a node ends. The last two leave it to be tried again.
_PASSED, _BY_PAIR, _BY_SIZE, _BY_COUNT, _BY_TEST, _BY_USERS, _BY_MATCHING, _UNANSWERED, _UNFINISHED = range(9)


class Search(NamedTuple):
    step_count: int
    user_count: int
    step_words: int
    match_every_node: bool
    largest_block: int
    authorised: Array
    separated: Array
    bound: Array
    scopes: Scopes
    first_rule: Array  # the counting rules of a step are rules[first_rule[step]:first_rule[step + 1]]
    rules: Array
    order: Array
    conditions: Conditions
    first_test: Array  # as `first_rule`, but by the depth at which a test's last step is placed
    test_rule: Array
    block_of: Array
    founder: Array  # by block: its first step
    block_steps: Array
    block_users: Array
    users_before: Array  # by depth: the block's users before the step joined it
    counted: Array  # by block: scratch for counting distinct blocks
    matching: Matching
    log: Log
    progress: Any


def solve_mpb(problem: Problem, run: Run) -> Result:
    return _solve(problem, run, match_every_node=True)


def solve_pb(problem: Problem, run: Run) -> Result:
    return _solve(problem, run, match_every_node=False)


def warm_up() -> None:
    solve_mpb(WARM_UP, Run())


def _solve(problem: Problem, run: Run, match_every_node: bool) -> Result:
    encoding = pattern_encoding(problem, run)
    run.check_limits(allocating=2 * encoding.authorised.nbytes + len(problem.steps) ** 2 // 2)
    search, tests = _new_search(encoding, match_every_node, certify=run.proof is not None)
    plan = np.empty(search.step_count, np.int64)
    run.start_search()

    def slices() -> Iterator[Any]:
        """Search to the end, and yield the records of each slice."""
        if (rule := rule_broken_at_once(encoding)) is not None:
            yield record(RULE, rule).astype("<i8").data
            return
        while True:
            outcome = search.progress["outcome"] = _advance(search, SLICE, plan)
            if search.log.room:
                yield drain(search.log).astype("<i8", copy=False).data
            if outcome in (FOUND, EXHAUSTED):
                return
            run.check_limits()
            if outcome == ASKING:
                answer(search.conditions, tests, problem)

    try:
        if run.proof is None:
            list(slices())
        else:
            write_certificate(run.proof, len(problem.constraints), slices())
    finally:
        *counts, depths = search.progress.item()[: len(_COUNTERS) + 1]
        run.stats.update(zip(_COUNTERS, counts, strict=True))
        run.stats["pruning_height"] = depths / sum(counts[1:4]) if depths else None
    return sat(problem, plan) if search.progress["outcome"] == FOUND else UNSAT


def _new_search(encoding: Encoding, match_every_node: bool, certify: bool) -> tuple[Search, Sequence[Test]]:
    step_count, user_words = encoding.authorised.shape
    separated, bound, order, first_rule, rules = _index_rules(
        step_count, encoding.separations, encoding.bindings, encoding.scopes.start, encoding.scopes.steps
    )
    tests, first_test = _index_tests(encoding.tests, order)
    search = Search(
        step_count,
        encoding.user_count,
        words_for(step_count),
        match_every_node,
        largest_block(encoding),
        encoding.authorised,
        separated,
        bound,
        encoding.scopes,
        first_rule,
        rules,
        order,
        new_conditions(tests, step_count),
        first_test,
        test_rule=np.array([test.rule for test in tests], np.int64),
        block_of=np.full(step_count, UNPLACED, np.int64),
        founder=np.zeros(step_count, np.int64),
        block_steps=np.zeros(separated.shape, np.int64),
        block_users=np.empty((step_count, user_words), np.int64),
        users_before=np.empty((step_count, user_words), np.int64),
        counted=np.zeros(step_count, np.int64),
        matching=new_matching(step_count, encoding.user_count),
        log=new_log(np.arange(step_count)) if certify else NO_LOG,
        progress=new_record(_PROGRESS),
    )
    return search, tests


def _index_tests(tests: Sequence[Test], order: Array) -> tuple[Sequence[Test], Array]:
    if not tests:
        return tests, np.zeros(len(order) + 1, np.int64)
    depth_of = np.argsort(order)
    depths = np.array([depth_of[test.steps].max(initial=-1) for test in tests])
    ranked = np.argsort(depths, kind="stable")
    return [tests[index] for index in ranked], np.searchsorted(depths[ranked], np.arange(len(order) + 1))


@kernel
def _index_rules(
    step_count: int, separations: Array, bindings: Array, scope_start: Array, scope_steps: Array
) -> tuple[Array, Array, Array, Array, Array]:
    words = max(1, (step_count + 63) >> 6)
    separated = np.zeros((step_count, words), np.int64)
    bound = np.zeros((step_count, words), np.int64)
    add_pairs(separated, separations)
    add_pairs(bound, bindings)
    # Two counting sorts: steps by falling degree, and rules by step.
    first_place = np.zeros(step_count + 2, np.int64)
    first_rule = np.zeros(step_count + 2, np.int64)
    for step in range(step_count):
        first_place[step_count - size(separated[step], words) + 1] += 1
    for step in scope_steps:
        first_rule[step + 2] += 1
    for index in range(step_count + 1):
        first_place[index + 1] += first_place[index]
        first_rule[index + 1] += first_rule[index]
    order = np.zeros(step_count, np.int64)
    for step in range(step_count):
        rank = step_count - size(separated[step], words)
        order[first_place[rank]] = step
        first_place[rank] += 1
    rules = np.zeros(len(scope_steps), np.int64)
    for rule in range(len(scope_start) - 1):
        for step in scope_steps[scope_start[rule] : scope_start[rule + 1]]:
            rules[first_rule[step + 1]] = rule
            first_rule[step + 1] += 1
    return separated, bound, order, first_rule, rules


@kernel
def _advance(state: Search, budget: int, plan: Array) -> int:
    search = bare(state)
    progress = search.progress
    progress.budget = budget
    while progress.depth < search.step_count:
        if progress.budget <= 0:
            return RUNNING
        block, step = progress.next_block, search.order[progress.depth]
        if block >= min(progress.blocks + 1, search.user_count):
            if search.log.room and block == progress.blocks:
                _record_lack_of_users(search, step)
            if progress.depth == 0:
                return EXHAUSTED
            progress.depth -= 1
            block = _leave_block(search, progress.depth)
            if block < progress.blocks:
                write(search.log, CLOSE, 0, 0)
            progress.next_block = block + 1
            continue
        progress.budget -= search.step_words + search.matching.words
        joins = block < progress.blocks
        ending = _try_block(search, step, block)
        if ending >= _UNANSWERED:
            return ASKING if ending == _UNANSWERED else RUNNING
        progress.nodes += 1
        if search.log.room and ending != _BY_PAIR and ending != _BY_USERS:
            _record_node(search, step, block, joins, ending)
        if ending == _PASSED:
            progress.depth += 1
            progress.next_block = 0
            continue
        progress.next_block += 1
        progress.pruned_depths += progress.depth + 1
        if ending < _BY_USERS:
            progress.prunes_c += 1
        elif ending == _BY_USERS:
            progress.prunes_a += 1
        else:
            progress.prunes_m += 1
            progress.failed_leaves += progress.depth + 1 == search.step_count
    for step in range(search.step_count):
        plan[step] = search.matching.user_of[search.block_of[step]]
    return FOUND


@inline
def _try_block(search: Search, step: int, block: int) -> int:
    """Checks C, A and M. The step stays in the block only if it passes them."""
    depth = search.progress.depth
    ending = _check_rules(search, step, block)
    if ending != _PASSED:
        return ending
    if not _join_block(search, depth, block):
        ending = _BY_USERS
    elif search.match_every_node:
        ending = _rematch(search, block)
    elif depth + 1 == search.step_count:
        ending = _match_all(search)
    if ending != _PASSED:
        _leave_block(search, depth)
    return ending


@inline
def _check_rules(search: Search, step: int, block: int) -> int:
    """Check C, for the rules that name this step."""
    progress, separated, members = search.progress, search.separated[step], search.block_steps[block]
    if overlap(separated, members, search.step_words) or contains(separated, step):
        return _BY_PAIR
    for word in range(search.step_words):
        partners = search.bound[step, word] & ~members[word]
        if partners:
            progress.budget -= progress.blocks
            for other in range(progress.blocks):
                if partners & search.block_steps[other, word]:
                    return _BY_PAIR
    if search.largest_block < search.step_count and size(members, search.step_words) >= search.largest_block:
        return _BY_SIZE
    for index in range(search.first_rule[step], search.first_rule[step + 1]):
        if not _keeps_count(search, search.rules[index], step, block):
            progress.culprit = search.rules[index]
            return _BY_COUNT
    for test in range(search.first_test[progress.depth], search.first_test[progress.depth + 1]):
        progress.budget -= 4 * (search.conditions.start[test + 1] - search.conditions.start[test])
        search.block_of[step] = block
        verdict = look_up(search.conditions, test, search.block_of)
        search.block_of[step] = UNPLACED
        if verdict != KEPT:
            progress.culprit = test
            return _UNANSWERED if verdict == UNKNOWN else _BY_TEST
    return _PASSED


@inline
def _keeps_count(search: Search, rule: int, step: int, block: int) -> bool:
    scopes = search.scopes
    distinct = unplaced = 0
    search.progress.budget -= 4 * (scopes.start[rule + 1] - scopes.start[rule])
    for index in range(scopes.start[rule], scopes.start[rule + 1]):
        member = scopes.steps[index]
        home = block if member == step else search.block_of[member]
        if home == UNPLACED:
            unplaced += 1
        elif not search.counted[home]:
            search.counted[home] = 1
            distinct += 1
    search.counted[block] = 0
    for index in range(scopes.start[rule], scopes.start[rule + 1]):
        search.counted[max(0, search.block_of[scopes.steps[index]])] = 0
    return distinct <= scopes.most[rule] and distinct + unplaced >= scopes.fewest[rule]


@inline
def _join_block(search: Search, depth: int, block: int) -> bool:
    """Put the step in the block, and return check A."""
    step, words = search.order[depth], search.matching.words
    users = search.block_users[block]
    search.block_of[step] = block
    add(search.block_steps[block], step)
    if block == search.progress.blocks:
        search.progress.blocks += 1
        search.founder[block] = step
        return intersect(users, search.authorised[step], search.authorised[step], words)
    copy(search.users_before[depth], users, words)
    return intersect(users, users, search.authorised[step], words)


@inline
def _leave_block(search: Search, depth: int) -> int:
    """Undo `_join_block`. A block only gains users here, so the matching stays valid."""
    step = search.order[depth]
    block = search.block_of[step]
    search.block_of[step] = UNPLACED
    members = search.block_steps[block]
    remove(members, step)
    if overlap(members, members, search.step_words):
        copy(search.block_users[block], search.users_before[depth], search.matching.words)
    else:
        search.progress.blocks -= 1
        unmatch(search.matching, block)
    return block


@inline
def _augment(search: Search, block: int) -> bool:
    matching = search.matching
    found = augment(matching, search.block_users, block)
    search.progress.budget -= matching.words * (1 + size(matching.visited, matching.words))
    return found


@inline
def _rematch(search: Search, block: int) -> int:
    """Check M when only this block has changed since it last passed."""
    matching = search.matching
    user = matching.user_of[block]
    if user != UNMATCHED and contains(search.block_users[block], user):
        return _PASSED
    unmatch(matching, block)
    if _augment(search, block):
        return _PASSED
    if user != UNMATCHED:
        match(matching, block, user)
    return _BY_MATCHING


@inline
def _match_all(search: Search) -> int:
    """Check M, keeping what is still valid of the matching from the last complete pattern."""
    matching, progress = search.matching, search.progress
    progress.budget -= progress.blocks
    for block in range(progress.blocks):
        user = matching.user_of[block]
        if user != UNMATCHED and not contains(search.block_users[block], user):
            unmatch(matching, block)
    for block in range(progress.blocks):
        if matching.user_of[block] == UNMATCHED:
            if not _augment(search, block):
                return _BY_MATCHING
            if progress.budget < -SLICE and block + 1 < progress.blocks:
                return _UNFINISHED
    return _PASSED


@inline
def _record_node(search: Search, step: int, block: int, joins: bool, ending: int) -> None:
    log, scopes, culprit, matching = search.log, search.scopes, search.progress.culprit, search.matching
    if joins:
        write(log, SAME, step, search.founder[block])
    if ending == _BY_TEST:
        write(log, RULE, search.test_rule[culprit], 0)
    elif ending == _BY_COUNT and scopes.fewest[culprit]:
        write(log, RULE, scopes.rule[culprit], 0)
    elif ending == _BY_COUNT:
        for index in range(scopes.start[culprit], scopes.start[culprit + 1]):
            if scopes.steps[index] == step or search.block_of[scopes.steps[index]] != UNPLACED:
                write(log, ITEM, 0, scopes.steps[index])
        write(log, COUNT, scopes.rule[culprit], 0)
    elif ending == _BY_MATCHING:  # the blocks that the failed search reached have one user too few
        for index in range(1 + size(matching.visited, matching.words)):
            write(log, ITEM, 0, search.founder[matching.queue[index]])
        write(log, HALL, 0, 0)
    if joins and ending != _PASSED:
        write(log, CLOSE, 0, 0)
    elif not joins and ending == _PASSED and block + 1 == search.user_count:
        _record_last_block(search)


@helper
def _record_last_block(search: Search) -> None:
    """From here on every step must join a block. If that often failed last time, prove it once for each step."""
    progress, blocks = search.progress, search.user_count
    later = search.step_count - progress.depth - 1
    worthwhile = progress.dead_ends > 2 * later and later * blocks < SLICE
    progress.dead_ends, progress.first_lemma = 0, progress.depth + 1 if worthwhile else 0
    for depth in range(progress.depth + 1, search.step_count if worthwhile else 0):
        for block in range(blocks):
            write(search.log, APART, search.order[depth], search.founder[block])
        _record_too_many_blocks(search, search.order[depth])
        write(search.log, LEARN, blocks, 0)


@helper
def _record_lack_of_users(search: Search, step: int) -> None:
    """The step fits no block, and there are as many blocks as users."""
    search.progress.dead_ends += 1
    if search.progress.first_lemma:
        write(search.log, USE, 0, search.progress.depth - search.progress.first_lemma)
    else:
        _record_too_many_blocks(search, step)


@helper
def _record_too_many_blocks(search: Search, step: int) -> None:
    for block in range(search.progress.blocks):
        write(search.log, ITEM, 0, search.founder[block])
    write(search.log, ITEM, 0, step)
    write(search.log, HALL, 0, 0)
