"""Seniority between the users of two steps."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from numbers import Real
from typing import Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.errors import InputError, abridged, quote
from wsp.model.names import Step, User
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import (
    set_fields,
    two_steps,
)


class _Ranks(Mapping[User, Any]):
    """An immutable mapping, so that the rule is hashable like any other."""

    def __init__(self, ranks: Mapping[Any, Any]) -> None:
        if not hasattr(ranks, "items"):
            raise InputError(f"ranks must map each user to a number, not {quote(ranks)}")
        self._ranks = dict(ranks.items())
        for user, rank in self._ranks.items():
            if isinstance(rank, bool) or not isinstance(rank, Real | Decimal) or not math.isfinite(rank):
                raise InputError(f"the rank of {quote(user)} must be a number, not {quote(rank)}")

    def __getitem__(self, user: User) -> Any:
        return self._ranks[user]

    def __iter__(self) -> Iterator[User]:
        return iter(self._ranks)

    def __len__(self) -> int:
        return len(self._ranks)

    def __hash__(self) -> int:
        return hash(frozenset(self._ranks.items()))

    def __repr__(self) -> str:
        return repr(self._ranks)


@dataclass(frozen=True, slots=True, init=False)
class Outranks(Constraint):
    """The user of step `senior` has a higher rank than that of step `junior`, or with `or_equal` no lower one."""

    senior: Step
    junior: Step
    ranks: Mapping[User, Any]
    or_equal: bool
    json_keys: ClassVar[Mapping[str, str]] = {"steps": "steps", "ranks": "ranks", "or_equal": "flag"}

    def __init__(self, senior: Step, junior: Step, ranks: Mapping[Any, Any], or_equal: bool = False) -> None:
        if or_equal not in (True, False):
            raise InputError(f"or_equal is True or False, not {quote(or_equal)}")
        table = ranks if isinstance(ranks, _Ranks) else _Ranks(ranks)
        set_fields(self, senior=senior, junior=junior, ranks=table, or_equal=bool(or_equal))

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.senior, self.junior)

    def __str__(self) -> str:
        relation = "ranks at least as high as" if self.or_equal else "outranks"
        return f"the user of {self.senior} {relation} the user of {self.junior}"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        high, low = self.ranks.get(plan[self.senior]), self.ranks.get(plan[self.junior])
        return high is not None and low is not None and bool(high >= low if self.or_equal else high > low)

    def named_users(self) -> Iterable[User]:
        return self.ranks

    def check_against(self, users_of: Callable[[Step], Iterable[User]]) -> None:
        ranked = set(self.ranks)
        for step in self.steps:
            for user in users_of(step):
                if user not in ranked:
                    raise InputError(f"rule '{abridged(self)}': {quote(user)} may do {quote(step)} but has no rank")

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self | None:
        if self.senior not in steps or self.junior not in steps:
            return None
        ranks = {users[user]: rank for user, rank in self.ranks.items() if user in users}
        return type(self)(steps[self.senior], steps[self.junior], ranks, self.or_equal)

    def json_values(self) -> tuple[Any, ...]:
        return self.steps, self.ranks, self.or_equal

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        senior, junior = two_steps(values[0], cls.kind)
        return cls(senior, junior, *values[1:])

    def encode(self, encoder: Encoder) -> None:
        encoder.ban(self.senior, self.junior, self._bans(encoder))

    def _bans(self, encoder: Encoder) -> Iterator[tuple[int, int]]:
        """For each rank: a junior of that rank or above rules out every senior below it, or level with it."""
        below = 0
        for _, peers in groupby(sorted(self.ranks, key=self.ranks.__getitem__), self.ranks.__getitem__):
            level = encoder.group(peers)
            yield (below if self.or_equal else below | level), ~below
            below |= level
