"""Pattern backtracking: `pb` (Karapetyan, Gagarin, Gutin 2015) and `mpb` (Zhai, Lu, Wan, Wang, Wu 2018).

Steps are taken by falling number of separations. Each is tried in every existing block and then in a new
one, and each try is a node with up to three checks: C, no rule is broken; A, some user may do the whole
block; M, the blocks can be matched to distinct users. `mpb` runs M at every node and `pb` on complete
patterns only. Time is O*(Bell(k)) for k steps, and space is polynomial.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsp.kernels.bitsets import add, contains, copy, intersect, overlap, remove, size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, SLICE, UNSAT, WARM_UP, sat
from wsp.kernels.evidence import (
    CLOSE,
    RULE,
    drain,
    record,
    write,
)
from wsp.kernels.jit import inline, kernel
from wsp.kernels.matching import UNMATCHED, augment, match, unmatch
from wsp.kernels.pointers import bare
from wsp.kernels.transcript import write_certificate
from wsp.model.encoding import Array
from wsp.model.problem import Problem
from wsp.model.result import Result
from wsp.model.run import Run
from wsp.published.conditions import (
    ASKING,
    KEPT,
    UNKNOWN,
    UNPLACED,
    answer,
    look_up,
    pattern_encoding,
    rule_broken_at_once,
)
from wsp.published.records import record_lack_of_users, record_node
from wsp.published.tree import (
    BY_COUNT,
    BY_MATCHING,
    BY_PAIR,
    BY_SIZE,
    BY_TEST,
    BY_USERS,
    COUNTERS,
    PASSED,
    UNANSWERED,
    UNFINISHED,
    Search,
    new_search,
)


def solve_mpb(problem: Problem, run: Run) -> Result:
    return _solve(problem, run, match_every_node=True)


def solve_pb(problem: Problem, run: Run) -> Result:
    return _solve(problem, run, match_every_node=False)


def warm_up() -> None:
    solve_mpb(WARM_UP, Run())


def _solve(problem: Problem, run: Run, match_every_node: bool) -> Result:
    encoding = pattern_encoding(problem, run)
    run.check_limits(allocating=2 * encoding.authorised.nbytes + len(problem.steps) ** 2 // 2)
    search, tests = new_search(encoding, match_every_node, certify=run.proof is not None)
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
        *counts, depths = search.progress.item()[: len(COUNTERS) + 1]
        run.stats.update(zip(COUNTERS, counts, strict=True))
        run.stats["pruning_height"] = depths / sum(counts[1:4]) if depths else None
    return sat(problem, plan) if search.progress["outcome"] == FOUND else UNSAT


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
                record_lack_of_users(search, step)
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
        if ending >= UNANSWERED:
            return ASKING if ending == UNANSWERED else RUNNING
        progress.nodes += 1
        if search.log.room and ending != BY_PAIR and ending != BY_USERS:
            record_node(search, step, block, joins, ending)
        if ending == PASSED:
            progress.depth += 1
            progress.next_block = 0
            continue
        progress.next_block += 1
        progress.pruned_depths += progress.depth + 1
        if ending < BY_USERS:
            progress.prunes_c += 1
        elif ending == BY_USERS:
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
    if ending != PASSED:
        return ending
    if not _join_block(search, depth, block):
        ending = BY_USERS
    elif search.match_every_node:
        ending = _rematch(search, block)
    elif depth + 1 == search.step_count:
        ending = _match_all(search)
    if ending != PASSED:
        _leave_block(search, depth)
    return ending


@inline
def _check_rules(search: Search, step: int, block: int) -> int:
    """Check C, for the rules that name this step."""
    progress, separated, members = search.progress, search.separated[step], search.block_steps[block]
    if overlap(separated, members, search.step_words) or contains(separated, step):
        return BY_PAIR
    for word in range(search.step_words):
        partners = search.bound[step, word] & ~members[word]
        if partners:
            progress.budget -= progress.blocks
            for other in range(progress.blocks):
                if partners & search.block_steps[other, word]:
                    return BY_PAIR
    if search.largest_block < search.step_count and size(members, search.step_words) >= search.largest_block:
        return BY_SIZE
    for index in range(search.first_rule[step], search.first_rule[step + 1]):
        if not _keeps_count(search, search.rules[index], step, block):
            progress.culprit = search.rules[index]
            return BY_COUNT
    for test in range(search.first_test[progress.depth], search.first_test[progress.depth + 1]):
        progress.budget -= 4 * (search.conditions.start[test + 1] - search.conditions.start[test])
        search.block_of[step] = block
        verdict = look_up(search.conditions, test, search.block_of)
        search.block_of[step] = UNPLACED
        if verdict != KEPT:
            progress.culprit = test
            return UNANSWERED if verdict == UNKNOWN else BY_TEST
    return PASSED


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
        return PASSED
    unmatch(matching, block)
    if _augment(search, block):
        return PASSED
    if user != UNMATCHED:
        match(matching, block, user)
    return BY_MATCHING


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
                return BY_MATCHING
            if progress.budget < -SLICE and block + 1 < progress.blocks:
                return UNFINISHED
    return PASSED
