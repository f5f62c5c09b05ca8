"""A rule that is any Python function of a few steps' users."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from wsp.model.encoder import Encoder
from wsp.model.errors import InputError, quote
from wsp.model.names import Step, User, listing
from wsp.model.rules.base import Constraint
from wsp.model.rules.shapes import (
    kept,
    set_fields,
)


@dataclass(frozen=True, slots=True, init=False)
class Predicate(Constraint):
    """`function(*users)` is true, given the users of the steps in order. It must always give the same answer.

    `user_independent` promises that the function looks only at which of its arguments are equal.
    """

    steps: tuple[Step, ...]
    function: Callable[..., object]
    user_independent: bool

    def __init__(self, steps: Iterable[Step], function: Callable[..., object], user_independent: bool = False) -> None:
        if not isinstance(steps, Iterable) or isinstance(steps, str | bytes | set | frozenset):
            raise InputError(f"the steps of a predicate must be a list, in the function's order, not {quote(steps)}")
        if not callable(function):
            raise InputError(f"a predicate needs a function, not {quote(function)}")
        if user_independent not in (True, False):
            raise InputError(f"user_independent is True or False, not {quote(user_independent)}")
        set_fields(self, steps=tuple(steps), function=function, user_independent=bool(user_independent))

    def __hash__(self) -> int:
        return hash(self.steps)  # a callable object need not be hashable

    def __str__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return f"{'a condition' if name == '<lambda>' else name} holds for {listing(self.steps) or 'no steps'}"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        return bool(self.function(*(plan[step] for step in self.steps)))

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self | None:
        if any(step not in steps for step in self.steps):
            return None
        function = self.function
        if not self.user_independent and any(old != new for old, new in users.items()):
            function = partial(_under_old_names, function, {new: old for old, new in users.items()})
        return type(self)(kept(self.steps, steps), function, self.user_independent)

    def encode(self, encoder: Encoder) -> None:
        steps, function = tuple(dict.fromkeys(self.steps)), self.function
        if len(steps) < len(self.steps):
            function = partial(_with_repeats, function, [steps.index(step) for step in self.steps])
        encoder.test(steps, function, self.user_independent)


def _under_old_names(function: Callable[..., object], old_names: Mapping[User, User], *users: User) -> object:
    return function(*(old_names[user] for user in users))


def _with_repeats(function: Callable[..., object], places: list[int], *users: User) -> object:
    return function(*(users[place] for place in places))
