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

    for first, second in bindings.tolist():
        leader[find(first)] = find(second)
    numbers: dict[int, int] = {}
    merged = np.array([numbers.setdefault(find(step), len(numbers)) for step in range(len(leader))], np.int64)
    shared = np.full((len(numbers), authorised.shape[1]), -1, np.int64)
    np.bitwise_and.at(shared, merged, authorised)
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
