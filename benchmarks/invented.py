"""Problems of invented shapes: a random size, a random way to authorise users, and a random mix of rules."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from random import Random

import wsp

_KINDS = (
    *("most", "most", "least", "least", "team", "separation", "clique", "binding", "capacity", "different"),
    *("department", "outranks", "dependent", "super", "near"),
)
_GRANTS = ("chance", "chance", "chance", "everyone", "roles", "departments", "skewed")


@dataclass(frozen=True)
class Ingredient:
    kind: str
    width: int
    limit: int  # or a number of teams
    amount: float


@dataclass(frozen=True)
class Shape:
    seed: int
    steps: int
    users: int
    grant: str
    share: float
    window: int  # each rule lies within so many steps
    separations: int
    ingredients: tuple[Ingredient, ...]

    def problem(self, load: float) -> wsp.Problem:
        """A higher load only adds rules."""
        rng = Random(self.seed)
        rows = [row if len(row) > 1 else rng.sample(range(self.users), 2) for row in self._rows(rng)]
        rules: list[wsp.Constraint] = [wsp.Separation(*self._scope(rng, 2)) for _ in range(self.separations)]
        for each in self.ingredients:
            rules += self._rules(Random(rng.random()), each, max(1, int(load * each.amount * self.steps)))
        return wsp.Problem(dict(enumerate(rows)), rules, users=range(self.users))

    def _rows(self, rng: Random) -> list[list[int]]:
        users, steps, share = range(self.users), range(self.steps), self.share
        if self.grant == "roles":
            roles = range(max(4, min(20, self.users // 2)))
            held = [set(rng.sample(roles, rng.randint(1, 2))) for _ in users]
            grants = [rng.sample(roles, max(1, round(len(roles) * share / 1.5))) for _ in steps]
            return [[user for user in users if not held[user].isdisjoint(grant)] for grant in grants]
        departments, keenness = rng.randint(2, 5), [rng.expovariate(1) for _ in users]

        def chance(step: int, user: int) -> float:
            if self.grant == "departments":
                return 2 * share if user % departments == step * departments // self.steps else share / 3
            return {"everyone": 1, "skewed": share * keenness[user]}.get(self.grant, share)

        return [[user for user in users if rng.random() < chance(step, user)] for step in steps]

    def _scope(self, rng: Random, width: int) -> list[int]:
        start = rng.randrange(self.steps - self.window + 1)
        return rng.sample(range(start, start + self.window), width)

    def _teams(self, rng: Random, count: int) -> list[list[int]]:
        users = rng.sample(range(self.users), self.users)
        return [users[first::count] for first in range(min(count, self.users))]

    def _rules(self, rng: Random, ingredient: Ingredient, count: int) -> Iterator[wsp.Constraint]:
        kind, width, limit = ingredient.kind, ingredient.width, ingredient.limit
        if kind == "capacity":
            yield wsp.Capacity(math.ceil(self.steps / self.users * (1 + limit / 10)) + limit // 3)
            return
        if kind == "near":  # the steps lie in a plane, and the nearest are separated
            spots = [(rng.random(), rng.random()) for _ in range(self.steps)]
            pairs = sorted(combinations(range(self.steps), 2), key=lambda pair: math.dist(*(spots[at] for at in pair)))
            yield from (wsp.Separation(*pair) for pair in pairs[: 4 * count])
            return
        departments = self._teams(rng, limit)
        ranks = {user: rng.randrange(width) for user in range(self.users)} if kind == "outranks" else {}
        for _ in range({"separation": 4 * count, "binding": self.steps // 15}.get(kind, count)):
            scope = self._scope(rng, width)
            if kind in ("most", "least"):
                yield (wsp.AtMost if kind == "most" else wsp.AtLeast)(limit, scope)
            elif kind == "team":
                yield wsp.OneTeam(scope[:5], self._teams(rng, min(limit, self.users // 2)))
            elif kind == "clique":
                yield from (wsp.Separation(*pair) for pair in combinations(scope[: self.users], 2))
            elif kind == "department":
                yield wsp.OneTeam(scope[:3], departments)
            elif kind == "outranks":
                yield wsp.Outranks(min(scope[:2]), max(scope[:2]), ranks, or_equal=rng.random() < 0.5)
            elif kind == "dependent":
                yield wsp.AssignmentDependent(scope[0], rng.choice(departments), scope[1], self._teams(rng, 2)[0])
            elif kind == "super":
                yield wsp.SuperUserAtLeast(max(2, width - limit + 2), scope, departments[0])
            elif kind == "different":
                yield wsp.DifferentTeams(scope[0], scope[1], departments)
            else:
                yield (wsp.Binding if kind == "binding" else wsp.Separation)(scope[0], scope[1])


def invent(seed: int) -> Shape:
    rng = Random(f"shape {seed}")

    def about(least: int, most: int) -> int:
        return int(math.exp(rng.uniform(math.log(least), math.log(most))))

    steps, grant = about(20, 250), rng.choice(_GRANTS)
    users = about(4, 16) if grant == "everyone" else about(*rng.choice([(4, 14), (10, 50), (40, 600)]))
    ingredients = []
    for kind in rng.sample(_KINDS, rng.randint(1, 3)):
        width = rng.choice([3, 4, 5, 5, 6, 7, 8, 10, 12])
        limits = {"most": (max(2, width // 3), max(2, width - 2)), "least": (max(2, width // 2), width)}
        limit = rng.randint(*limits.get(kind, (2, 6)))
        ingredients.append(Ingredient(kind, width, min(limit, users), round(rng.uniform(0.3, 1), 2)))
    share = round(rng.uniform(0.15, 0.5) if users > 30 else rng.uniform(0.4, 0.9), 2)
    window = rng.choice([steps, steps, steps, 12, 25]) if steps > 50 else steps
    return Shape(seed, steps, users, grant, share, window, int(steps * rng.uniform(0.5, 3)), tuple(ingredients))
