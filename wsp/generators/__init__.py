"""Seeded random problems.

Every draw comes from `random.Random.random`, the one stream that Python promises never to change,
so a seed names the same problem in every release.
"""

import inspect
from collections.abc import Callable, Sequence
from itertools import combinations
from numbers import Real
from random import Random
from typing import Any, TypeAlias

from wsp.model.encoding import bitsets_of
from wsp.model.errors import InputError, quote, unknown
from wsp.model.limits import MAX_STEPS, MAX_USERS, check_size
from wsp.model.names import numbered_names
from wsp.model.problem import Problem, from_bitsets
from wsp.model.rules import AtLeast, AtMost, Constraint, Separation
from wsp.model.run import check_whole

Range: TypeAlias = int | Sequence[int]


def generate(family: str = "paper", *, seed: int = 0, **parameters: Any) -> Problem:
    """A random problem of the family "paper", "symmetric", "lists" or "counting".

    Steps are named s1, s2, ... and users u1, u2, ...; docs/experiments.md lists the parameters.
    """
    if family not in FAMILIES:
        raise InputError(f"{unknown('family', family, FAMILIES)} (the families are {', '.join(FAMILIES)})")
    check_whole("the seed", seed, 0, 2**63 - 1)
    known = list(inspect.signature(FAMILIES[family]).parameters)[1:]
    for name in parameters:
        if name not in known:
            raise InputError(f"{unknown('parameter', name, known)} ({family} takes {', '.join(known)})")
    return FAMILIES[family](Random(int(seed)), **parameters)


def _paper(
    rng: Random,
    steps: Range = (5, 35),
    ratio: Range = (5, 100),
    user_percent: Range = (50, 200),
    density_percent: Range = (10, 25),
) -> Problem:
    """The model of Zhai et al. The paper does not say how it rounds: this rounds down, with a floor of one."""
    step_count = _between(rng, *_range("steps", steps, MAX_STEPS))
    user_count = max(1, step_count * _between(rng, *_range("user_percent", user_percent, 10**6)) // 100)
    _check_shape(step_count, user_count)
    density = _between(rng, *_range("density_percent", density_percent, 100)) / 100
    low, high = _range("ratio", ratio, 100)
    rows = [_sample(rng, user_count, max(1, user_count * _between(rng, low, high) // 100)) for _ in range(step_count)]
    return _problem(rows, user_count, _separations(rng, step_count, density))


def _symmetric(
    rng: Random, steps: int = 70, users: int = 6, density: float = 0.25, classes: int = 1, barred: float = 0.1
) -> Problem:
    """Users fall into classes of interchangeable ones. A step bars each class by chance, but never all."""
    _check_shape(steps, users)
    check_whole("classes", classes, 1, users)
    _check_share("barred", barred)
    rules = _separations(rng, steps, density)  # drawn first: one seed has one graph for any number of classes
    rows = []
    for _ in range(steps):
        allowed = {group for group in range(classes) if rng.random() >= barred} or set(range(classes))
        rows.append([user for user in range(users) if user % classes in allowed])
    return _problem(rows, users, rules)


def _lists(rng: Random, steps: int = 100, users: int = 10, per_step: int = 5, density: float = 0.25) -> Problem:
    """Each step has its own random list of users."""
    _check_shape(steps, users)
    check_whole("per_step", per_step, 0, users)
    rows = [_sample(rng, users, per_step) for _ in range(steps)]
    return _problem(rows, users, _separations(rng, steps, density))


def _counting(
    rng: Random,
    steps: int = 60,
    users: int = 500,
    density: float = 0.1,
    at_most: int = 32,
    at_least: int = 0,
    width: int = 5,
    limit: int = 3,
    share: float | None = None,
) -> Problem:
    """Each user may do from one to half of the steps, or else each step with the chance `share`."""
    _check_shape(steps, users)
    if share is not None:
        _check_share("share", share)
    for name, value in (("at_most", at_most), ("at_least", at_least), ("limit", limit)):
        check_whole(name, value, 0, 10**6)
    check_whole("width", width, 0, steps)
    rows: list[list[int]] = [[] for _ in range(steps)]
    for user in range(users if steps else 0):
        if share is None:
            allowed = _sample(rng, steps, _between(rng, 1, max(1, steps // 2)))
        else:
            allowed = [step for step in range(steps) if rng.random() < share]
        for step in allowed:
            rows[step].append(user)
    rules = _separations(rng, steps, density)
    for kind in [AtMost] * at_most + [AtLeast] * at_least:
        rules.append(kind(limit, [f"s{step + 1}" for step in _sample(rng, steps, width)]))
    return _problem(rows, users, rules)


FAMILIES: dict[str, Callable[..., Problem]] = {
    "paper": _paper,
    "symmetric": _symmetric,
    "lists": _lists,
    "counting": _counting,
}


def _problem(rows: Sequence[Sequence[int]], user_count: int, rules: Sequence[Constraint]) -> Problem:
    steps = numbered_names("s", len(rows))
    users = numbered_names("u", user_count)
    return from_bitsets(steps, users, bitsets_of(rows, user_count), rules)


def _separations(rng: Random, step_count: int, density: float) -> list[Constraint]:
    _check_share("density", density)
    steps = numbered_names("s", step_count)
    return [Separation(*pair) for pair in combinations(steps, 2) if rng.random() < density]


def _between(rng: Random, low: int, high: int) -> int:
    return low + int(rng.random() * (high - low + 1))


def _sample(rng: Random, population: int, size: int) -> list[int]:
    """Floyd's sampling, which draws once for each member."""
    chosen: set[int] = set()
    for top in range(population - size, population):
        drawn = _between(rng, 0, top)
        chosen.add(top if drawn in chosen else drawn)
    return sorted(chosen)


def _range(name: str, value: Any, most: int) -> tuple[int, int]:
    low, high = value if isinstance(value, list | tuple) and len(value) == 2 else (value, value)
    check_whole(name, low, 0, most)
    check_whole(f"the upper end of {name}", high, low, most)
    return low, high


def _check_shape(steps: int, users: int) -> None:
    check_whole("steps", steps, 0, MAX_STEPS)
    check_whole("users", users, 1, MAX_USERS)
    check_size(steps, users)


def _check_share(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {quote(value)}")
