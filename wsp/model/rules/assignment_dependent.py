"""One step's user limits who may do another."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.names import Step, User, distinct_names, listing
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import kept, set_fields, two_steps


@dataclass(frozen=True, slots=True, init=False)
class AssignmentDependent(Constraint):
    """If step `a` goes to one of `users_a`, then step `b` goes to one of `users_b`."""

    a: Step
    users_a: tuple[User, ...]
    b: Step
    users_b: tuple[User, ...]
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps", "if": "users", "then": "users"}

    def __init__(self, a: Step, users_a: Iterable[User], b: Step, users_b: Iterable[User]) -> None:
        what = "each group of an assignment-dependent rule"
        set_fields(self, a=a, users_a=distinct_names(users_a, what), b=b, users_b=distinct_names(users_b, what))

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.a, self.b)

    def __str__(self) -> str:
        return f"if {self.a} goes to {_one_of(self.users_a)}, then {self.b} goes to {_one_of(self.users_b)}"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        return plan[self.a] not in self.users_a or plan[self.b] in self.users_b

    def named_users(self) -> Iterable[User]:
        return (*self.users_a, *self.users_b)

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self | None:
        if self.a not in steps or self.b not in steps:
            return None
        return type(self)(steps[self.a], kept(self.users_a, users), steps[self.b], kept(self.users_b, users))

    def json_values(self) -> tuple[Any, ...]:
        return self.steps, self.users_a, self.users_b

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        first, second = two_steps(values[0], cls.kind)
        return cls(first, values[1], second, values[2])

    def encode(self, encoder: Encoder) -> None:
        encoder.ban(self.a, self.b, [(encoder.group(self.users_a), ~encoder.group(self.users_b))])


def _one_of(users: tuple[User, ...]) -> str:
    return f"one of ({listing(users)})" if len(users) > 1 else listing(users) or "nobody"
