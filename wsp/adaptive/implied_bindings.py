"""Steps that an at-most rule binds together.

A clique of the rule's steps can use up its limit. Another step that can share a user with only one of them must do so.
"""

import numpy as np

from wsp.adaptive.rulebook import AT_MOST, Table
from wsp.kernels.bitsets import add_pairs, contains
from wsp.kernels.evidence import APART, CLOSE, COUNT, ITEM, record
from wsp.kernels.jit import helper, kernel
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array

_WIDEST = 16  # steps of a rule, unless it allows only one user


def implied_bindings(
    table: Table, authorised: Array, separations: Array, names: Array, transcript: Transcript | None
) -> Array:
    """A pair of steps a row."""
    found, cliques = _find(table, authorised, separations)
    if transcript:
        for step, partner, rule in found.tolist():
            crowd = np.append(cliques[table.start[rule] :][: table.limit[rule]], step)
            apart, overfull = record(APART, names[step], names[partner]), record(COUNT, table.source[rule])
            transcript.add(apart, record(ITEM, 0, names[crowd]), overfull, record(CLOSE))
    return found[:, :2]


@kernel
def _find(table: Table, authorised: Array, separations: Array) -> tuple[Array, Array]:
    """Rows of a step, its partner and the rule. Each rule's clique starts where its steps do in the table."""
    separated = np.zeros((len(authorised), len(authorised) // 64 + 1), np.int64)
    add_pairs(separated, separations)
    found, cliques, count = np.zeros((len(table.steps), 3), np.int64), np.zeros(len(table.steps), np.int64), 0
    for rule in range(table.count):
        start, stop, limit, before = table.start[rule], table.start[rule + 1], table.limit[rule], count
        if table.sort[rule] != AT_MOST or not 0 < limit < stop - start or (limit > 1 and stop - start > _WIDEST):
            continue
        clique = cliques[start:]
        for first in range(start, start + 1 if limit == 1 else stop):
            clique[0], size = table.steps[first], 1
            for index in range(start, stop):
                if size < limit and not _partners(authorised, separated, clique, size, table.steps[index])[0]:
                    clique[size], size = table.steps[index], size + 1
            for index in range(start, stop * (size == limit)):
                partners, partner = _partners(authorised, separated, clique, size, table.steps[index])
                found[count, 0], found[count, 1], found[count, 2] = table.steps[index], partner, rule
                count += partners == 1 and partner != table.steps[index]
            if count > before:
                break
    return found[:count], cliques


@helper
def _partners(authorised: Array, separated: Array, clique: Array, size: int, step: int) -> tuple[int, int]:
    """How many of the clique can share a user with the step, and one of them. A member is its own partner."""
    count = partner = 0
    for place in range(size):
        other, word = clique[place], 0
        while word < authorised.shape[1] and not authorised[step, word] & authorised[other, word]:
            word += 1
        if other == step or (word < authorised.shape[1] and not contains(separated[step], other)):
            count, partner = count + 1, other
    return count, partner
