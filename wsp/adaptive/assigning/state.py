"""The users that each step has left, in one word, and the rules that have yet to hear of a loss."""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.crowds import Crowds, new_crowds
from wsp.adaptive.engine import Tree, new_tree, tree_progress
from wsp.adaptive.guiding.state import Beliefs
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, Table
from wsp.adaptive.staffing import Flow, new_flow
from wsp.kernels.bitsets import all_if, without_lowest
from wsp.kernels.driver import new_record
from wsp.kernels.evidence import Log
from wsp.kernels.iteration import words
from wsp.kernels.jit import inline
from wsp.model.encoding import Array, words_for

# The fresh users are those whom no decision has named. The last three are for a search that beliefs guide.
_PROGRESS = tree_progress("trail_end", "settled", "failures", "restart_at", "fresh", "restarts", "random", "swept")
_MANY_NOGOODS = 8


class Search(NamedTuple):
    step_count: int
    step_words: int
    rule_words: int
    table: Table
    beliefs: Beliefs
    crowds: Crowds
    flow: Flow
    separated: Array
    fact_sets: Array  # by fact of a nogood: its users
    is_paired: Array  # by rule: whether it has many nogoods, each with a set for both of its two steps
    rules: Array  # these are by step
    users: Array
    rows: Array  # the same, as the flow reads them
    numbers: Array
    blame: Array  # for the failures that it has had a part in
    rule_blame: Array  # by rule
    twins: Array  # by user: their class
    pending: Array  # a bitset of rules
    settled: Array  # the steps whose one user has yet to be taken from their neighbours
    trail: Array  # a step, and the users that it had
    levels: Array
    plan: Array
    tree: Tree
    log: Log
    progress: Any


def new_search(part: Part, authorised: Array, beliefs: Beliefs) -> Search:
    steps, table, rule_words, progress = part.step_count, part.table, words_for(part.table.count), new_record(_PROGRESS)
    progress["weight"], progress["random"] = 1, part.run.seed
    twins, roster = np.zeros(64, np.int64), part.roster
    if roster.follows.any():
        classes = np.add.reduceat(1 << roster.users, np.flatnonzero(~roster.follows))
        twins[roster.users], progress["fresh"] = classes[np.cumsum(~roster.follows) - 1], -1
    nogoods, facts = np.diff(table.first_nogood), np.diff(table.first_fact[table.first_nogood])
    losses = steps * part.user_count + 1
    part.run.check_limits(allocating=8 * steps * rule_words + 64 * losses)
    return Search(
        *(steps, part.separated.shape[1], rule_words, table, beliefs),
        crowds=new_crowds(part, table.sort == AT_LEAST, progress),
        flow=new_flow(part, with_cliques=True),
        separated=part.separated,
        fact_sets=table.sets[table.facts[:, 2], 0],
        is_paired=(part.widths == 2) & (nogoods >= _MANY_NOGOODS) & (facts == 2 * nogoods),
        rules=np.zeros((steps, rule_words), np.int64),
        users=authorised.ravel(),
        rows=np.empty((steps, 1), np.int64),
        numbers=np.arange(steps),
        blame=np.empty(steps, np.float32),
        rule_blame=np.ones(table.count, np.float32),
        twins=twins,
        pending=np.zeros(rule_words, np.int64),
        settled=np.empty(steps + 1, np.int64),
        trail=np.empty((losses, 2), np.int64),
        levels=np.empty((losses, 4), np.int64),
        plan=np.empty(steps, np.int64),
        tree=new_tree(losses),
        log=part.new_log(),
        progress=progress,
    )  # type: ignore[misc]


@inline
def undo(search: Search, mark: int) -> None:
    progress = search.progress
    progress.work += 10 + progress.trail_end - mark
    while progress.trail_end > mark:
        progress.trail_end -= 1
        search.users[search.trail[progress.trail_end, 0]] = search.trail[progress.trail_end, 1]
    progress.settled = 0
    for word in words(search.rule_words):
        search.pending[word] = 0


@inline
def take(search: Search, step: int, users: int) -> None:
    """The step loses these users. It must keep one."""
    progress, before = search.progress, search.users[step]
    after = search.users[step] = before & ~users
    search.trail[progress.trail_end, 0], search.trail[progress.trail_end, 1] = step, before
    progress.trail_end += after != before
    search.settled[progress.settled] = step
    progress.settled += (after != before) & (without_lowest(after) == 0)
    for word in words(search.rule_words):
        search.pending[word] |= search.rules[step, word] & all_if(after != before)
    progress.work += 3 + search.rule_words
