"""The families of the literature: the paper's, random graphs with scarce users, and counting rules."""

from random import Random

from wsp.generators.drawing import (
    Range,
    between,
    build,
    check_shape,
    check_share,
    checked_range,
    sample,
    separations_by_chance,
)
from wsp.model.limits import MAX_STEPS
from wsp.model.problem import Problem
from wsp.model.rules import AtLeast, AtMost
from wsp.model.run import check_whole


def paper(
    rng: Random,
    steps: Range = (5, 35),
    ratio: Range = (5, 100),
    user_percent: Range = (50, 200),
    density_percent: Range = (10, 25),
) -> Problem:
    """The model of Zhai et al. The paper does not say how it rounds: this rounds down, with a floor of one."""
    step_count = between(rng, *checked_range("steps", steps, MAX_STEPS))
    user_count = max(1, step_count * between(rng, *checked_range("user_percent", user_percent, 10**6)) // 100)
    check_shape(step_count, user_count)
    density = between(rng, *checked_range("density_percent", density_percent, 100)) / 100
    low, high = checked_range("ratio", ratio, 100)
    rows = [sample(rng, user_count, max(1, user_count * between(rng, low, high) // 100)) for _ in range(step_count)]
    return build(rows, user_count, separations_by_chance(rng, step_count, density))


def symmetric(
    rng: Random, steps: int = 70, users: int = 6, density: float = 0.25, classes: int = 1, barred: float = 0.1
) -> Problem:
    """Users fall into classes of interchangeable ones. A step bars each class by chance, but never all."""
    check_shape(steps, users)
    check_whole("classes", classes, 1, users)
    check_share("barred", barred)
    rules = separations_by_chance(rng, steps, density)  # drawn first: one seed has one graph for any number of classes
    rows = []
    for _ in range(steps):
        allowed = {group for group in range(classes) if rng.random() >= barred} or set(range(classes))
        rows.append([user for user in range(users) if user % classes in allowed])
    return build(rows, users, rules)


def lists(rng: Random, steps: int = 100, users: int = 10, per_step: int = 5, density: float = 0.25) -> Problem:
    """Each step has its own random list of users."""
    check_shape(steps, users)
    check_whole("per_step", per_step, 0, users)
    rows = [sample(rng, users, per_step) for _ in range(steps)]
    return build(rows, users, separations_by_chance(rng, steps, density))


def counting(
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
    check_shape(steps, users)
    if share is not None:
        check_share("share", share)
    for name, value in (("at_most", at_most), ("at_least", at_least), ("limit", limit)):
        check_whole(name, value, 0, 10**6)
    check_whole("width", width, 0, steps)
    rows: list[list[int]] = [[] for _ in range(steps)]
    for user in range(users if steps else 0):
        if share is None:
            allowed = sample(rng, steps, between(rng, 1, max(1, steps // 2)))
        else:
            allowed = [step for step in range(steps) if rng.random() < share]
        for step in allowed:
            rows[step].append(user)
    rules = separations_by_chance(rng, steps, density)
    for kind in [AtMost] * at_most + [AtLeast] * at_least:
        rules.append(kind(limit, [f"s{step + 1}" for step in sample(rng, steps, width)]))
    return build(rows, users, rules)
