"""A lower bound from moving costs between blocks and pieces.

Each piece passes amounts to the users of its blocks and keeps a base, such that no plan which meets the piece is
charged more than it costs. The bases and each block's least charge then add up to a bound. Any amounts will do, so
they are kept from node to node as a good start.
"""

from typing import NamedTuple

import numpy as np

from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array, words_for
from wsp.optimising.node import HUGE, NOBODY, Node
from wsp.optimising.task import AT_MOST, CHOICE, CROWD, Task


class Ledger(NamedTuple):
    in_use: bool
    charge: Array  # by block and user: the cost, plus all that pieces have passed
    least: Array  # by block: the least charge
    second: Array  # and the next
    favourite: Array  # the user with the least
    suggested: Array  # the user that the last assignment problem gave it
    passed: Array  # a row for each step of an at-most or choice piece, and one of tolls for each crowd
    first_row: Array
    tolled: Array  # by piece: the users who have a toll
    base: Array
    checked: Array  # by piece: 1 + the number of retreats when its base was last worked out
    counted: Array  # by piece: whether it is part of the bound
    ways: Array  # by at-most piece: how many partitions are cheap enough
    group: Array  # and the cheapest partition, or a choice's cheapest option
    taken: Array  # scratch, by place and user: the charge that the piece in hand takes in
    through: Array  # and the least total with which it can use that user
    by_group: Array  # scratch, two numbers for each set of places
    by_step: Array  # scratch rows
    by_user: Array


def row_counts(task: Task) -> Array:
    return np.where((task.kind == AT_MOST) | (task.kind == CHOICE), np.diff(task.start), task.kind == CROWD)


def new_ledger(task: Task, in_use: bool) -> Ledger:
    rows = np.cumsum([0, *row_counts(task)])
    steps, users, pieces = task.step_count, task.user_count * in_use, task.piece_count

    def zeros(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    return Ledger(
        in_use,
        charge=zeros(steps, users),
        least=zeros(steps),
        second=zeros(steps),
        favourite=zeros(steps),
        suggested=zeros(steps),
        passed=zeros(rows[-1], users),
        first_row=rows,
        tolled=zeros(pieces, words_for(users)),
        base=zeros(pieces),
        checked=zeros(pieces),
        counted=zeros(pieces),
        ways=zeros(pieces),
        group=zeros(pieces),
        taken=zeros(steps, users),
        through=zeros(steps, users),
        by_group=zeros(2, 64),
        by_step=zeros(3, steps + 1),
        by_user=zeros(4, users),
    )


@helper
def rank(task: Task, node: Node, ledger: Ledger, block: int) -> None:
    """Find the block's two least charges again, and keep the bound in step. It must have a user."""
    least, second, favourite, charge = HUGE, HUGE, NOBODY, ledger.charge[block]
    count = 0
    for user in members(node.users[block], task.user_words):
        second = min(second, max(least, charge[user]))
        favourite = user if charge[user] < least else favourite
        least = min(least, charge[user])
        count += 1
    node.progress.work += 10 + 2 * count
    node.progress.dual_bound += least - ledger.least[block]
    ledger.least[block], ledger.second[block], ledger.favourite[block] = least, second, favourite


@inline
def set_base(node: Node, ledger: Ledger, piece: int, base: int) -> None:
    node.progress.dual_bound += base - ledger.base[piece]
    ledger.base[piece] = base
