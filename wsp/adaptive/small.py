"""An exact search in plain Python, for problems that take less time to solve than Numba takes to load.

It chooses a team for each one-team rule, and then searches over patterns, so that alike users are never tried
in turn. The step with the fewest open blocks for its failures goes next. A matching gives the blocks users,
and only rules that tell users apart make it branch on them. Sets of steps, users and blocks are integers.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from wsp.model.encoding import Array, Test, scope_list
from wsp.model.problem import Plan, Problem, encoding_of
from wsp.model.run import Run

_MOST_CHOICES = 100  # of teams, each of which is a level of recursion
_NODE, _CALL = 20, 10  # units of work; one is about a turn of an inner loop


class OutOfWork(Exception):
    """The compiled search must take over."""


class Budget:
    def __init__(self, work: int) -> None:
        self.left = work


class _Block(NamedTuple):
    steps: int
    users: int


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def _integers(rows: Array) -> list[int]:
    size, data = 8 * rows.shape[-1], rows.tobytes()
    return [int.from_bytes(data[start : start + size], "little") for start in range(0, len(data), size)]


class SmallSearch:
    """Bound steps are placed together, and the first of them stands for them all in rules."""

    def __init__(self, problem: Problem, run: Run, budget: Budget) -> None:
        self.nodes = 0
        self._problem, self._run, self._budget = problem, run, budget
        self._encoding = encoding = encoding_of(problem)
        count = len(problem.steps)
        self._bound = [1 << step for step in range(count)]
        for first, second in encoding.bindings.tolist():
            for step in _members(joined := self._bound[first] | self._bound[second]):
                self._bound[step] = joined
        self._leader = leader = [(steps & -steps).bit_length() - 1 for steps in self._bound]
        self._apart = [0] * count
        for first, second in encoding.separations.tolist():
            self._apart[leader[first]] |= 1 << leader[second]
            self._apart[leader[second]] |= 1 << leader[first]
        self._failures = [1 + steps.bit_count() for steps in self._apart]
        self._users: list[int] = []
        self._counts: list[tuple[int, int, int]] = []
        self._spreads: list[tuple[int, int, int]] = []
        self._bans: list[tuple[int, int, list[int]]] = []
        self._tests: list[tuple[int, Test]] = []
        self._fits = [-1] * (count + 1)  # by number of steps: the users who may do that many
        self._personal: list[int] = []  # the scopes of the bans and tests that tell users apart

    def plan(self) -> Plan | None:
        encoding = self._encoding
        self._spend(_NODE + len(encoding.separations) + len(encoding.scopes.steps) + 4 * len(self._leader))
        if len(encoding.teams) > _MOST_CHOICES:
            raise OutOfWork
        self._read_rules()
        users = _integers(encoding.authorised)
        for step, leader in enumerate(self._leader):
            users[leader] &= users[step] & self._fits[self._bound[step].bit_count()]
            if self._apart[step] >> step & 1:
                return None
        if not all(self._passes(test, []) for scope, test in self._tests if not scope):
            return None
        return self._choose_teams(0, users)

    def _read_rules(self) -> None:
        encoding, leader = self._encoding, self._leader
        self._counts = [(fewest, most, self._scope(steps)) for fewest, most, steps, _ in scope_list(encoding.scopes)]
        for spread in encoding.spreads:
            self._spreads.append((self._scope(spread.steps.tolist()), spread.fewest, _integers(spread.exempt)[0]))
        for load in encoding.loads:
            self._spend(len(leader) + (0 if load.users is None else len(load.users)))
            others = 0 if load.users is None else ~sum({1 << user for user in load.users.tolist()})
            self._fits[load.limit + 1 :] = [users & others for users in self._fits[load.limit + 1 :]]
        for ban in encoding.bans:
            self._spend(_CALL + len(ban.groups))
            first, second = ban.steps.tolist()
            self._bans.append((leader[first], leader[second], _integers(ban.groups)))
            self._personal.append(self._scope([first, second]))
        self._tests = [(self._scope(test.steps.tolist()), test) for test in encoding.tests]
        self._personal += [scope for scope, test in self._tests if not test.user_independent]
        for scope in (*self._personal, *(rule[2] for rule in self._counts)):
            self._blame(scope)

    def _scope(self, steps: Sequence[int]) -> int:
        return sum({1 << self._leader[step] for step in steps})

    def _spend(self, work: int) -> None:
        self._run.check_limits()
        self._budget.left -= work
        if self._budget.left < 0:
            raise OutOfWork

    def _blame(self, steps: int) -> None:
        for step in _members(steps):
            self._failures[step] += 1

    def _choose_teams(self, done: int, users: list[int]) -> Plan | None:
        if not all(users[leader] for leader in self._leader):
            return None
        if done == len(self._encoding.teams):
            self._users = users
            return self._extend([], [], self._scope(self._leader))
        rule = self._encoding.teams[done]
        scope = self._scope(rule.steps.tolist())
        for team in _integers(rule.members):
            self._spend(_NODE + 2 * len(users))
            narrowed = [own & team if scope >> step & 1 else own for step, own in enumerate(users)]
            if (plan := self._choose_teams(done + 1, narrowed)) is not None:
                return plan
        return None

    def _extend(self, blocks: list[_Block], owners: list[int], unplaced: int) -> Plan | None:
        """`owners` are distinct users for the blocks, who keep every rule whose steps are all placed."""
        self._spend(_NODE + (len(blocks) + 3) * (unplaced.bit_count() + len(self._counts)))
        if (allowed := self._allowed_by_counts(blocks, unplaced)) is None:
            return None
        if not unplaced:
            users, homes = self._problem.users, self._homes(blocks)
            return {name: users[owners[homes[step]]] for step, name in enumerate(self._problem.steps)}
        step, places = self._next_step(blocks, unplaced, allowed)
        unplaced ^= 1 << step
        for place in _members(places):
            self.nodes += 1
            steps, common = blocks[place] if place < len(blocks) else (0, -1)
            steps |= self._bound[step]
            block = _Block(steps, common & self._users[step] & self._fits[steps.bit_count()])
            grown = [*blocks[:place], block, *blocks[place + 1 :]]
            staff = self._staff(grown, owners, place, step, unplaced)
            if staff is not None and (plan := self._extend(grown, staff, unplaced)) is not None:
                return plan
        self._failures[step] += 1
        return None

    def _allowed_by_counts(self, blocks: list[_Block], unplaced: int) -> list[int] | None:
        """For each step, the places that the counting rules leave it. The place after the last is a new block."""
        allowed = [-1] * len(self._leader)
        for fewest, most, scope in self._counts:
            touched = 0
            for place, (steps, _) in enumerate(blocks):
                if steps & scope:
                    touched |= 1 << place
            used, waiting = touched.bit_count(), scope & unplaced
            reachable = used + waiting.bit_count()
            if used > most or reachable < fewest or (waiting and not most):
                return None
            if used == most or reachable == fewest:
                for step in _members(waiting):
                    allowed[step] &= touched if used == most else ~touched
        return allowed

    def _next_step(self, blocks: list[_Block], unplaced: int, allowed: list[int]) -> tuple[int, int]:
        best, best_score = (0, 0), float("inf")
        new = 1 << len(blocks) if len(blocks) < len(self._problem.users) else 0
        for step in _members(unplaced):
            places, apart, own = new, self._apart[step], self._users[step]
            for place, (steps, users) in enumerate(blocks):
                if users & own and not steps & apart:
                    places |= 1 << place
            places &= allowed[step]
            if not places:
                return step, 0
            score = (places.bit_count() - 0.9) / self._failures[step]
            if score < best_score:
                best, best_score = (step, places), score
        return best

    def _homes(self, blocks: list[_Block]) -> dict[int, int]:
        return {step: place for place, block in enumerate(blocks) for step in _members(block.steps)}

    def _staff(self, blocks: list[_Block], owners: list[int], place: int, step: int, unplaced: int) -> list[int] | None:
        """Users for the blocks, now that the step is in the one at `place`."""
        self._spend(_NODE + len(blocks) * (1 + len(self._spreads)) + len(self._tests))
        domains = [block.users for block in blocks]
        for scope, fewest, exempt in self._spreads:
            touched = [index for index, block in enumerate(blocks) if block.steps & scope]
            if len(touched) + (scope & unplaced).bit_count() < fewest:
                for index in touched:
                    domains[index] &= exempt
        if (staff := self._matched(domains, [*owners, -1][: len(blocks)])) is None or not (self._tests or self._bans):
            return staff
        self._spend(2 * len(self._leader) + 2 * len(self._personal))
        homes = self._homes(blocks)
        ready = [(scope, test) for scope, test in self._tests if scope and not scope & unplaced]
        for scope, test in ready:
            due = test.user_independent and scope >> step & 1
            if due and not self._passes(test, [staff[homes[each]] for each in test.steps.tolist()]):
                self._blame(scope)
                return None
        bans = [(homes[one], homes[other], groups) for one, other, groups in self._bans if {one, other} <= homes.keys()]
        tests = [
            ([homes[each] for each in test.steps.tolist()], test) for _, test in ready if not test.user_independent
        ]
        named = reduce(or_, (scope for scope in self._personal if not scope & unplaced), 0)
        return self._assign(domains, staff, {homes[each] for each in _members(named)}, bans, tests)

    def _assign(
        self,
        domains: list[int],
        owners: list[int],
        waiting: set[int],
        bans: list[tuple[int, int, list[int]]],
        tests: list[tuple[list[int], Test]],
    ) -> list[int] | None:
        """Branch on the users of the waiting blocks, starting with those that the matching gave them."""
        if not waiting:
            return owners
        place = min(waiting, key=lambda each: (domains[each].bit_count(), each))
        waiting = waiting - {place}
        due = [(places, test) for places, test in tests if place in places and waiting.isdisjoint(places)]
        own_bans = [ban for ban in bans if place in ban[:2]]
        work = _NODE + 2 * len(domains) + len(bans) + len(tests) + sum(len(ban[2]) for ban in own_bans)
        for user in (owners[place], *_members(domains[place] ^ 1 << owners[place])):
            self._spend(work + domains[place].bit_count() * (user == owners[place]))
            narrowed = [users & ~(1 << user) for users in domains]
            narrowed[place] = 1 << user
            for first, second, groups in own_bans:
                for ours, theirs in zip(groups[::2], groups[1::2], strict=True):
                    if first == place and ours >> user & 1:
                        narrowed[second] &= ~theirs
                    if second == place and theirs >> user & 1:
                        narrowed[first] &= ~ours
            staff = self._matched(narrowed, owners)
            if staff is None or not all(self._passes(test, [staff[each] for each in places]) for places, test in due):
                continue
            if (staff := self._assign(narrowed, staff, waiting, bans, tests)) is not None:
                return staff
        return None

    def _passes(self, test: Test, users: list[int]) -> bool:
        self._spend(_CALL + len(users))
        return bool(test.function(*(self._problem.users[user] for user in users)))

    def _matched(self, domains: list[int], before: list[int]) -> list[int] | None:
        """Distinct users from the domains, keeping those of `before` that still fit."""
        owners = [user if user >= 0 and users >> user & 1 else -1 for user, users in zip(before, domains, strict=True)]
        if -1 not in owners:
            return owners
        holder = {user: place for place, user in enumerate(owners) if user >= 0}
        taken, visited = sum(1 << user for user in holder), 0

        def augment(place: int) -> bool:
            nonlocal taken, visited
            self._budget.left -= _CALL
            free, fresh = domains[place] & ~taken, domains[place] & ~visited
            visited |= fresh
            for user in _members(free or fresh):
                if free or augment(holder[user]):
                    owners[place], holder[user] = user, place
                    taken |= 1 << user
                    return True
            return False

        for place in [place for place, user in enumerate(owners) if user < 0]:
            visited = 0
            if not augment(place):
                return None
        return owners
