"""Partial sums of the users that an at-most rule has, or that an at-least rule lacks (after Sinz 2005).

A clause that says "more than three of the first ten" stands for all the clauses that would name four of them.
Where wide rules overlap, that can save a thousandfold in conflicts.
"""

import numpy as np

from wsp.adaptive.learning.atoms import FALSE, Atoms, B
from wsp.adaptive.learning.user_order import user_order
from wsp.adaptive.learning.wording import Wording
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.evidence import ITEM, OVER, SUMS, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array


def with_sums(part: Part, atoms: Atoms, wording: Wording, transcript: Transcript | None) -> Atoms:
    rules = np.flatnonzero(wording.summed).tolist()
    if not rules:
        return atoms
    count, clauses = 0, [atoms.sum_clauses]
    for rule in rules:
        used, limit = np.arange(atoms.first_atom[rule], atoms.users_end[rule]), int(part.table.limit[rule])
        if len(used) <= limit:  # teams or twins have taken its spare users
            continue
        lacks = int(part.table.sort[rule] == AT_LEAST)
        limit = len(used) - limit if lacks else limit
        used = used[user_order(part, rule, atoms.facts[used, B])]
        sums = len(atoms.facts) + count + np.arange(limit * (len(used) - limit)).reshape(limit, -1)
        count, atoms.tallied[rule] = count + sums.size, False
        clauses += _clauses(2 * used + lacks, 2 * sums)
        if transcript:
            users = transcript.user_numbers(atoms.facts[used, B])
            transcript.add(record(ITEM, 0, users), record(SUMS, part.table.source[rule]))
    facts = np.column_stack([np.full(count, OVER), np.zeros(count, np.int64), np.arange(count)])
    rows = np.concatenate(clauses)
    return atoms._replace(facts=np.concatenate([atoms.facts, facts]), sum_clause_count=len(rows), sum_clauses=rows)


def _clauses(counted: Array, sums: Array) -> list[Array]:
    """In the order of the certificate's lemmas. `sums[k, j]` says that more than k of the first k + j + 1 hold."""
    limit, spare = sums.shape
    rising = np.full((limit + 1, spare, 3), FALSE)
    rising[:, :, 0] = counted[np.add.outer(np.arange(limit + 1), np.arange(spare))] ^ 1
    rising[1:, :, 1], rising[:-1, :, 2] = sums ^ 1, sums
    staying = np.full((limit, spare - 1, 3), FALSE)
    staying[:, :, 0], staying[:, :, 1] = sums[:, 1:], sums[:, :-1] ^ 1
    return [rising.reshape(-1, 3), staying.reshape(-1, 3)]
