"""A full clique has as many steps as users, so each of those users has a duty: to do one of its steps."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, fill, size, unite
from wsp.kernels.evidence import HALL, IS_NOT, ITEM, LEARN
from wsp.kernels.iteration import members
from wsp.kernels.jit import kernel
from wsp.model.encoding import Array, unpack

_MOST_WORK = 30_000_000
_TRIAL = 12  # steps to try, before concluding that a part has too few full cliques to matter


class Duties(NamedTuple):
    steps: Array  # a bitset for each full clique
    clique: Array  # by duty
    first: Array  # the duties of the roster's user i start at first[i]


def find_duties(part: Part) -> Duties:
    users = part.roster.users
    steps, staff = _find(part.authorised, part.separated, part.run.options["full_cliques"])
    if not len(steps):
        return Duties(steps, np.zeros(0, np.int64), np.zeros(len(users) + 1, np.int64))
    user, clique = np.nonzero(unpack(staff, part.user_count)[:, users].T)
    return Duties(steps, clique.copy(), np.searchsorted(user, np.arange(len(users) + 1)))


def state_duties(part: Part, duties: Duties) -> Array:
    """Lemma i is duty i: without its user, the clique would have too few."""
    return _records(duties, part.roster.users, part.names)


@kernel
def _records(duties: Duties, users: Array, names: Array) -> Array:
    words, end = duties.steps.shape[1], 0
    for clique in duties.clique:
        end += 2 * size(duties.steps[clique], words) + 2
    records, end = np.empty(end, np.int64), 0
    for index in range(len(users)):
        for duty in range(duties.first[index], duties.first[index + 1]):
            steps = duties.steps[duties.clique[duty]]
            count = size(steps, words)
            for step in members(steps, words):
                records[end], records[end + count] = (
                    IS_NOT | names[step] << 8 | users[index] << 32,
                    ITEM | names[step] << 32,
                )
                end += 1
            end += count + 2
            records[end - 2], records[end - 1] = HALL, LEARN | count << 8
    return records


@kernel
def _find(authorised: Array, separated: Array, wanted: bool) -> tuple[Array, Array]:
    """The steps and the users of each. Each is grown along separations that no earlier one holds."""
    (step_count, words), user_words = separated.shape, authorised.shape[1]
    steps, staff = np.zeros((step_count + 1, words), np.int64), np.zeros((step_count + 1, user_words), np.int64)
    covered = np.zeros((step_count, words), np.int64)
    clique, candidates = np.zeros(step_count, np.int64), np.zeros(words, np.int64)
    found = work = start = 0
    while wanted and start < step_count and found < step_count and work < _MOST_WORK and (found or start < _TRIAL):
        for word in range(words):
            candidates[word] = separated[start, word] & ~covered[start, word]
        count, cost = grow_clique(separated, words, candidates, start, clique)
        work += cost + count * user_words
        fill(staff[found], 0, user_words)
        for index in range(count):
            unite(staff[found], authorised[clique[index]], user_words)
        if count < 3 or size(staff[found], user_words) != count:
            start += 1
            continue
        for index in range(count):
            add(steps[found], clique[index])
        for index in range(count):
            unite(covered[clique[index]], steps[found], words)
        found += 1
    return steps[:found], staff[:found]
