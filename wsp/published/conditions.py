"""User-independent rules that only Python can judge, as the pattern algorithms meet them.

A kernel looks the pattern of a rule's steps up in a trie. If it is not there, the kernel returns ASKING,
`answer` calls the rule's function, and the kernel tries the same node again.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wsp.kernels.driver import FULL, counters, new_record
from wsp.kernels.jit import helper
from wsp.model.encoding import Array, Encoding, Test
from wsp.model.problem import Problem, encoding_of
from wsp.model.run import Run

ASKING = FULL + 1
UNKNOWN, KEPT, BROKEN = range(3)
UNPLACED = -1
_QUESTION = counters("test", "cell", "used")
_SPARE_CELLS = 1 << 20


class Conditions(NamedTuple):
    total: int
    start: Array  # test i reads steps[start[i]:start[i + 1]]
    steps: Array
    trie: Array  # cell i is the root of test i; a cell holds where its children start, and a leaf a verdict
    pattern: Array  # the last one looked up
    number_of: Array  # by block: scratch for numbering blocks from 1 as they appear
    question: Any


def pattern_encoding(problem: Problem, run: Run) -> Encoding:
    """A user's own kinds are lowered only if every piece is user-independent and no certificate must name them."""
    encoding = encoding_of(problem, lowering=run.proof is None)
    if _tells_users_apart(encoding):
        encoding = encoding_of(problem, lowering=False)
    if _tells_users_apart(encoding):
        raise ValueError("a pattern algorithm was given a rule that tells users apart")
    return encoding


def _tells_users_apart(encoding: Encoding) -> bool:
    return (
        bool(encoding.teams or encoding.spreads or encoding.bans)
        or any(load.users is not None for load in encoding.loads)
        or not all(test.user_independent for test in encoding.tests)
    )


def largest_block(encoding: Encoding) -> int:
    return min((load.limit for load in encoding.loads), default=len(encoding.authorised))


def rule_broken_at_once(encoding: Encoding) -> int | None:
    """The position of a false rule over no steps, which no step would ever check."""
    scopes = encoding.scopes
    if len(scopes.rule) and len(broken := scopes.rule[(scopes.fewest > 0) & (np.diff(scopes.start) == 0)]):
        return int(broken[0])
    return next((test.rule for test in encoding.tests if not len(test.steps) and not test.function()), None)


def new_conditions(tests: Sequence[Test], step_count: int) -> Conditions:
    widths = [len(test.steps) for test in tests]
    question = new_record(_QUESTION)
    question["used"] = len(tests)
    # There is always room for one pattern of every test, so a node is settled before the trie is next emptied.
    cells = sum(2 * (width + 1) ** 2 for width in widths) + _SPARE_CELLS * bool(tests)
    return Conditions(
        len(tests),
        start=np.cumsum([0, *widths], dtype=np.int64),
        steps=np.array([step for test in tests for step in test.steps], np.int64),
        trie=np.zeros(cells, np.int64),
        pattern=np.zeros(max(widths, default=0), np.int64),
        number_of=np.zeros(step_count + 1, np.int64),
        question=question,
    )


def answer(conditions: Conditions, tests: Sequence[Test], problem: Problem) -> None:
    question = conditions.question
    test = tests[question["test"]]
    users = [problem.users[block] for block in conditions.pattern[: len(test.steps)].tolist()]
    conditions.trie[question["cell"]] = KEPT if test.function(*users) else BROKEN
    if question["used"] + len(conditions.pattern) ** 2 > len(conditions.trie):
        conditions.trie[:] = 0
        question["used"] = len(tests)


@helper
def look_up(conditions: Conditions, test: int, block_of: Array) -> int:
    """The verdict on a test. It is kept as long as one of its steps is unplaced."""
    first, stop, question = conditions.start[test], conditions.start[test + 1], conditions.question
    for index in range(first, stop):
        if block_of[conditions.steps[index]] == UNPLACED:
            return KEPT
    cell, blocks = test, 0
    for index in range(first, stop):
        if not conditions.trie[cell]:
            conditions.trie[cell] = question.used
            question.used += blocks + 1
        block = block_of[conditions.steps[index]]
        if not conditions.number_of[block]:
            blocks += 1
            conditions.number_of[block] = blocks
        conditions.pattern[index - first] = conditions.number_of[block] - 1
        cell = conditions.trie[cell] + conditions.number_of[block] - 1
    for index in range(first, stop):
        conditions.number_of[block_of[conditions.steps[index]]] = 0
    question.test, question.cell = test, cell
    return conditions.trie[cell]
