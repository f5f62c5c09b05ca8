"""Leaving out each user whose steps another user may all do as well.

While no rule tells users apart, the rest can staff exactly the same blocks. Roles leave few of them.
"""

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, bit, contains, remove
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, kernel
from wsp.model.encoding import Array

_TRIAL = 32  # users to keep, before asking whether enough are being left out


def undominated(part: Part) -> Array:
    """Each step's users among those who are kept, renumbered. It is `part.authorised` itself if little is saved."""
    if part.capacity is not None or len(part.table.sets) or not part.run.options["dominance"]:
        return part.authorised
    kept = _thin_out(part.authorised, part.everyone.copy())
    return kept if len(kept) else part.authorised


def load_dominance(part: Part) -> None:
    _thin_out(part.authorised, part.everyone.copy())


@kernel
def _thin_out(authorised: Array, users: Array) -> Array:
    step_count, words = authorised.shape
    steps, kept, seen = np.zeros(step_count, np.int64), 0, 0
    for user in members(users, words):
        seen += 1
        if _is_dominated(authorised, users, user, steps):
            remove(users, user)
            continue
        kept += 1
        if kept > _TRIAL and 3 * kept > 2 * seen:
            return np.zeros((0, 0), np.int64)
    thinned = np.zeros((step_count, (kept + 63) >> 6), np.int64)
    for number, user in enumerate(members(users, words)):
        for step in range(step_count):
            if contains(authorised[step], user):
                add(thinned[step], number)
    return thinned


@helper
def _is_dominated(authorised: Array, users: Array, user: int, steps: Array) -> bool:
    count = 0
    for step in range(len(steps)):
        steps[count] = step
        count += contains(authorised[step], user)
    for word in range(len(users) - 1, -1, -1):  # nobody has been left out of the last words yet
        others = users[word] & ~(bit(user) * (word == user >> 6))
        for index in range(count):
            others &= authorised[steps[index], word]
            if not others:
                break
        if others:
            return True
    return False
