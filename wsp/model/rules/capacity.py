"""A limit on how many steps one user does."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.names import Step, User, counted, distinct_names, listing
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import (
    checked_limit,
    kept,
    set_fields,
)


@dataclass(frozen=True, slots=True, init=False)
class Capacity(Constraint):
    """Each of `users`, or everyone if that is None, does at most `r` steps of the whole workflow."""

    r: int
    users: tuple[User, ...] | None
    spans_all_steps: ClassVar[bool] = True
    json_keys: ClassVar[Mapping[str, str]] = {"limit": "limit", "users": "users or everyone"}

    def __init__(self, r: int, users: Iterable[User] | None = None) -> None:
        names = None if users is None else distinct_names(users, "the users of a capacity rule")
        set_fields(self, r=checked_limit(r, self.kind), users=names)

    @property
    def steps(self) -> tuple[Step, ...]:
        return ()

    @property
    def user_independent(self) -> bool:
        return self.users is None

    def __str__(self) -> str:
        if self.users is None:
            return f"nobody does more than {counted(self.r, 'step')}"
        who = listing(self.users) if len(self.users) == 1 else f"each of ({listing(self.users)})"
        return f"{who} does at most {counted(self.r, 'step')}"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        return not self.overloaded(plan)

    def overloaded(self, plan: Mapping[Any, Any]) -> set[User]:
        busy = {user for user, load in Counter(plan.values()).items() if load > self.r}
        return busy if self.users is None else busy.intersection(self.users)

    def named_users(self) -> Iterable[User]:
        return self.users or ()

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self:
        return self if self.users is None else type(self)(self.r, kept(self.users, users))

    def json_values(self) -> tuple[Any, ...]:
        return self.r, self.users

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        return cls(*values)

    def encode(self, encoder: Encoder) -> None:
        encoder.limit_load(self.r, self.users)
