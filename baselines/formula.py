"""A Boolean model as plain numbers, which every engine but python-constraint loads.

A literal is a non-zero integer, and its negation is its negative.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import ClassVar, TypeAlias

from .instance import Instance

TRUE, FALSE = 1, -1
_ROWS_BETWEEN_CHECKS = 1024
Terms: TypeAlias = dict[int, int]  # a sum: each literal with its weight, which is positive
Excuse: TypeAlias = tuple[int, ...]  # the literal that waives a rule, or nothing if the rule must hold


class Rows:
    """Lists of numbers in one flat array, because millions of Python lists take seconds to free."""

    def __init__(self) -> None:
        self.items = array("q")
        self.starts = array("q", [0])

    def add(self, row: Iterable[int]) -> None:
        self.items.extend(row)
        self.starts.append(len(self.items))

    def __iter__(self) -> Iterator[list[int]]:
        return (self.items[start:end].tolist() for start, end in pairwise(self.starts))


@dataclass
class Batch:
    """What has been added to a formula since an engine last loaded it."""

    variables: int = 0  # the highest so far
    clauses: Rows = field(default_factory=Rows)
    choices: Rows = field(default_factory=Rows)  # exactly one literal of each is true
    counts: Rows = field(default_factory=Rows)  # a limit, then the literals of which at most so many are true
    sums: list[tuple[int, Terms]] = field(default_factory=list)  # a limit, and the sum that stays within it
    objective: Terms | None = None
    # Only for models with an integer a step: a literal, then what it is equivalent to.
    memberships: Rows = field(default_factory=Rows)  # a step, and the users among whom its user is
    equalities: Rows = field(default_factory=Rows)  # two steps that have the same user

    def size(self) -> int:
        rows = (self.clauses, self.choices, self.counts, self.memberships, self.equalities)
        return sum(len(each.items) for each in rows) + sum(len(terms) for _, terms in self.sums)


class Formula:
    """A Boolean for each step and authorised user. Subclasses suit the model to their engine."""

    states_cliques: ClassVar[bool] = True  # one at-most-one for a clique and user, rather than a clause a pair
    uses_patterns: ClassVar[bool] = True  # counting rules may be stated over same-user literals
    uses_seats: ClassVar[bool] = False  # a wide at-most rule seats its steps, for engines with no linear relaxation

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.check_limits = instance.run.check_limits
        self.batch = Batch(variables=TRUE)
        self.clause([TRUE])
        self.pairs: dict[tuple[int, int], int] = {}
        self._groups: dict[tuple[int, bytes], int] = {}
        self._first: list[int] = []
        for domain in instance.domains:
            self._first.append(self.batch.variables + 1)
            self.batch.variables += len(domain) if self.has_all_assignments() else 0
        self.assignments = range(TRUE + 1, self.batch.variables + 1)

    def has_all_assignments(self) -> bool:
        return True

    def take_batch(self) -> Batch:
        batch, self.batch = self.batch, Batch(self.batch.variables)
        return batch

    def new_literal(self) -> int:
        self.batch.variables += 1
        return self.batch.variables

    def clause(self, literals: Sequence[int]) -> None:
        self._add(self.batch.clauses, literals or [FALSE])

    def _add(self, rows: Rows, row: Iterable[int]) -> None:
        rows.add(row)
        if not len(rows.starts) % _ROWS_BETWEEN_CHECKS:
            self.check_limits()

    def at_most(self, limit: int, literals: Sequence[int], unless: Excuse = ()) -> None:
        """The literals must be distinct variables."""
        if limit < 0:
            self.clause(unless)
        elif limit == 0:
            for literal in literals:
                self.clause([-literal, *unless])
        elif limit == len(literals) - 1:
            self.clause([*(-literal for literal in literals), *unless])
        elif limit < len(literals) and unless:
            self.batch.sums.append((len(literals), {**dict.fromkeys(literals, 1), -unless[0]: len(literals) - limit}))
        elif limit < len(literals):
            self._add(self.batch.counts, [limit, *literals])

    def at_least(self, limit: int, literals: Sequence[int], unless: Excuse = ()) -> None:
        self.at_most(len(literals) - limit, [-literal for literal in literals], unless)

    def add_steps(self) -> None:
        for step in range(len(self._first)):
            self.batch.choices.add(self.row(step).values())

    def require_one_user(self, step: int) -> None:
        """For a formula that otherwise lets a step have several users."""

    def does(self, step: int, user: int) -> int:
        """The literal for "the step goes to this user", who must be authorised."""
        return self._first[step] + bisect_left(self.instance.domains[step], user)

    def row(self, step: int) -> dict[int, int]:
        """The literal of each user of the step."""
        self.check_limits()
        return dict(zip(self.instance.domains[step], count(self._first[step])))

    def columns(self, steps: Iterable[int]) -> dict[int, list[int]]:
        """For each user, the literals that give them one of the steps."""
        columns: dict[int, list[int]] = {}
        for step in steps:
            for user, literal in self.row(step).items():
                columns.setdefault(user, []).append(literal)
        return columns

    def users(self, true: Iterable[int]) -> list[int]:
        """Each step's least user, given the true variables."""
        users = [-1] * len(self._first)
        for variable in sorted(filter(self.assignments.__contains__, true), reverse=True):
            step = bisect_right(self._first, variable) - 1
            users[step] = self.instance.domains[step][variable - self._first[step]]
        return users

    def among(self, step: int, users: Container[int]) -> int:
        """The literal for "the step's user is one of these"."""
        self.check_limits()
        domain = self.instance.domains[step]
        inside = [user for user in domain if user in users]
        if len(inside) in (0, len(domain)):
            return TRUE if inside else FALSE
        key = (step, array("q", inside).tobytes())
        if key not in self._groups:
            self._groups[key] = self.new_literal()
            self.define_among(self._groups[key], step, inside)
        return self._groups[key]

    def define_among(self, among: int, step: int, users: list[int]) -> None:
        others = self.row(step)
        self.define_either(among, [others.pop(user) for user in users])
        self.define_either(-among, list(others.values()))

    def define_either(self, either: int, cases: Sequence[int]) -> None:
        """One of the cases is true exactly when `either` is. They exclude each other in any plan."""
        self.clause([-either, *cases])
        for case in cases:
            self.clause([either, -case])

    def same(self, first: int, second: int) -> int:
        """The literal for "these steps share a user", where first < second."""
        if (first, second) not in self.pairs:
            self.check_limits()
            domains = self.instance.domains
            if self.instance.separated.has_edge(first, second) or set(domains[first]).isdisjoint(domains[second]):
                self.pairs[first, second] = FALSE
            else:
                self.pairs[first, second] = self.new_literal()
                self.define_same(self.pairs[first, second], first, second)
        return self.pairs[first, second]

    def define_same(self, same: int, first: int, second: int) -> None:
        ours, theirs = self.row(first), self.row(second)
        for row, other in ((ours, theirs), (theirs, ours)):
            for user, literal in row.items():
                self.clause([-same, -literal, other[user]] if user in other else [-same, -literal])
        for user, literal in ours.items():
            if user in theirs:
                self.clause([same, -literal, -theirs[user]])

    def add_separations(self) -> None:
        instance = self.instance
        if self.states_cliques:
            for clique in instance.clique_cover:
                for rivals in self.columns(clique).values():
                    self.at_most(1, rivals)
        else:
            for first, second in instance.separated.edges:
                theirs = self.row(second)
                for user, literal in self.row(first).items():
                    if user in theirs:
                        self.clause((-literal, -theirs[user]))
        for clique in instance.clique_cover:
            if len(clique) > 2 and len(instance.users_of(clique)) == len(clique):
                self._use_everyone(clique)

    def _use_everyone(self, clique: Sequence[int]) -> None:
        """Redundant: a clique with as many steps as users needs each of them."""
        for step in clique:
            self.require_one_user(step)
        for literals in self.columns(clique).values():
            self.clause(literals)

    def used(self, steps: Sequence[int]) -> dict[int, int]:
        """For each user, a literal that is true if they have one of the steps."""
        used = {}
        for user, literals in self.columns(steps).items():
            self.check_limits()
            used[user] = literals[0] if len(literals) == 1 else self.new_literal()
            if len(literals) > 1:
                self.clause([-used[user], *literals])
                for literal in literals:
                    self.clause([used[user], -literal])
        return used
