"""A lower limit on the number of users, from which trusted users are exempt."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.names import Step, User, counted, distinct_names, listing
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import checked_limit, kept, set_fields


@dataclass(frozen=True, slots=True, init=False)
class SuperUserAtLeast(Constraint):
    """The steps go to at least `r` distinct users, or all their users are among `users`."""

    r: int
    steps: tuple[Step, ...]
    users: tuple[User, ...]
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps", "limit": "limit", "users": "users"}

    def __init__(self, r: int, steps: Iterable[Step], users: Iterable[User]) -> None:
        set_fields(
            self,
            r=checked_limit(r, self.kind),
            steps=distinct_names(steps, "the steps of a super-user-at-least rule"),
            users=distinct_names(users, "the super users"),
        )

    def __str__(self) -> str:
        spread = f"at least {counted(self.r, 'user')} over {listing(self.steps) or 'no steps'}"
        return f"{spread}, unless all go to super users ({listing(self.users) or 'there are none'})"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        users = {plan[step] for step in self.steps}
        return len(users) >= self.r or users.issubset(self.users)

    def named_users(self) -> Iterable[User]:
        return self.users

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self:
        return type(self)(self.r, kept(self.steps, steps), kept(self.users, users))

    def json_values(self) -> tuple[Any, ...]:
        return self.steps, self.r, self.users

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        return cls(values[1], values[0], values[2])

    def encode(self, encoder: Encoder) -> None:
        encoder.at_least_unless(self.r, self.steps, self.users)
