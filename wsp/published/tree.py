"""The state of pattern backtracking, and the order and indexes that it starts from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wsp.kernels.bitsets import add_pairs, size
from wsp.kernels.driver import counters, new_record
from wsp.kernels.evidence import (
    NO_LOG,
    Log,
    new_log,
)
from wsp.kernels.jit import kernel
from wsp.kernels.matching import Matching, new_matching
from wsp.model.encoding import Array, Encoding, Scopes, Test, words_for
from wsp.published.conditions import (
    UNPLACED,
    Conditions,
    largest_block,
    new_conditions,
)

COUNTERS = ("nodes", "prunes_c", "prunes_a", "prunes_m", "failed_leaves")
_PLACE = ("depth", "blocks", "next_block", "budget", "outcome")
_FOR_RECORDS = ("culprit", "dead_ends", "first_lemma")
_PROGRESS = counters(*COUNTERS, "pruned_depths", *_PLACE, *_FOR_RECORDS)
# How a node ends. The last two leave it to be tried again.
PASSED, BY_PAIR, BY_SIZE, BY_COUNT, BY_TEST, BY_USERS, BY_MATCHING, UNANSWERED, UNFINISHED = range(9)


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


def new_search(encoding: Encoding, match_every_node: bool, certify: bool) -> tuple[Search, Sequence[Test]]:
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
