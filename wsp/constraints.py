"""The kinds of rule. Each is an immutable value, and a scope counts a repeated step once."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar, TypeAlias

from wsp.errors import InputError, quote

Step: TypeAlias = Hashable
User: TypeAlias = Hashable


def distinct_names(names: Iterable[Hashable], what: str) -> tuple[Hashable, ...]:
    """The names in order, each once. A set is sorted, so that no result depends on string hashing."""
    if isinstance(names, str | bytes):
        raise InputError(f"{what} must be a list of names, not the single string {quote(names)}")
    try:
        return tuple(sorted(names, key=repr) if isinstance(names, set | frozenset) else dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"{what} must be a list of hashable names, not {quote(names)}") from error


def numbered_names(prefix: str, count: int) -> list[str]:
    """s1, s2, ... or u1, u2, ...: the names of steps and users that have none of their own."""
    return [f"{prefix}{number + 1}" for number in range(count)]


def listing(names: Iterable[Hashable]) -> str:
    return ", ".join(map(str, names))


@dataclass(frozen=True, slots=True)
class _PairRule:
    first: Step
    second: Step

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.first, self.second)


@dataclass(frozen=True, slots=True)
class Separation(_PairRule):
    """The two steps go to different users."""

    kind: ClassVar[str] = "separation"

    def __str__(self) -> str:
        return f"{self.first} and {self.second} need different users"


@dataclass(frozen=True, slots=True)
class Binding(_PairRule):
    """The two steps go to the same user."""

    kind: ClassVar[str] = "binding"

    def __str__(self) -> str:
        return f"{self.first} and {self.second} need the same user"


@dataclass(frozen=True, slots=True, init=False)
class _CountingRule:
    kind: ClassVar[str]
    r: int
    steps: tuple[Step, ...]

    def __init__(self, r: int, steps: Iterable[Step]) -> None:
        if isinstance(r, bool) or not isinstance(r, Integral) or r < 0:
            raise InputError(f"the limit of an {self.kind} rule must be a whole number from 0, not {quote(r)}")
        object.__setattr__(self, "r", int(r))
        object.__setattr__(self, "steps", distinct_names(steps, f"the steps of an {self.kind} rule"))

    def __str__(self) -> str:
        users = "user" if self.r == 1 else "users"
        return f"{self.kind.replace('-', ' ')} {self.r} {users} over {listing(self.steps) or 'no steps'}"


@dataclass(frozen=True, slots=True, init=False)
class AtMost(_CountingRule):
    """The steps go to at most `r` distinct users."""

    kind: ClassVar[str] = "at-most"


@dataclass(frozen=True, slots=True, init=False)
class AtLeast(_CountingRule):
    """The steps go to at least `r` distinct users."""

    kind: ClassVar[str] = "at-least"


@dataclass(frozen=True, slots=True, init=False)
class OneTeam:
    """One of the teams holds the users of all the steps. Teams may overlap."""

    kind: ClassVar[str] = "one-team"
    steps: tuple[Step, ...]
    teams: tuple[tuple[User, ...], ...]

    def __init__(self, steps: Iterable[Step], teams: Iterable[Iterable[User]]) -> None:
        if not isinstance(teams, Iterable):
            raise InputError(f"teams must be a list of lists of users, not {quote(teams)}")
        object.__setattr__(self, "steps", distinct_names(steps, "the steps of a one-team rule"))
        object.__setattr__(self, "teams", tuple(distinct_names(team, "a team") for team in teams))

    def __str__(self) -> str:
        teams = " or ".join(f"({listing(team)})" for team in self.teams) or "none is listed"
        return f"one team does {listing(self.steps) or 'no steps'}: {teams}"


Constraint: TypeAlias = Separation | Binding | AtMost | AtLeast | OneTeam
KINDS: tuple[type[Constraint], ...] = (Separation, Binding, AtMost, AtLeast, OneTeam)
