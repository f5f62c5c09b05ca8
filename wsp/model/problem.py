"""The problem that every solver is given."""

from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NoReturn, TypeAlias

import numpy as np

from wsp.model.encoder import Encoder
from wsp.model.encoding import Array, Encoding, bitsets_of, unpack, words_for
from wsp.model.errors import InputError, abridged, quote, unknown
from wsp.model.names import Step, User, distinct_names
from wsp.model.numbering import Numbering
from wsp.model.rules import KINDS, Constraint, Separation

Plan: TypeAlias = dict[Any, Any]
_MANY_STEPS = 100  # from about here, NumPy repays the cost of calling it


class Problem:
    """Steps, users, who may do what, and rules, all in the caller's own names. Immutable and picklable.

    `authorisations` maps each step to the users who may do it. `users` lists every user: it fixes their
    order, admits users who may do nothing, and makes any other name an error. Without it, the users are
    those that the authorisations and rules name.
    """

    steps: tuple[Step, ...]
    users: tuple[User, ...]
    constraints: tuple[Constraint, ...]
    _step_number: dict[Step, int]
    _user_number: dict[User, int]
    _kinds: frozenset[type[Constraint]]
    _separated: tuple[tuple[Step, ...], tuple[Step, ...]]  # the first and second steps of the separations
    _separated_positions: Array
    _other_rules: tuple[Constraint, ...]
    _encoding: Encoding
    _bits: bytes
    _row_bytes: int

    def __init__(
        self,
        authorisations: Mapping[Any, Iterable[Any]],
        constraints: Iterable[Constraint] = (),
        *,
        users: Iterable[Any] | None = None,
    ) -> None:
        if not isinstance(authorisations, Mapping):
            raise InputError(f"authorisations must map each step to its users, not {quote(authorisations)}")
        rules = checked_rules(constraints)
        numbering = Numbering(None if users is None else distinct_names(users, "users"))
        rows = [_number_users(step, allowed, numbering) for step, allowed in authorisations.items()]
        if users is None:
            numbering.of([user for rule in rules for user in rule.named_users()])
        numbers = dict(numbering.numbers)
        self._fill(tuple(authorisations), numbers, bitsets_of(rows, len(numbers)), rules)

    def _fill(
        self, steps: Sequence[Step], user_number: dict[User, int], bitsets: Array, rules: Sequence[Constraint]
    ) -> None:
        step_number = _numbered(steps)
        try:
            encoding = _encode(rules, Encoder(step_number, user_number), bitsets)
        except (KeyError, TypeError):
            _check_names(rules, steps, user_number)
            raise
        separations = [rule for rule in rules if isinstance(rule, Separation)]
        separated = (tuple(rule.first for rule in separations), tuple(rule.second for rule in separations))
        self.__dict__.update(
            steps=tuple(steps),
            users=tuple(user_number),
            constraints=tuple(rules),
            _step_number=step_number,
            _user_number=user_number,
            _kinds=frozenset(map(type, rules)),
            _separated=separated,
            _separated_positions=np.array([list(map(step_number.__getitem__, side)) for side in separated], np.intp),
            _other_rules=tuple(rule for rule in rules if not isinstance(rule, Separation)),
            _encoding=encoding,
            _bits=bitsets.tobytes(),
            _row_bytes=8 * bitsets.shape[1],
        )
        if not self._kinds.issubset(KINDS):  # such a rule need not mention all its names when it is encoded
            _check_names([rule for rule in rules if type(rule) not in KINDS], steps, user_number)
        users_of = self.authorisations.__getitem__
        for rule in self._other_rules:
            rule.check_against(users_of)

    @property
    def authorisations(self) -> Mapping[Step, tuple[User, ...]]:
        """For each step, the users who may do it, in the order of `users`."""
        return _Authorisations(self)

    def is_authorised(self, step: Step, user: User) -> bool:
        """Whether the user may do the step. False for a user that the problem does not have."""
        number = self._user_number.get(user)
        if number is None:
            return False
        return self._bits[self._step_number[step] * self._row_bytes + (number >> 3)] >> (number & 7) & 1 == 1

    def __eq__(self, other: object) -> bool:
        """Order of steps and users does not matter; order of rules does."""
        if not isinstance(other, Problem):
            return NotImplemented
        if (self._step_number.keys(), self._user_number.keys(), self.constraints) != (
            other._step_number.keys(),
            other._user_number.keys(),
            other.constraints,
        ):
            return False
        if (self.steps, self.users) == (other.steps, other.users):
            return self._bits == other._bits
        return all(set(users) == set(other.authorisations[step]) for step, users in self.authorisations.items())

    def __hash__(self) -> int:
        return hash((frozenset(self.steps), len(self.users), self.constraints))

    def __repr__(self) -> str:
        return f"<Problem: {len(self.steps)} steps, {len(self.users)} users, {len(self.constraints)} rules>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.steps, self.users, self._bits, self.constraints)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Problem is immutable: build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Problem is immutable: build a new one")


class _Authorisations(Mapping[Step, tuple[User, ...]]):
    """Names are listed on demand, because the bitsets are hundreds of times smaller."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def __getitem__(self, step: Step) -> tuple[User, ...]:
        problem = self._problem
        row = unpack(problem._encoding.authorised[problem._step_number[step]], len(problem.users))
        return tuple(map(problem.users.__getitem__, np.flatnonzero(row).tolist()))

    def __iter__(self) -> Iterator[Step]:
        return iter(self._problem.steps)

    def __len__(self) -> int:
        return len(self._problem.steps)

    def __repr__(self) -> str:
        return repr(dict(self))


def encoding_of(problem: Problem, lowering: bool = True) -> Encoding:
    """The problem in numbers. Without `lowering`, a user's own kind of rule is known only by its `holds`."""
    if lowering or problem._kinds.issubset(KINDS):
        return problem._encoding
    encoder = Encoder(problem._step_number, problem._user_number, lowering=False)
    return _encode(problem.constraints, encoder, problem._encoding.authorised)


def step_numbers(problem: Problem) -> Mapping[Step, int]:
    return problem._step_number


def user_numbers(problem: Problem) -> Mapping[User, int]:
    return problem._user_number


def kinds_of(problem: Problem) -> frozenset[type[Constraint]]:
    return problem._kinds


def separated_steps(problem: Problem) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
    """The first and the second steps of the separations."""
    return problem._separated


def separated_positions(problem: Problem) -> Array:
    """The same as two rows of positions in `steps`. They are not the solvers' copy, so that the checker has its own."""
    return problem._separated_positions


def authorised_numbers(problem: Problem, plan: Mapping[Any, Any]) -> Sequence[int] | Array | None:
    """The number of each step's user, if all are authorised. It is `is_authorised` without a call for each step."""
    bits, row_bytes = problem._bits, problem._row_bytes
    try:
        numbers = list(map(problem._user_number.__getitem__, map(plan.__getitem__, problem.steps)))
    except (KeyError, TypeError):
        return None
    if len(numbers) > _MANY_STEPS:
        users = np.fromiter(numbers, np.intp, len(numbers))
        held = np.frombuffer(bits, np.uint8)[np.arange(len(users)) * row_bytes + (users >> 3)]
        return users if (held >> (users & 7) & 1).all() else None
    row = 0
    for number in numbers:
        if not bits[row + (number >> 3)] >> (number & 7) & 1:
            return None
        row += row_bytes
    return numbers


def other_rules(problem: Problem) -> tuple[Constraint, ...]:
    """The rules that are not separations."""
    return problem._other_rules


def from_bitsets(
    steps: Sequence[Step], users: Sequence[User], bitsets: Array, constraints: Iterable[Constraint]
) -> Problem:
    """A problem from one bitset of users a step. The names must be distinct."""
    problem = Problem.__new__(Problem)
    problem._fill(steps, _numbered(users), bitsets, checked_rules(constraints))
    return problem


def restrict(problem: Problem, steps: Sequence[Step], constraints: Sequence[Constraint]) -> Problem:
    """The problem over some of its steps, with other rules."""
    bitsets = problem._encoding.authorised[[problem._step_number[step] for step in steps]]
    return from_bitsets(steps, problem.users, bitsets, constraints)


def with_fixed(problem: Problem, fixed: Mapping[Any, Any]) -> Problem:
    """The problem in which each given step can go to its given user alone, if that user may do it."""
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must map steps to users, not {quote(fixed)}")
    bitsets = problem._encoding.authorised.copy()
    for step, user in fixed.items():
        if step not in problem._step_number:
            raise InputError(unknown("step", step, problem.steps))
        if not isinstance(user, Hashable) or user not in problem._user_number:
            raise InputError(unknown("user", user, problem.users))
        only = bitsets_of([[problem._user_number[user]]], len(problem.users))[0]
        bitsets[problem._step_number[step]] &= only
    return with_bitsets(problem, bitsets)


def with_bitsets(problem: Problem, bitsets: Array) -> Problem:
    """The problem with fewer authorisations. The rest is immutable, so it is shared."""
    changed = Problem.__new__(Problem)
    encoding = problem._encoding._replace(authorised=bitsets)
    changed.__dict__.update(problem.__dict__, _encoding=encoding, _bits=bitsets.tobytes())
    return changed


def named_plan(problem: Problem, numbers: Array) -> Plan:
    users = problem.users
    return dict(zip(problem.steps, [users[number] for number in numbers.tolist()], strict=True))


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a wsp.Problem, not {quote(problem)}; wsp.read opens a file")


def checked_rules(constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
    if not isinstance(constraints, Iterable):
        raise InputError(f"constraints must be a list of rules, not {quote(constraints)}")
    rules = tuple(constraints)
    for rule in rules:
        if type(rule) not in KINDS:
            _check_own_kind(rule)
    return rules


def _check_own_kind(rule: object) -> None:
    # A subclass of a built-in kind could mean something else, and a solver must never ignore part of a rule.
    if not isinstance(rule, Constraint) or isinstance(rule, KINDS):
        names = ", ".join(kind.__name__ for kind in KINDS)
        raise InputError(f"{quote(rule)} is not a rule: use {names}, or a direct subclass of wsp.Constraint")
    if not isinstance(getattr(rule, "steps", None), tuple):
        raise InputError(f"a rule of the kind {type(rule).__name__} needs `steps`, a tuple of the steps that it reads")
    try:
        hash(rule)
    except TypeError:
        raise InputError(
            f"a rule of the kind {type(rule).__name__} must be hashable: use a frozen dataclass of tuples"
        ) from None


def _encode(rules: Sequence[Constraint], encoder: Encoder, bitsets: Array) -> Encoding:
    for position, rule in enumerate(rules):
        encoder.rule = position
        rule.encode(encoder)
    return encoder.finish(bitsets)


def _unpickle(steps: Sequence[Step], users: Sequence[User], bits: bytes, rules: Sequence[Constraint]) -> Problem:
    bitsets = np.frombuffer(bits, np.int64).reshape(len(steps), words_for(len(users))).copy()
    return from_bitsets(steps, users, bitsets, rules)


def _numbered(names: Iterable[Any]) -> dict[Any, int]:
    return dict(zip(names, count()))


def _number_users(step: Step, allowed: Iterable[User], numbering: Numbering) -> Array:
    if isinstance(allowed, str | bytes):
        raise InputError(f"the users of {quote(step)} must be a list, not the single string {quote(allowed)}")
    try:
        return numbering.of(allowed)
    except KeyError as error:
        raise InputError(f"step {quote(step)}: {unknown('user', error.args[0], numbering.numbers)}") from None
    except TypeError:
        raise InputError(f"the users of {quote(step)} must be a list of names, not {quote(allowed)}") from None


def _check_names(rules: Iterable[Constraint], steps: Sequence[Step], users: Mapping[User, int]) -> None:
    known_steps = set(steps)
    for rule in rules:
        for piece in (rule, *(rule.lower() or ())):
            for what, names, known in (("step", piece.steps, known_steps), ("user", piece.named_users(), users)):
                for name in names:
                    if not _is_among(name, known):
                        hints = steps if what == "step" else users
                        raise InputError(f"rule '{abridged(rule)}': {unknown(what, name, hints)}") from None


def _is_among(name: object, known: Container[Any]) -> bool:
    try:
        return name in known
    except TypeError:
        return False
