"""Counting rules together with rules that tell users apart: a family for each such kind, and a mixture."""

from functools import partial
from random import Random

from wsp.generators.drawing import (
    between,
    build,
    check_counts,
    random_edges,
    rows_by_chance,
    scope,
    shuffled,
    some_users,
    teams_of,
)
from wsp.model.names import numbered_names
from wsp.model.problem import Problem
from wsp.model.rules import (
    AssignmentDependent,
    AtMost,
    Capacity,
    DifferentTeams,
    Outranks,
    Predicate,
    SuperUserAtLeast,
)


def mixed(
    rng: Random,
    steps: int = 50,
    users: int = 500,
    share: float = 0.2,
    edges: int = 120,
    at_most: int = 24,
    super_users: int = 6,
    dependent: int = 6,
    different_teams: int = 4,
    outranks: int = 4,
    predicates: int = 2,
    capacity: int | None = 5,
) -> Problem:
    """So many rules of each kind. `capacity` limits everyone, and half of the users may do two steps fewer."""
    check_counts(at_most=at_most, super_users=super_users, dependent=dependent, capacity=capacity or 0)
    check_counts(different_teams=different_teams, outranks=outranks, predicates=predicates)
    rows = rows_by_chance(rng, steps, users, share)
    rules = random_edges(rng, steps, edges) + [AtMost(3, scope(rng, steps, 5)) for _ in range(at_most)]
    trusted, departments = some_users(rng, users, 0.1), teams_of(rng, users, min(3, users))
    ranks = {user: between(rng, 1, 5) for user in numbered_names("u", users)}
    sites = {user: between(rng, 0, 11) for user in ranks}

    def pair() -> list[str]:
        return shuffled(rng, scope(rng, steps, 2))

    rules += [SuperUserAtLeast(4, scope(rng, steps, 5), trusted) for _ in range(super_users)]
    for first, second in (pair() for _ in range(dependent)):
        rules.append(AssignmentDependent(first, some_users(rng, users, 0.5), second, some_users(rng, users, 0.25)))
    for first, second in (pair() for _ in range(different_teams)):
        rules.append(DifferentTeams(first, second, departments))
    for first, second in (pair() for _ in range(outranks)):
        rules.append(Outranks(first, second, ranks, or_equal=rng.random() < 0.5))
    nearby = _Nearby(sites)
    rules += [Predicate(pair(), nearby) for _ in range(predicates)]
    if capacity is not None:
        rules += [Capacity(capacity), Capacity(max(1, capacity - 2), some_users(rng, users, 0.5))]
    return build(rows, users, rules)


class _Nearby:
    """Twelve sites lie on a ring, and the two users are at most two sites apart."""

    __name__ = "nearby"

    def __init__(self, sites: dict[str, int]) -> None:
        self.sites = sites

    def __call__(self, first: str, second: str) -> bool:
        return (self.sites[first] - self.sites[second] + 2) % 12 <= 4

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Nearby) and self.sites == other.sites


_alone = partial(mixed, super_users=0, dependent=0, different_teams=0, outranks=0, predicates=0, capacity=None)
super_users = partial(_alone, at_most=26, super_users=20)
dependent = partial(_alone, at_most=27, dependent=25)
capacity = partial(_alone, at_most=27, capacity=4)
different_teams = partial(_alone, at_most=27, different_teams=25)
outranks = partial(_alone, at_most=26, outranks=16)
predicates = partial(_alone, at_most=27, predicates=10)
