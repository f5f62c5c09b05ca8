"""What the families share: checking parameters, and drawing users, scopes and separations."""

from collections.abc import Sequence
from itertools import combinations
from numbers import Real
from random import Random
from typing import Any, TypeAlias

from wsp.model.encoding import bitsets_of
from wsp.model.errors import InputError, quote
from wsp.model.limits import MAX_STEPS, MAX_USERS, check_size
from wsp.model.names import numbered_names
from wsp.model.problem import Problem, from_bitsets
from wsp.model.rules import Constraint, Separation
from wsp.model.run import check_whole

Range: TypeAlias = int | Sequence[int]


def build(rows: Sequence[Sequence[int]], user_count: int, rules: Sequence[Constraint]) -> Problem:
    steps = numbered_names("s", len(rows))
    users = numbered_names("u", user_count)
    return from_bitsets(steps, users, bitsets_of(rows, user_count), rules)


def separations_by_chance(rng: Random, step_count: int, density: float) -> list[Constraint]:
    check_share("density", density)
    steps = numbered_names("s", step_count)
    return [Separation(*pair) for pair in combinations(steps, 2) if rng.random() < density]


def between(rng: Random, low: int, high: int) -> int:
    return low + int(rng.random() * (high - low + 1))


def sample(rng: Random, population: int, size: int) -> list[int]:
    """Floyd's sampling, which draws once for each member."""
    chosen: set[int] = set()
    for top in range(population - size, population):
        drawn = between(rng, 0, top)
        chosen.add(top if drawn in chosen else drawn)
    return sorted(chosen)


def checked_range(name: str, value: Any, most: int) -> tuple[int, int]:
    low, high = value if isinstance(value, list | tuple) and len(value) == 2 else (value, value)
    check_whole(name, low, 0, most)
    check_whole(f"the upper end of {name}", high, low, most)
    return low, high


def check_shape(steps: int, users: int) -> None:
    check_whole("steps", steps, 0, MAX_STEPS)
    check_whole("users", users, 1, MAX_USERS)
    check_size(steps, users)


def check_share(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {quote(value)}")


def check_counts(**counts: Any) -> None:
    for name, value in counts.items():
        check_whole(name, value, 0, 10**6)


def rows_by_chance(rng: Random, steps: int, users: int, share: float) -> list[list[int]]:
    """Each user may do each step by chance."""
    check_shape(steps, users)
    check_share("share", share)
    return [[user for user in range(users) if rng.random() < share] for _ in range(steps)]


def scope(rng: Random, steps: int, width: int, window: int | None = None) -> list[str]:
    """Random steps, which lie within a random window if one is given."""
    span = steps if window is None else min(window, steps)
    if type(width) is not int or not 0 <= width <= span:
        raise InputError(f"a rule cannot span {quote(width)} of {span} steps")
    start = between(rng, 0, steps - span)
    return [f"s{start + step + 1}" for step in sample(rng, span, width)]


def random_edges(rng: Random, steps: int, edges: int, window: int | None = None) -> list[Constraint]:
    """So many distinct separations."""
    reach = min(steps, window or steps)
    check_whole("edges", edges, 0, min(10**7, sum(steps - gap for gap in range(1, reach))))
    chosen: dict[Constraint, None] = {}
    while len(chosen) < edges:
        chosen[Separation(*scope(rng, steps, 2, window))] = None
    return list(chosen)


def shuffled(rng: Random, items: Sequence[Any]) -> list[Any]:
    return sorted(items, key=lambda _: rng.random())


def teams_of(rng: Random, users: int, teams: int) -> list[list[str]]:
    """A random split of the users into teams of even size."""
    check_whole("teams", teams, 1, users)
    order = shuffled(rng, numbered_names("u", users))
    return [order[team::teams] for team in range(teams)]


def some_users(rng: Random, users: int, share: float) -> list[str]:
    return [user for user in numbered_names("u", users) if rng.random() < share]
