"""One at-most rule's steps, renumbered, with their users and the separations among them."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.evidence import Log
from wsp.model.encoding import Array, count_members, pack, total_members, transpose, unpack


class Scope(NamedTuple):
    limit: int
    source: int
    is_whole: bool  # whether the part asks for nothing else, or else only a refutation is wanted
    steps: Array  # their numbers in the part
    all_steps: Array  # as a bitset
    users_of: Array
    steps_of: Array
    separated: Array
    edges: Array  # (later, earlier), in order

    def crowding(self) -> float:
        """For a step and one of its users, on average: how many of that user's steps it is separated from."""
        sample = self.edges[:: 1 + len(self.edges) // 4096]
        shared = total_members(self.users_of[sample[:, 0]] & self.users_of[sample[:, 1]]) / max(1, len(sample))
        return 2 * len(self.edges) * shared / total_members(self.users_of)

    def new_log(self, part: Part) -> Log:
        return part.new_log()._replace(steps=part.names[self.steps])

    def in_order(self, plan: Array) -> Array:
        """A plan for the whole part, from one in this numbering."""
        return plan[np.argsort(self.steps)]


def scope_of(part: Part, rule: int) -> Scope:
    """Steps with few separations come first, because gains are exact when trees are taken from their leaves."""
    steps = part.table.steps_of(rule)
    steps = steps[np.argsort(count_members(part.separated[steps]), kind="stable")]
    apart, users_of = unpack(part.separated[steps], part.step_count)[:, steps], part.authorised[steps]
    edges = np.argwhere(apart)
    return Scope(
        int(part.table.limit[rule]),
        int(part.table.source[rule]),
        part.table.count == 1 and part.capacity is None and len(steps) == part.step_count,
        steps,
        pack(np.ones((1, len(steps)), bool))[0],
        users_of,
        transpose(users_of, part.user_count),
        pack(apart),
        edges[edges[:, 0] > edges[:, 1]],
    )
