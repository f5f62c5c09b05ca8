"""Contracting bindings: steps that must share a user become one step."""

import numpy as np

from wsp.encoding import Array, Encoding, Teams, scope_list, scopes_of


def contract(encoding: Encoding) -> tuple[Encoding, Array]:
    """The problem without bindings, and the step of it that each original step became."""
    leader = list(range(len(encoding.authorised)))

    def find(step: int) -> int:
        while leader[step] != step:
            leader[step] = leader[leader[step]]
            step = leader[step]
        return step

    for first, second in encoding.bindings.tolist():
        leader[find(first)] = find(second)
    numbers: dict[int, int] = {}
    merged = np.array([numbers.setdefault(find(step), len(numbers)) for step in range(len(leader))], np.int64)
    authorised = np.full((len(numbers), encoding.authorised.shape[1]), -1, np.int64)
    np.bitwise_and.at(authorised, merged, encoding.authorised)
    renamed = scope_list(encoding.scopes._replace(steps=merged[encoding.scopes.steps]))
    scopes = [(fewest, most, sorted(set(steps))) for fewest, most, steps in renamed]
    teams = tuple(Teams(np.unique(merged[rule.steps]), rule.members) for rule in encoding.teams)
    contracted = Encoding(
        encoding.user_count, authorised, merged[encoding.separations], encoding.bindings[:0], scopes_of(scopes), teams
    )
    return contracted, merged
