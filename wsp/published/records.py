"""The certificates of pattern backtracking.

A certificate follows the tree. Joining a block is an assumption, and opening one is what is left when every
join is refuted. A join that a separation, a binding or check A rules out needs no record: the checker sees it.
"""

from wsp.kernels.bitsets import size
from wsp.kernels.driver import SLICE
from wsp.kernels.evidence import (
    APART,
    CLOSE,
    COUNT,
    HALL,
    ITEM,
    LEARN,
    RULE,
    SAME,
    USE,
    write,
)
from wsp.kernels.jit import helper, inline
from wsp.published.conditions import (
    UNPLACED,
)
from wsp.published.tree import BY_COUNT, BY_MATCHING, BY_TEST, PASSED, Search


@inline
def record_node(search: Search, step: int, block: int, joins: bool, ending: int) -> None:
    log, scopes, culprit, matching = search.log, search.scopes, search.progress.culprit, search.matching
    if joins:
        write(log, SAME, step, search.founder[block])
    if ending == BY_TEST:
        write(log, RULE, search.test_rule[culprit], 0)
    elif ending == BY_COUNT and scopes.fewest[culprit]:
        write(log, RULE, scopes.rule[culprit], 0)
    elif ending == BY_COUNT:
        for index in range(scopes.start[culprit], scopes.start[culprit + 1]):
            if scopes.steps[index] == step or search.block_of[scopes.steps[index]] != UNPLACED:
                write(log, ITEM, 0, scopes.steps[index])
        write(log, COUNT, scopes.rule[culprit], 0)
    elif ending == BY_MATCHING:  # the blocks that the failed search reached have one user too few
        for index in range(1 + size(matching.visited, matching.words)):
            write(log, ITEM, 0, search.founder[matching.queue[index]])
        write(log, HALL, 0, 0)
    if joins and ending != PASSED:
        write(log, CLOSE, 0, 0)
    elif not joins and ending == PASSED and block + 1 == search.user_count:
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
def record_lack_of_users(search: Search, step: int) -> None:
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
