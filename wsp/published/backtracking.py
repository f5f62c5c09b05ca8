"""Pattern backtracking: `pb` (Karapetyan, Gagarin, Gutin 2015) and `mpb` (Zhai, Lu, Wan, Wang, Wu 2018).

Steps are taken by falling number of separations. Each is tried in every existing block and then in a new
one, and each try is a node with up to three checks: C, no rule is broken; A, some user may do the whole
block; M, the blocks can be matched to distinct users. `mpb` runs M at every node and `pb` on complete
patterns only. Time is O*(Bell(k)) for k steps, and space is polynomial.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, add_pairs, contains, copy, intersect, overlap, remove, size
from wsp.kernels.driver import (
    EXHAUSTED,
    FOUND,
    RUNNING,
    SLICE,
    UNSAT,
    WARM_UP,
    broken_before_any_step,
    counters,
    new_record,
    sat,
)
from wsp.kernels.jit import inline, kernel
from wsp.kernels.matching import UNMATCHED, Matching, augment, match, new_matching, unmatch
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, Encoding, Scopes, words_for
from wsp.model.problem import Problem, encoding_of
from wsp.model.result import Result
from wsp.model.run import Run

_PROGRESS = counters(
    "depth", "blocks", "next_block", "nodes", "prunes_c", "prunes_a", "prunes_m", "pruned_depths", "failed_leaves"
)
_UNPLACED = -1


class Search(NamedTuple):
    step_count: int
    user_count: int
    step_words: int
    match_every_node: bool
    authorised: Array
    separated: Array
    bound: Array
    scopes: Scopes
    first_rule: Array  # the counting rules of a step are rules[first_rule[step]:first_rule[step + 1]]
    rules: Array
    order: Array
    block_of: Array
    block_steps: Array
    block_users: Array
    users_before: Array  # by depth: the block's users before the step joined it
    counted: Array  # by block: scratch for counting distinct blocks
    matching: Matching
    progress: Any


def solve_mpb(problem: Problem, run: Run) -> Result:
    return _solve(problem, run, match_every_node=True)


def solve_pb(problem: Problem, run: Run) -> Result:
    return _solve(problem, run, match_every_node=False)


def warm_up() -> None:
    solve_mpb(WARM_UP, Run())


def _solve(problem: Problem, run: Run, match_every_node: bool) -> Result:
    encoding = encoding_of(problem)
    run.check_limits(allocating=2 * encoding.authorised.nbytes + len(problem.steps) ** 2 // 2)
    search = _new_search(encoding, match_every_node)
    plan = np.empty(search.step_count, np.int64)
    run.start_search()
    try:
        outcome = EXHAUSTED if broken_before_any_step(encoding.scopes) else _advance(search, SLICE, plan)
        while outcome == RUNNING:
            run.check_limits()
            outcome = _advance(search, SLICE, plan)
    finally:
        nodes, by_c, by_a, by_m, depths, failed_leaves = search.progress.item()[3:]
        run.stats.update(nodes=nodes, prunes_c=by_c, prunes_a=by_a, prunes_m=by_m, failed_leaves=failed_leaves)
        run.stats["pruning_height"] = depths / (by_c + by_a + by_m) if depths else None
    return sat(problem, plan) if outcome == FOUND else UNSAT


def _new_search(encoding: Encoding, match_every_node: bool) -> Search:
    step_count, user_words = encoding.authorised.shape
    separated, bound, order, first_rule, rules = _index_rules(
        step_count, encoding.separations, encoding.bindings, encoding.scopes.start, encoding.scopes.steps
    )
    return Search(
        step_count,
        encoding.user_count,
        words_for(step_count),
        match_every_node,
        encoding.authorised,
        separated,
        bound,
        encoding.scopes,
        first_rule,
        rules,
        order,
        block_of=np.full(step_count, _UNPLACED, np.int64),
        block_steps=np.zeros(separated.shape, np.int64),
        block_users=np.empty((step_count, user_words), np.int64),
        users_before=np.empty((step_count, user_words), np.int64),
        counted=np.zeros(step_count, np.int64),
        matching=new_matching(step_count, encoding.user_count),
        progress=new_record(_PROGRESS),
    )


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
    node_cost = search.step_words + search.matching.words
    while progress.depth < search.step_count:
        if budget <= 0:
            return RUNNING
        block = progress.next_block
        if block >= min(progress.blocks + 1, search.user_count):
            if progress.depth == 0:
                return EXHAUSTED
            progress.depth -= 1
            progress.next_block = _leave_block(search, progress.depth) + 1
            continue
        progress.nodes += 1
        progress.next_block += 1
        step = search.order[progress.depth]
        budget -= node_cost + 16 * (search.first_rule[step + 1] - search.first_rule[step])
        if not _keeps_rules(search, step, block):
            progress.prunes_c += 1
        elif not _join_block(search, progress.depth, block):
            progress.prunes_a += 1
            _leave_block(search, progress.depth)
        else:
            budget -= progress.blocks
            complete = progress.depth + 1 == search.step_count
            if _rematch(search, block) if search.match_every_node else not complete or _match_all(search):
                progress.depth += 1
                progress.next_block = 0
                continue
            progress.prunes_m += 1
            progress.failed_leaves += complete
            _leave_block(search, progress.depth)
        progress.pruned_depths += progress.depth + 1
    for step in range(search.step_count):
        plan[step] = search.matching.user_of[search.block_of[step]]
    return FOUND


@inline
def _keeps_rules(search: Search, step: int, block: int) -> bool:
    """Check C, for the rules that name this step."""
    separated, members = search.separated[step], search.block_steps[block]
    if overlap(separated, members, search.step_words) or contains(separated, step):
        return False
    for word in range(search.step_words):
        partners = search.bound[step, word] & ~members[word]
        if partners:
            for other in range(search.progress.blocks):
                if partners & search.block_steps[other, word]:
                    return False
    for index in range(search.first_rule[step], search.first_rule[step + 1]):
        if not _keeps_count(search, search.rules[index], step, block):
            return False
    return True


@inline
def _keeps_count(search: Search, rule: int, step: int, block: int) -> bool:
    scopes = search.scopes
    distinct = unplaced = 0
    for index in range(scopes.start[rule], scopes.start[rule + 1]):
        member = scopes.steps[index]
        home = block if member == step else search.block_of[member]
        if home == _UNPLACED:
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
        return intersect(users, search.authorised[step], search.authorised[step], words)
    copy(search.users_before[depth], users, words)
    return intersect(users, users, search.authorised[step], words)


@inline
def _leave_block(search: Search, depth: int) -> int:
    """Undo `_join_block`. A block only gains users here, so the matching stays valid."""
    step = search.order[depth]
    block = search.block_of[step]
    search.block_of[step] = _UNPLACED
    members = search.block_steps[block]
    remove(members, step)
    if overlap(members, members, search.step_words):
        copy(search.block_users[block], search.users_before[depth], search.matching.words)
    else:
        search.progress.blocks -= 1
        unmatch(search.matching, block)
    return block


@inline
def _rematch(search: Search, block: int) -> bool:
    """Check M when only this block has changed since it last passed."""
    matching = search.matching
    user = matching.user_of[block]
    if user != UNMATCHED and contains(search.block_users[block], user):
        return True
    unmatch(matching, block)
    if augment(matching, search.block_users, block):
        return True
    if user != UNMATCHED:
        match(matching, block, user)
    return False


@inline
def _match_all(search: Search) -> bool:
    """Check M, keeping what is still valid of the matching from the last complete pattern."""
    matching = search.matching
    for block in range(search.progress.blocks):
        user = matching.user_of[block]
        if user != UNMATCHED and not contains(search.block_users[block], user):
            unmatch(matching, block)
    for block in range(search.progress.blocks):
        if matching.user_of[block] == UNMATCHED and not augment(matching, search.block_users, block):
            return False
    return True
