"""What a SUMS record appends: facts about how many of some users a rule has or lacks, and the lemmas that link them."""

from collections.abc import Sequence

import numpy as np

from wsp.model.encoding import Array
from wsp.proofs import replay as core


def sum_lemmas(rule: int, uncounted: int, limit: int, users: Sequence[int], first_sum: int) -> tuple[Array, Array]:
    """The facts of all the lemmas, and the length of each. A fact of the kind `uncounted` adds to no sum."""
    spare = len(users) - limit
    k, j = np.divmod(np.arange((limit + 1) * spare), spare)
    skipped, number = uncounted | rule << 8 | np.array(users)[k + j] << 32, first_sum + k * spare + j
    over, not_over = core.OVER | number << 32, core.NOT_OVER | number << 32
    one_more = np.column_stack([skipped, np.roll(not_over, spare), over])
    is_present = np.column_stack([k >= 0, k > 0, k < limit])
    no_fewer = np.column_stack([np.roll(not_over, 1), over])[(k < limit) & (j > 0)]
    return np.append(one_more[is_present], no_fewer), np.append(is_present.sum(axis=1), np.full(len(no_fewer), 2))
