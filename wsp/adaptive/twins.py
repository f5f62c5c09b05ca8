"""Breaking the symmetry of interchangeable users before a search that names them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.bitsets import contains, remove
from wsp.kernels.evidence import ALIKE, ITEM, ORDER, record
from wsp.kernels.jit import kernel
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, count_members, unpack

_MOST_CLASSES, _MOST_TWINS = 16, 24  # that get clauses; the others are only trimmed
_SPARE_STEPS = 10  # beyond one for each twin; by then nearly all their order is decided


class Precedence(NamedTuple):
    """Of two twins, the earlier gets one of some steps first (after Law and Lee 2004)."""

    pair_count: int
    pairs: Array  # a user, the twin before them, and where their steps start and stop
    steps: Array


_NO_PRECEDENCE = Precedence(0, np.zeros((0, 4), np.int64), np.zeros(0, np.int64))


def trimmed(part: Part, order: Array, follows: Array, transcript: Transcript | None) -> Array:
    """The authorisations, less those that are needless when these steps take the twins of the roster in order."""
    authorised = part.authorised.copy()
    if follows.any():
        kept = _trim(authorised, order, part.roster.users, follows)
        if transcript:
            transcript.add(record(ALIKE, part.names[kept[:, 0]], kept[:, 1]))
    return authorised


def with_precedence(part: Part, clique: Array, transcript: Transcript | None) -> tuple[Array, Precedence]:
    """The authorisations that are left, and what the largest classes of moderate size must keep to."""
    roster, follows = part.roster, part.roster.follows.copy()
    if not follows.any():
        return part.authorised.copy(), _NO_PRECEDENCE
    degrees = count_members(part.separated)
    degrees[clique] = part.step_count
    order, firsts = np.argsort(-degrees, kind="stable"), np.flatnonzero(~follows)
    sizes = np.diff(firsts, append=len(follows))
    suitable = np.flatnonzero((sizes > 1) & (sizes <= _MOST_TWINS))
    pairs: list[tuple[int, ...]] = []
    steps: list[int] = []
    for each in suitable[np.argsort(-sizes[suitable], kind="stable")[:_MOST_CLASSES]]:
        members = slice(firsts[each], firsts[each] + sizes[each])
        users, follows[members] = roster.users[members], False
        theirs = order[unpack(roster.steps[firsts[each]], part.step_count)[order]][: len(users) + _SPARE_STEPS]
        pairs += [(later, earlier, len(steps), len(steps) + len(theirs)) for earlier, later in pairwise(users)]
        steps += theirs.tolist()
        if transcript:
            items = np.append(part.names[theirs], transcript.user_numbers(users))
            transcript.add(record(ITEM, 0, items), record(ORDER, len(theirs)))
    precedence = Precedence(len(pairs), np.array(pairs, np.int64).reshape(-1, 4), np.array(steps, np.int64))
    return trimmed(part, order, follows, transcript), precedence


def load_twins(part: Part) -> None:
    _trim(part.authorised.copy(), np.arange(part.step_count), part.roster.users, part.roster.follows)


@kernel
def _trim(authorised: Array, order: Array, users: Array, follows: Array) -> Array:
    """The first step that a class may do needs only its first user, the second step two, and so on.

    Returns each step with the last user that it keeps of a class.
    """
    kept, count, first = np.zeros((len(users), 2), np.int64), 0, 0
    while first < len(users):
        stop = first + 1
        while stop < len(users) and follows[stop]:
            stop += 1
        for step in order:
            if first + 1 < stop and contains(authorised[step], users[first]):
                kept[count, 0], kept[count, 1] = step, users[first]
                count, first = count + 1, first + 1
                for later in range(first, stop):
                    remove(authorised[step], users[later])
        first = stop
    return kept[:count]
