"""Random problems that need search, and whose verdict the reference can still find.

A wrong cut shows only where it removes the last plan, and a forgotten rule only where no plan is left without it.
So rules are added until the problem tips over, and it is taken from just before or just after that point.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import Any
from zlib import crc32

from wsp.harness.reference import search
from wsp.model.errors import InputError
from wsp.model.names import numbered_names
from wsp.model.problem import Plan, Problem
from wsp.model.rules import KINDS, Constraint, Predicate, Separation

_MOST_NODES = 1500  # of the reference, for one verdict
_MOST_DRAWS = 400


@dataclass(frozen=True)
class Shape:
    name: str
    steps: Sequence[int]  # the numbers of steps to choose from
    users: Sequence[int]
    per_step: int | None = None  # how many users a step has; otherwise users come in classes
    free: int | None = None  # the other steps have one user and no rule, and move these to higher numbers
    active: int | None = None  # the same for users
    planted: bool = False  # rules are drawn to fit a hidden plan, as tipping over would take too long
    large: bool = False  # a plain solver may not finish


TINY = Shape("tiny", range(2, 6), range(2, 5))
CLASSES = Shape("classes", range(5, 9), range(3, 6))
LISTS = Shape("lists", range(7, 11), range(4, 7), per_step=3)
MANY_USERS = Shape("many-users", range(5, 8), (33, 64, 65, 66, 129, 130), per_step=3, active=6)
MANY_STEPS = Shape("many-steps", (33, 64, 65, 66, 130), range(3, 6), per_step=3, free=6, large=True)
PLANTED = Shape("planted", (20, 34, 66, 70), (4, 4, 5, 5, 6, 70), per_step=3, planted=True, large=True)
SHAPES = (TINY, CLASSES, LISTS, CLASSES, MANY_USERS, LISTS, CLASSES, MANY_STEPS, LISTS, CLASSES, PLANTED)


@dataclass(frozen=True)
class Arbitrary:
    """Bans about a third of the tuples of users, or of their patterns."""

    salt: int
    by_pattern: bool

    def __call__(self, *users: Any) -> bool:
        seen = [users.index(user) for user in users] if self.by_pattern else users
        return crc32(repr((self.salt, seen)).encode()) % 3 > 0


class _TooHard(Exception):
    pass


def puzzle(rng: Random, shape: Shape, accepts: Callable[[Constraint], bool]) -> Problem:
    """A problem of that shape with only such rules as are accepted."""
    while True:
        with suppress(_TooHard):
            return _Maker(rng, shape, accepts).problem()


class _Maker:
    def __init__(self, rng: Random, shape: Shape, accepts: Callable[[Constraint], bool]) -> None:
        self._rng, self._shape, self._accepts = rng, shape, accepts
        self._all_steps = numbered_names("s", rng.choice(shape.steps))
        self._all_users = numbered_names("u", rng.choice(shape.users))
        self._steps, self._users = (
            self._at_edges(self._all_steps, shape.free),
            self._at_edges(self._all_users, shape.active),
        )
        classes = len(self._users) if shape.per_step else rng.randint(1, len(self._users))
        self._class_of = {user: number % classes for number, user in enumerate(self._users)}
        self._authorisations = {step: self._allowed() for step in self._steps}
        # Steps without rules go to a user of their own, whom a limit on everyone's load would overload.
        self._padded = len(self._steps) < len(self._all_steps)

    def problem(self) -> Problem:
        rules = self._planted() if self._shape.planted else self._tipped()
        spare = ["spare"] * self._padded
        authorisations = {step: self._authorisations.get(step, spare) for step in self._all_steps}
        return Problem(authorisations, self._rng.sample(rules, len(rules)), users=[*self._all_users, *spare])

    def _tipped(self) -> list[Constraint]:
        rules: list[Constraint] = []
        plan, fatal = self._decide(rules), []
        for rule in self._rules():
            assert plan is not None
            other = plan if rule.holds(plan) else self._decide([*rules, rule])
            if other is not None:
                plan = other
                rules.append(rule)
            elif self._decide([rule]) is not None:  # one that fails alone needs no search
                fatal.append(rule)
            if len(fatal) > 2 or len(rules) > 4 * len(self._steps):
                break
        return [*rules, *fatal[-1:]] if self._rng.random() < 0.35 else rules

    def _planted(self) -> list[Constraint]:
        plan = {step: self._rng.choice(users) for step, users in self._authorisations.items()}
        rules: list[Constraint] = []
        for rule in self._rules():
            if rule.holds(plan) and len(rules) < 4 * len(self._steps):
                rules.append(rule)
        self._decide(rules)
        return rules

    def _decide(self, rules: Sequence[Constraint]) -> Plan | None:
        nodes = count()

        def at_node() -> None:
            if next(nodes) > _MOST_NODES:
                raise _TooHard

        return search(self._authorisations, rules, at_node)

    def _rules(self) -> Iterator[Constraint]:
        """Mostly of one or two kinds, so that each in turn is what decides, among separations that force a search."""
        rng = self._rng
        usable = [kind for kind in KINDS if any(self._accepts(self._rule(kind)) for _ in range(8))]
        kinds = rng.sample(usable, min(len(usable), rng.choice((1, 1, 2, 2, len(KINDS)))))
        if Separation in usable:
            kinds += [Separation] * rng.randint(1, 2 + 4 * self._shape.planted) * len(kinds)
        for kind in rng.choices(kinds, k=_MOST_DRAWS) if kinds else ():
            rule = self._rule(kind)
            if self._accepts(rule) and not (self._padded and rule.spans_all_steps and rule.user_independent):
                yield rule

    def _rule(self, kind: type[Constraint]) -> Constraint:
        """Built from the sorts of value in the kind's JSON form, so a new kind needs nothing here."""
        rng = self._rng
        scope = rng.sample(self._steps, rng.randint(2, min(5, len(self._steps))))
        if kind is Predicate:
            by_pattern = rng.random() < 0.5
            return Predicate(scope[:3], Arbitrary(rng.randrange(10**6), by_pattern), by_pattern)
        even_load = -(-len(self._steps) // len(self._users))
        makers: dict[str, Callable[[], Any]] = {
            "steps": lambda: scope,
            "limit": lambda: rng.randint(1, even_load + 1 if kind.spans_all_steps else len(scope)),
            "users": self._group,
            "users or everyone": lambda: rng.choice((None, self._group())),
            "teams": lambda: [self._group() for _ in range(rng.randint(1, 3))],
            "ranks": lambda: {user: rng.randint(1, 4) for user in self._users},
            "flag": lambda: rng.random() < 0.6,
        }
        values = [makers[sort]() for sort in kind.json_keys.values()]
        with suppress(InputError):
            return kind.from_json_values(*values)
        del scope[2:]  # the kind takes two steps
        return kind.from_json_values(*values)

    def _allowed(self) -> list[str]:
        if self._shape.per_step:
            return self._rng.sample(self._users, self._shape.per_step)
        barred = {group for group in self._class_of.values() if self._rng.random() < 0.08}
        return [user for user in self._users if self._class_of[user] not in barred] or self._users

    def _group(self) -> list[str]:
        """It takes no notice of the classes, and so tells apart users whom the authorisations do not."""
        return self._rng.sample(self._users, self._rng.randint(1, max(1, len(self._users) - 1)))

    def _at_edges(self, names: list[str], size: int | None) -> list[str]:
        """Some of the names, around the places where a set of them fills a word of 32 or 64 bits."""
        if size is None:
            return names
        edges = [name for number, name in enumerate(names) if (number + 2) % 32 < 4 or number >= len(names) - 5]
        return [*self._rng.sample(edges[:-1], size - 1), names[-1]]
