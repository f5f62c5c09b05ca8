"""Shapes that real workflows take. Unless a family says otherwise, a user may do a step with the chance `share`."""

from itertools import combinations
from random import Random

from wsp.generators.drawing import (
    between,
    build,
    check_counts,
    check_shape,
    check_share,
    random_edges,
    rows_by_chance,
    sample,
    scope,
    shuffled,
    teams_of,
)
from wsp.model.limits import MAX_STEPS
from wsp.model.names import numbered_names
from wsp.model.problem import Problem
from wsp.model.rules import AtLeast, AtMost, Constraint, OneTeam, Separation
from wsp.model.run import check_whole


def wide(
    rng: Random,
    steps: int = 40,
    users: int = 200,
    share: float = 0.25,
    edges: int = 60,
    rules: int = 25,
    width: int = 8,
    limit: int = 4,
) -> Problem:
    """At-most rules over many steps."""
    rows = rows_by_chance(rng, steps, users, share)
    return build(
        rows, users, random_edges(rng, steps, edges) + _counting_rules(rng, AtMost, rules, limit, steps, width)
    )


def headcount(
    rng: Random, steps: int = 60, users: int = 200, share: float = 0.15, edges: int = 100, limit: int = 7
) -> Problem:
    """Can so few people do everything?"""
    rows = rows_by_chance(rng, steps, users, share)
    return build(rows, users, [*random_edges(rng, steps, edges), AtMost(limit, numbered_names("s", steps))])


def roles(
    rng: Random,
    steps: int = 80,
    users: int = 1000,
    roles: int = 20,
    granted: int = 3,
    edges: int = 200,
    rules: int = 30,
    width: int = 8,
    limit: int = 4,
) -> Problem:
    """Each user holds one or two roles, and each step is granted to a few roles."""
    check_shape(steps, users)
    check_whole("roles", roles, 2, 10**4)
    check_whole("granted", granted, 0, roles)
    held = [set(sample(rng, roles, between(rng, 1, 2))) for _ in range(users)]
    grants = [sample(rng, roles, granted) for _ in range(steps)]
    rows = [[user for user in range(users) if not held[user].isdisjoint(grant)] for grant in grants]
    return build(
        rows, users, random_edges(rng, steps, edges) + _counting_rules(rng, AtMost, rules, limit, steps, width)
    )


def spread(
    rng: Random,
    steps: int = 40,
    users: int = 10,
    share: float = 0.5,
    edges: int = 120,
    rules: int = 30,
    width: int = 7,
    limit: int = 6,
) -> Problem:
    """Tight at-least rules, with few users."""
    rows = rows_by_chance(rng, steps, users, share)
    return build(
        rows, users, random_edges(rng, steps, edges) + _counting_rules(rng, AtLeast, rules, limit, steps, width)
    )


def pipeline(
    rng: Random,
    steps: int = 500,
    users: int = 100,
    share: float = 0.3,
    edges: int = 400,
    rules: int = 330,
    width: int = 5,
    limit: int = 3,
    window: int = 25,
) -> Problem:
    """A long workflow, in which each rule lies within a window of steps."""
    check_whole("window", window, 2, MAX_STEPS)
    rows = rows_by_chance(rng, steps, users, share)
    separations = random_edges(rng, steps, edges, window)
    return build(rows, users, separations + _counting_rules(rng, AtMost, rules, limit, steps, width, window))


def teams(
    rng: Random,
    steps: int = 60,
    users: int = 100,
    share: float = 0.3,
    edges: int = 100,
    rules: int = 45,
    width: int = 3,
    teams: int = 5,
) -> Problem:
    """One-team rules, each of which splits the users into teams of its own."""
    check_counts(rules=rules)
    rows = rows_by_chance(rng, steps, users, share)
    separations = random_edges(rng, steps, edges)
    return build(
        rows,
        users,
        separations + [OneTeam(scope(rng, steps, width), teams_of(rng, users, teams)) for _ in range(rules)],
    )


def rota(rng: Random, order: int = 25, holes: float = 0.42, swaps: int = 0) -> Problem:
    """A Latin square with holes: nobody works twice a day or twice on a duty.

    It has a plan, unless some of its given cells are changed: `swaps` of them get another user who fits.
    """
    check_whole("order", order, 1, 100)
    check_share("holes", holes)
    square, cells = _latin_square(rng, order), order * order
    given = dict.fromkeys(sample(rng, cells, cells - int(holes * cells)))
    check_whole("swaps", swaps, 0, len(given))
    lines = [range(start, start + order) for start in range(0, cells, order)]
    lines += [range(start, cells, order) for start in range(order)]
    for cell in shuffled(rng, list(given))[:swaps]:
        taken = {square[other] for other in (*lines[cell // order], *lines[order + cell % order]) if other in given}
        free = [user for user in range(order) if user not in taken] or [square[cell]]
        square[cell] = free[between(rng, 0, len(free) - 1)]
    names = numbered_names("s", cells)
    rules = [Separation(names[first], names[second]) for line in lines for first, second in combinations(line, 2)]
    return build([[square[cell]] if cell in given else list(range(order)) for cell in range(cells)], order, rules)


def chain(rng: Random, links: int = 50, clique: int = 4, users: int = 3) -> Problem:
    """Cliques joined by Hajós's construction. The chain needs `clique` users, but holds no clique that large."""
    check_whole("clique", clique, 3, 100)
    check_counts(links=links)
    steps = clique + links * (clique - 1)
    check_shape(steps, users)
    edges = list(combinations(range(clique), 2))
    for new in range(clique, steps, clique - 1):
        first, second = edges.pop(between(rng, 0, len(edges) - 1))
        *shared, last = link = range(new, new + clique - 1)
        edges += [*combinations(link, 2), *((first, step) for step in shared), (second, last)]
    rules = [Separation(f"s{first + 1}", f"s{second + 1}") for first, second in edges]
    return build([list(range(users))] * steps, users, rules)


def _counting_rules(
    rng: Random, kind: type[AtMost | AtLeast], count: int, limit: int, steps: int, width: int, window: int | None = None
) -> list[Constraint]:
    check_counts(rules=count, limit=limit)
    return [kind(limit, scope(rng, steps, width, window)) for _ in range(count)]


def _latin_square(rng: Random, order: int) -> list[int]:
    """Row by row, each a random perfect matching of duties to the users who have not had them."""
    unused = [set(range(order)) for _ in range(order)]
    square: list[int] = []

    def place(duty: int, tried: set[int]) -> bool:
        for user in shuffled(rng, sorted(unused[duty])):
            if user not in tried:
                tried.add(user)
                if user not in duty_of or place(duty_of[user], tried):
                    duty_of[user] = duty
                    return True
        return False

    for _ in range(order):
        duty_of: dict[int, int] = {}
        for duty in shuffled(rng, range(order)):
            place(duty, set())
        for user, duty in duty_of.items():
            unused[duty].remove(user)
        square += sorted(duty_of, key=duty_of.__getitem__)
    return square
