"""Steps that stay within one team."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.names import Step, User, distinct_names, listing
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import Teams, checked_teams, kept, set_fields

_FEW_USERS = 4  # looking for so many in a team is quicker than making a set of it


@dataclass(frozen=True, slots=True, init=False)
class OneTeam(Constraint):
    """One of the teams holds the users of all the steps. Teams may overlap."""

    steps: tuple[Step, ...]
    teams: Teams
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps", "teams": "teams"}

    def __init__(self, steps: Iterable[Step], teams: Iterable[Iterable[User]]) -> None:
        set_fields(self, teams=checked_teams(teams), steps=distinct_names(steps, "the steps of a one-team rule"))

    def __str__(self) -> str:
        teams = " or ".join(f"({listing(team)})" for team in self.teams) or "none is listed"
        return f"one team does {listing(self.steps) or 'no steps'}: {teams}"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        users = {plan[step] for step in self.steps}
        if len(users) > _FEW_USERS:
            return any(users.issubset(team) for team in self.teams)
        for team in self.teams:
            for user in users:
                if user not in team:
                    break
            else:
                return True
        return False

    def named_users(self) -> Iterable[User]:
        return chain.from_iterable(self.teams)

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self:
        return type(self)(kept(self.steps, steps), [kept(team, users) for team in self.teams])

    def json_values(self) -> tuple[Any, ...]:
        return self.steps, self.teams

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        return cls(*values)

    def encode(self, encoder: Encoder) -> None:
        encoder.one_of(self.steps, self.teams)
