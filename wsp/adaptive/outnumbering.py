"""At-least rules that want more users than an at-most rule over much the same steps allows."""

from collections.abc import Iterator

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST
from wsp.model.encoding import Array

_NARROW = 6  # steps; any search soon sees through such rules
_MOST_RULES = 64  # of each sort


def outnumbering_rules(part: Part) -> Iterator[tuple[int, int]]:
    """Each wide at-least rule that cannot get its users, with an at-most rule that is to blame."""
    if part.widest_at_least <= _NARROW or max(part.at_most_widths, default=0) <= _NARROW:
        return
    (floors, spread), (ceilings, gathered) = _widest(part, AT_LEAST), _widest(part, AT_MOST)
    most_users = part.table.limit[ceilings] + spread @ (1 - gathered).T
    for index in np.flatnonzero(most_users.min(axis=1) < part.table.limit[floors]):
        yield int(floors[index]), int(ceilings[most_users[index].argmin()])


def _widest(part: Part, sort: int) -> tuple[Array, Array]:
    """The rules, and a row for each with a 1 at its steps."""
    rules = np.flatnonzero((part.table.sort == sort) & (part.widths > _NARROW))
    rules = rules[np.argsort(-part.widths[rules], kind="stable")[:_MOST_RULES]]
    scopes = np.zeros((len(rules), part.step_count), np.float32)
    for scope, rule in zip(scopes, rules.tolist(), strict=True):
        scope[part.table.steps_of(rule)] = 1
    return rules, scopes
