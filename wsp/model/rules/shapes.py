"""What several kinds of rule have in common."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Self, TypeAlias

from wsp.model.errors import InputError, quote
from wsp.model.names import Step, User, counted, distinct_names, listing
from wsp.model.rules.base import Constraint

Teams: TypeAlias = tuple[tuple[User, ...], ...]


def set_fields(rule: Constraint, **values: Any) -> None:
    for name, value in values.items():
        object.__setattr__(rule, name, value)


def a_rule(kind: str) -> str:
    return f"{'an' if kind.startswith(('a', 'ou')) else 'a'} {kind} rule"


def checked_limit(limit: Any, kind: str) -> int:
    if isinstance(limit, bool) or not isinstance(limit, Integral) or int(limit) < 0:
        raise InputError(f"the limit of {a_rule(kind)} must be a whole number from 0, not {quote(limit)}")
    return int(limit)


def checked_teams(teams: Iterable[Iterable[User]]) -> Teams:
    if not isinstance(teams, Iterable) or isinstance(teams, str | bytes | Mapping):
        raise InputError(f"teams must be a list of lists of users, not {quote(teams)}")
    return tuple(distinct_names(team, "a team") for team in teams)


def two_steps(steps: Sequence[Step], kind: str) -> Sequence[Step]:
    if len(steps) != 2:
        raise InputError(f"{a_rule(kind)} takes two steps, not {len(steps)}")
    return steps


def kept(names: Iterable[Hashable], new_names: Mapping[Any, Any]) -> list[Hashable]:
    return [new_names[name] for name in names if name in new_names]


@dataclass(frozen=True, slots=True)
class PairRule(Constraint):
    first: Step
    second: Step
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps"}

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.first, self.second)

    @property
    def user_independent(self) -> bool:
        return True

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self | None:
        pair = kept(self.steps, steps)
        return type(self)(*pair) if len(pair) == 2 else None

    def json_values(self) -> tuple[Any, ...]:
        return (self.steps,)

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        return cls(*two_steps(values[0], cls.kind))


@dataclass(frozen=True, slots=True, init=False)
class CountingRule(Constraint):
    r: int
    steps: tuple[Step, ...]
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps", "limit": "limit"}

    def __init__(self, r: int, steps: Iterable[Step]) -> None:
        limit = checked_limit(r, self.kind)
        set_fields(self, r=limit, steps=distinct_names(steps, f"the steps of {a_rule(self.kind)}"))

    def __str__(self) -> str:
        return f"{self.kind.replace('-', ' ')} {counted(self.r, 'user')} over {listing(self.steps) or 'no steps'}"

    @property
    def user_independent(self) -> bool:
        return True

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self:
        return type(self)(self.r, kept(self.steps, steps))

    def json_values(self) -> tuple[Any, ...]:
        return self.steps, self.r

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        return cls(values[1], values[0])
