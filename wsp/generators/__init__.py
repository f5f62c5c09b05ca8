"""Seeded random problems.

Every draw comes from `random.Random.random`, the one stream that Python promises never to change,
so a seed names the same problem in every release.
"""

import inspect
from collections.abc import Callable
from random import Random
from typing import Any

from wsp.generators import classic, kinds, shapes
from wsp.model.errors import InputError, unknown
from wsp.model.problem import Problem
from wsp.model.run import check_whole

FAMILIES: dict[str, Callable[..., Problem]] = {
    "paper": classic.paper,
    "symmetric": classic.symmetric,
    "lists": classic.lists,
    "counting": classic.counting,
    "wide": shapes.wide,
    "headcount": shapes.headcount,
    "roles": shapes.roles,
    "spread": shapes.spread,
    "pipeline": shapes.pipeline,
    "teams": shapes.teams,
    "rota": shapes.rota,
    "chain": shapes.chain,
    "super-users": kinds.super_users,
    "dependent": kinds.dependent,
    "capacity": kinds.capacity,
    "different-teams": kinds.different_teams,
    "outranks": kinds.outranks,
    "predicates": kinds.predicates,
    "mixed": kinds.mixed,
}


def generate(family: str = "paper", *, seed: int = 0, **parameters: Any) -> Problem:
    """A random problem of a family, such as "paper", "counting" or "rota".

    Steps are named s1, s2, ... and users u1, u2, ...; docs/generators.md lists the families and their parameters.
    """
    if family not in FAMILIES:
        raise InputError(f"{unknown('family', family, FAMILIES)} (the families are {', '.join(FAMILIES)})")
    check_whole("the seed", seed, 0, 2**63 - 1)
    known = list(inspect.signature(FAMILIES[family]).parameters)[1:]
    for name in parameters:
        if name not in known:
            raise InputError(f"{unknown('parameter', name, known)} ({family} takes {', '.join(known)})")
    return FAMILIES[family](Random(int(seed)), **parameters)
