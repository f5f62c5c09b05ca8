"""What belief propagation keeps.

A group is a rule or a clique, and it has an entry for each of its steps. An entry holds a message: a factor for each
user, which says how well that user would suit the group. A step's weights are the product of its messages.
"""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.guiding.cliques import Cover
from wsp.adaptive.part import Part
from wsp.kernels.lanes import aligned
from wsp.kernels.reals import LENGTH
from wsp.model.encoding import Array


class Beliefs(NamedTuple):
    step_count: int  # 0 if the search is not guided
    length: int  # of a row of users, in whole vectors
    rule_count: int  # the search's table may have more, which only restate cliques
    group_count: int
    start: Array  # by group: its first entry
    steps: Array  # these are by entry
    messages: Array
    refused: Array  # in a rule of nogoods on two steps, by the other step's user: the users that this one cannot have
    bias: Array  # these are by step
    weights: Array
    places: Array  # these are scratch space for the group in hand: the entries of its open steps
    shares: Array  # by place: a row of users
    drafts: Array
    numbers: Array  # by place, and one more


def new_beliefs(part: Part, cover: Cover) -> Beliefs:
    table, length = part.table, -(-part.user_count // LENGTH) * LENGTH
    start = np.concatenate([table.start[:-1], cover.start + len(table.steps)])
    steps, widest = np.concatenate([table.steps, cover.steps]), int(np.diff(start).max(initial=0))
    part.run.check_limits(allocating=4 * length * (3 * len(steps) + 4 * part.step_count))

    def rows(count: int) -> Array:
        return aligned((count, length // 2)).view(np.float32)

    return Beliefs(
        *(part.step_count, length, table.count, len(start) - 1, start, steps),
        messages=rows(len(steps)),
        refused=np.zeros((len(table.steps), length), np.int64),
        bias=rows(part.step_count),
        weights=rows(part.step_count),
        places=np.zeros(widest, np.int64),
        shares=rows(widest),
        drafts=rows(widest),
        numbers=np.zeros(widest + 1),
    )


_NONE, _NO_ROWS = np.zeros(0, np.int64), np.zeros((0, 0), np.float32)
NO_BELIEFS = Beliefs(
    *(0, 0, 0, 0, _NONE, _NONE, _NO_ROWS, np.zeros((0, 0), np.int64)),
    *(_NO_ROWS, _NO_ROWS, _NONE, _NO_ROWS, _NO_ROWS, np.zeros(0)),
)
