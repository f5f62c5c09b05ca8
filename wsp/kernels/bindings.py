"""Contracting bindings: steps that must share a user become one step."""

import numpy as np

from wsp.model.encoding import Array, Encoding, scope_list, scopes_of


def merge_steps(authorised: Array, bindings: Array) -> tuple[Array, Array]:
    """The users of each step that is left, and the step that each original one became."""
    leader = list(range(len(authorised)))

    def find(step: int) -> int:
        while leader[step] != step:
            leader[step] = leader[leader[step]]
            step = leader[step]
        return step

    absorbed = []
    for first, second in bindings.tolist():
        kept, other = sorted((find(first), find(second)))
        if kept != other:
            leader[other] = kept
            absorbed.append(other)
    is_left = np.ones(len(leader), bool)
    is_left[absorbed] = False
    merged, shared = is_left.cumsum(dtype=np.int64) - 1, authorised[is_left]
    merged[absorbed] = merged[[find(step) for step in absorbed]]
    np.bitwise_and.at(shared, merged[absorbed], authorised[absorbed])
    return shared, merged


def contract(encoding: Encoding) -> tuple[Encoding, Array]:
    """The problem without bindings, and the step of it that each original step became."""
    authorised, merged = merge_steps(encoding.authorised, encoding.bindings)
    renamed = scope_list(encoding.scopes._replace(steps=merged[encoding.scopes.steps]))
    scopes = [(fewest, most, sorted(set(steps)), rule) for fewest, most, steps, rule in renamed]
    teams = tuple(rule._replace(steps=np.unique(merged[rule.steps])) for rule in encoding.teams)
    contracted = encoding._replace(
        authorised=authorised,
        separations=merged[encoding.separations],
        bindings=encoding.bindings[:0],
        scopes=scopes_of(scopes),
        teams=teams,
    )
    return contracted, merged
