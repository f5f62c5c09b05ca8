"""Separation of duty between teams."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.names import Step, User, listing
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import Teams, checked_teams, kept, set_fields, two_steps


@dataclass(frozen=True, slots=True, init=False)
class DifferentTeams(Constraint):
    """No listed team holds the users of both steps. Someone who is in no team may do both."""

    a: Step
    b: Step
    teams: Teams
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps", "teams": "teams"}

    def __init__(self, a: Step, b: Step, teams: Iterable[Iterable[User]]) -> None:
        set_fields(self, a=a, b=b, teams=checked_teams(teams))

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.a, self.b)

    def __str__(self) -> str:
        teams = ", ".join(f"({listing(team)})" for team in self.teams) or "none is listed"
        return f"{self.a} and {self.b} need users from different teams: {teams}"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        first, second = plan[self.a], plan[self.b]
        return not [team for team in self.teams if first in team and second in team]

    def named_users(self) -> Iterable[User]:
        return chain.from_iterable(self.teams)

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self | None:
        if self.a not in steps or self.b not in steps:
            return None
        return type(self)(steps[self.a], steps[self.b], [kept(team, users) for team in self.teams])

    def json_values(self) -> tuple[Any, ...]:
        return self.steps, self.teams

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        first, second = two_steps(values[0], cls.kind)
        return cls(first, second, values[1])

    def encode(self, encoder: Encoder) -> None:
        encoder.ban(self.a, self.b, ((team, team) for team in map(encoder.group, self.teams)))
