"""Lowering: each rule states itself in a few primitives, which are numbered here for the native solvers."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from wsp.model.encoding import (
    Array,
    Bans,
    Encoding,
    Load,
    Spread,
    Teams,
    Test,
    bitsets_of,
    scopes_of,
    set_rules_of,
    words_for,
)
from wsp.model.errors import InputError
from wsp.model.limits import MAX_CELLS
from wsp.model.names import Step, User


class Encoder:
    """A name that is in neither mapping raises KeyError. Without `lowering`, a user's own rule stays a test."""

    def __init__(self, step_number: Mapping[Step, int], user_number: Mapping[User, int], lowering: bool = True) -> None:
        self.lowering = lowering
        self.rule = 0  # the position, in its problem, of the rule in hand
        self._step_number, self._user_number = step_number, user_number
        self._separations: list[int] = []
        self._bindings: list[int] = []
        self._counts: list[tuple[int, int, list[int], int]] = []
        self._teams: list[Teams] = []
        self._spreads: list[Spread] = []
        self._loads: list[Load] = []
        self._bans: list[Bans] = []
        self._tests: list[Test] = []

    def apart(self, first: Step, second: Step) -> None:
        self._separations += self._step_number[first], self._step_number[second]

    def together(self, first: Step, second: Step) -> None:
        self._bindings += self._step_number[first], self._step_number[second]

    def at_most(self, limit: int, steps: Sequence[Step]) -> None:
        self._counts.append((0, min(limit, len(steps)), self._numbers(steps), self.rule))

    def at_least(self, limit: int, steps: Sequence[Step]) -> None:
        self._counts.append((min(limit, len(steps) + 1), len(steps), self._numbers(steps), self.rule))

    def at_least_unless(self, limit: int, steps: Sequence[Step], exempt: Iterable[User]) -> None:
        scope = np.array(self._numbers(steps), np.int64)
        self._spreads.append(Spread(scope, min(limit, len(steps) + 1), self._bitsets([exempt])[0], self.rule))

    def one_of(self, steps: Sequence[Step], teams: Iterable[Iterable[User]]) -> None:
        self._teams.append(Teams(np.array(self._numbers(steps), np.int64), self._bitsets(teams), self.rule))

    def limit_load(self, limit: int, users: Iterable[User] | None) -> None:
        numbers = None if users is None else np.array([self._user_number[user] for user in users], np.int64)
        self._loads.append(Load(min(limit, len(self._step_number)), numbers, self.rule))

    def ban(self, first: Step, second: Step, groups: Iterable[tuple[int, int]]) -> None:
        """For each pair of groups: `first` does not go to the one while `second` goes to the other."""
        everyone, words = (1 << len(self._user_number)) - 1, words_for(len(self._user_number))
        rows = bytearray()
        for ours, theirs in groups:
            if ours & everyone and theirs & everyone:
                rows += b"".join((group & everyone).to_bytes(8 * words, "little") for group in (ours, theirs))
            if 4 * len(rows) > MAX_CELLS:
                raise InputError(f"a rule over {first} and {second} has too many ranks or teams for so many users")
        steps = np.array(self._numbers([first, second]), np.int64)
        self._bans.append(Bans(steps, np.frombuffer(rows, np.int64).reshape(-1, words), self.rule))

    def test(self, steps: Sequence[Step], function: Callable[..., object], user_independent: bool) -> None:
        """The steps must be distinct."""
        self._tests.append(Test(np.array(self._numbers(steps), np.int64), function, user_independent, self.rule))

    def group(self, users: Iterable[User]) -> int:
        """The users as the bits of a number, so that `~` and `|` give other groups."""
        return int.from_bytes(self._bitsets([users]).tobytes(), "little")

    def finish(self, authorised: Array) -> Encoding:
        exempting = [(each.steps, each.exempt[None], each.rule) for each in self._spreads]
        return Encoding(
            len(self._user_number),
            authorised,
            np.array(self._separations, np.int64).reshape(-1, 2),
            np.array(self._bindings, np.int64).reshape(-1, 2),
            scopes_of(self._counts),
            tuple(self._teams),
            tuple(self._spreads),
            tuple(self._loads),
            tuple(self._bans),
            tuple(self._tests),
            set_rules_of([*exempting, *self._teams, *self._bans], authorised.shape[1]),
        )

    def _numbers(self, steps: Iterable[Step]) -> list[int]:
        return [self._step_number[step] for step in steps]

    def _bitsets(self, groups: Iterable[Iterable[User]]) -> Array:
        return bitsets_of([[self._user_number[user] for user in group] for group in groups], len(self._user_number))
