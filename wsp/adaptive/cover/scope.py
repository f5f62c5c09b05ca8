"""One at-most rule's steps, renumbered, with their users and the separations among them."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import Rule
from wsp.model.encoding import Array, pack, transpose, unpack


class Scope(NamedTuple):
    limit: int
    source: int
    is_whole: bool  # whether the part asks for nothing else
    steps: Array  # their numbers in the part
    users_of: Array
    steps_of: Array
    separated: Array
    edges: Array  # (later, earlier), in order


def scope_of(part: Part, rule: Rule) -> Scope:
    """Steps with few separations come first, because gains are exact when trees are taken from their leaves."""
    steps = np.array(rule.steps)
    steps = steps[np.argsort(np.bitwise_count(part.separated[steps].view(np.uint64)).sum(axis=1), kind="stable")]
    apart, users_of = unpack(part.separated[steps], part.step_count)[:, steps], part.authorised[steps]
    edges = np.argwhere(apart)
    return Scope(
        rule.limit,
        rule.source,
        len(part.rules) == 1 and part.capacity is None and len(steps) == part.step_count,
        steps,
        users_of,
        transpose(users_of, part.user_count),
        pack(apart),
        edges[edges[:, 0] > edges[:, 1]],
    )
