"""Reading a certificate, setting up what the problem says, and the few records that need Python."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np

from wsp.model import rules as kinds
from wsp.model.encoding import Array, bitsets_of, pack, unpack
from wsp.model.problem import Problem, encoding_of, step_numbers, user_numbers
from wsp.proofs import replay as core
from wsp.proofs.account import Account
from wsp.proofs.fault import Fault
from wsp.proofs.sums import sum_lemmas
from wsp.proofs.trials import Trials

_RULE = np.dtype([(name, np.int64) for name in ("sort", "limit", "start", "stop", "first_set", "last_set", "flags")])
_COUNTERS = ("position", "depth", "epoch", "trail", "items", "sets", "own_sets", "stamp", "case", "ceiling", "sums")
_AT = np.dtype([(name, np.int64) for name in _COUNTERS])
_CHUNK_BYTES = 1 << 20
_MOST_BYTES = 1 << 30  # for each store that a certificate can make grow
_SPARE_RELAXATIONS = 100  # FOCUS, WIDEN and SHADOWS records, beyond one for each step
_MOST_CLIQUES, _MOST_ORDERED, _MOST_SUMS = 2000, 64, 200_000
_CAUSES = {
    core.MALFORMED: "is malformed, or names a step, user, rule, set or lemma that is not there",
    core.NOT_REFUTED: "claims a contradiction that does not follow",
    core.NOT_A_LEMMA: "learns from assumptions that have an ALIKE record between them",
}


def check(problem: Problem, file: BinaryIO) -> None:
    """Raise Fault unless the records prove that the problem has no plan."""
    # Rules after the first so many are ignored, which is sound: they could only take plans away.
    checker = Checker(problem, int.from_bytes(file.read(8), "little"))
    while chunk := file.read(_CHUNK_BYTES):
        if checker.feed(np.frombuffer(chunk, "<i8", len(chunk) // 8).astype(np.int64)):
            if 8 * checker.state.at["position"] < len(chunk) or file.read(1):
                raise Fault("the certificate goes on after its end")
            return
    raise Fault("the certificate is cut off: it has no end")


class Checker:
    def __init__(self, problem: Problem, rule_count: int) -> None:
        self.problem, self.rules = problem, problem.constraints[:rule_count]
        self.step_number, self.user_number = step_numbers(problem), user_numbers(problem)
        self.trials, self.relaxations = Trials(problem.users), len(problem.steps) + _SPARE_RELAXATIONS
        self.records_done = self.sum_rows = 0
        self.account: Account | None = None
        self.state = state = self._new_state()
        steps, words = np.arange(len(problem.steps)), state.words
        state.rows[steps, :words] = encoding_of(problem).authorised
        state.rows[steps, words + (steps >> 6)] = 1 << (steps & 63)
        state.rows[steps, state.leader], state.rows[steps, state.size] = steps, 1
        separations = [self._numbers(rule) for rule in self.rules if type(rule) is kinds.Separation]
        pairs = np.array(separations, np.int64).reshape(-1, 2)
        for ours, theirs in (pairs.T, pairs.T[::-1]):
            np.bitwise_or.at(state.rows, (ours, state.apart + (theirs >> 6)), 1 << (theirs & 63))
        self._set_capacities(self.rules)
        state.rows[steps, :words] &= state.fits[1]
        state.rows[-1, core.FAILED] = (pairs[:, 0] == pairs[:, 1]).any() or not state.rows[steps, :words].any(1).all()
        for rule in self.rules:
            if type(rule) is kinds.Binding:
                self._bind(*self._numbers(rule))

    def _numbers(self, rule: kinds.Constraint) -> list[int]:
        return [self.step_number[step] for step in rule.steps]

    def _new_state(self) -> core.State:
        steps, users = len(self.problem.steps), len(self.problem.users)
        table, scopes, row = np.zeros(len(self.rules), _RULE), list[int](), steps
        groups: list[Iterable[Hashable]] = []
        for number, rule in enumerate(self.rules):
            sort, limit, start, first_set = core.OTHER, 0, len(scopes), len(groups)
            if isinstance(rule, kinds.Separation | kinds.Binding):
                continue
            if isinstance(rule, kinds.AtMost) and rule.steps:
                sort, limit = core.AT_MOST, min(rule.r, steps)
            elif isinstance(rule, kinds.AtLeast | kinds.SuperUserAtLeast) and rule.steps:
                sort, limit = core.AT_LEAST, min(rule.r, steps + 1)
                groups.append(getattr(rule, "users", ()))
            elif isinstance(rule, kinds.OneTeam) and rule.steps:
                sort = core.ONE_TEAM
                groups += rule.teams
            scopes += self._numbers(rule)
            table[number] = sort, limit, start, len(scopes), first_set, len(groups), row
            row += sort != core.OTHER
        groups.append(())  # the exempt users of every stated clique
        sets = bitsets_of([[self.user_number[user] for user in group] for group in groups], users)
        words, step_words, at = sets.shape[1], steps // 64 + 1, np.zeros(1, _AT)[0]
        leader = words + 2 * step_words
        most_teams = int((table["last_set"] - table["first_set"]).max(initial=0))
        shape = row + 1, max(leader + 2, words + most_teams // 64 + 1)
        at["sets"] = at["own_sets"] = len(sets)
        most_items = 2 * steps + 2 * users + len(self.rules) + 1
        return core.State(
            *(words, words + step_words, leader, leader + 1),
            rows=np.zeros(shape, np.int64),
            saved=np.zeros(shape, np.int64),
            trail=np.empty((2 * shape[0] * shape[1], 3), np.int64),
            levels=np.zeros((1024, 3), np.int64),
            lemmas=np.zeros(1024, np.int64),
            lemma_start=np.zeros(1024, np.int64),
            sets=np.concatenate([sets, np.zeros((1, words), np.int64)]),
            items=np.zeros(most_items, np.int64),
            weights=np.zeros(most_items, np.int64),
            rules=table,
            scopes=np.array(scopes, np.int64),
            in_focus=np.ones(steps, bool),
            capacity=np.zeros(users, np.int64),
            fits=np.zeros((steps + 2, words), np.int64),
            likeness=np.arange(users),
            prices=np.zeros((users, 2), np.int64),
            case=np.zeros(steps, np.int64),
            blocks=np.zeros(steps, np.int64),
            shares=np.zeros((steps, 2), np.int64),
            gains=np.zeros(users, np.int64),
            common=np.zeros((core.MOST_BLOCKS, words + 1), np.int64),
            groups=np.empty(1 << core.MOST_BLOCKS, np.int64),
            unions=np.empty((2, 1 << core.MOST_BLOCKS - 6), np.int64),
            marks=np.zeros(steps, np.int64),
            at=at,
        )

    def _bind(self, first: int, second: int) -> None:
        """A binding is a fact: assume it, and forget that it was an assumption."""
        self.state.at["position"] = self.state.at["depth"] = self.state.at["trail"] = 0
        core.replay(self.state, np.array([core.SAME | first << 8 | second << 32]))
        self.state.at["depth"] = 0

    def _set_capacities(self, rules: Iterable[kinds.Constraint]) -> None:
        capacity, fits = self.state.capacity, self.state.fits
        capacity[:] = len(fits)
        for rule in rules:
            if isinstance(rule, kinds.Capacity):
                who: Any = slice(None) if rule.users is None else [self.user_number[user] for user in rule.users]
                capacity[who] = np.minimum(capacity[who], min(rule.r, len(fits)))
        fits[:] = -1
        for limit in np.unique(capacity):
            fits[limit + 1 :] = pack(capacity[None] > limit)

    def feed(self, records: Array) -> bool:
        """Apply the records until one is the end, and say whether one was."""
        at = self.state.at
        at["position"] = 0
        while (outcome := core.replay(self.state, records)) != core.DONE:
            position = int(at["position"])
            kind, numbers = int(records[position]) & 255, int(records[position]) >> 8
            if outcome == core.NEEDS_ROOM:
                self._grow(at["depth"])
            elif outcome != core.FOR_PYTHON or not self._apply(kind, numbers):
                cause = _CAUSES.get(outcome, "does not meet its conditions")
                raise Fault(f"record {self.records_done + position + 1:,} {cause}")
            elif kind == core.END:
                return True
        self.records_done += len(records)
        return False

    def _grow(self, facts: int, lemmas: int = 1) -> None:
        state, at = self.state, self.state.at
        lemma = state.rows[-1, core.LEMMAS]
        needs = {"trail": at["trail"] + state.rows.size, "levels": at["depth"], "sets": at["sets"]}
        needs |= {"lemma_start": lemma + lemmas, "lemmas": state.lemma_start[lemma] + facts}
        for name, needed in needs.items():
            if needed >= len(array := getattr(state, name)):
                if 2 * array.nbytes > _MOST_BYTES:
                    raise MemoryError
                larger: Any = np.zeros((2 * len(array), *array.shape[1:]), np.int64)
                larger[: len(array)] = array
                self.state = self.state._replace(**{name: larger})

    def _apply(self, kind: int, numbers: int) -> bool:
        """False if the record does not meet its conditions."""
        state, a = self.state, numbers & 0xFFFFFF
        items = state.items[: state.at["items"]].tolist()
        state.at["position"] += 1
        state.at["items"] = 0
        if kind == core.RULE:
            if self.trials.cannot_hold(self.state, self.rules[a], self._numbers(self.rules[a])):
                state.trail[state.at["trail"]] = -1, core.FAILED, 0
                state.at["trail"] += 1
                state.rows[-1, core.FAILED] = 1
            return True
        if kind == core.PRICES:
            self.account = Account.opened(state, items, a)
            return self.account is not None
        if kind == core.CHEAP:
            return bool(self.account and self._are_in_focus(items) and self.account.assume(state, items, numbers))
        if kind == core.BILL:
            return bool(self.account and self.account.bill(state))
        if kind == core.SUMS:
            return not state.at["depth"] and self._state_sums(a, items)
        if kind in (core.CLIQUE, core.ORDER) and not state.at["depth"]:
            return self._state_clique(items) if kind == core.CLIQUE else self._order(items[:a], items[a:])
        if state.at["depth"] or kind == core.END or state.rows[-1, core.FAILED]:
            return not state.at["depth"]
        self.relaxations -= 1
        if self.relaxations < 0:
            raise Fault("the certificate has too many FOCUS, WIDEN and SHADOWS records")
        state.rows[-1, core.LEMMAS], self.account = 0, None  # the rest relax the problem, which these may not survive
        if kind == core.FOCUS:
            return self._focus(items[:a], items[a:])
        if state.rules["sort"].any():
            return False
        blocks = state.rows[np.flatnonzero(state.in_focus), state.leader]
        state.rows[blocks, : state.words] = np.bitwise_or.reduce(state.rows[blocks, : state.words])
        return kind == core.WIDEN or self._drop_a_user(a, items[::2], items[1::2])

    def _are_in_focus(self, steps: Iterable[int]) -> bool:
        return all(step < len(self.state.in_focus) and self.state.in_focus[step] for step in steps)

    def _state_clique(self, steps: Sequence[int]) -> bool:
        """Steps that are all separated have a user each, so an at-least rule may say so."""
        state, table = self.state, self.state.rules
        if not steps or not self._are_in_focus(steps) or len(table) == len(self.rules) + _MOST_CLIQUES:
            return False
        blocks = state.rows[state.rows[list(steps), state.leader]]
        members, apart = blocks[:, state.words : state.apart], blocks[:, state.apart : state.leader]
        is_clique = all((members[:place] & apart[place]).any(1).all() for place in range(len(steps)))
        if not (is_clique or state.rows[-1, core.FAILED]):
            return False
        start, nobody, flags = len(state.scopes), state.at["own_sets"] - 1, len(state.rows) - 1 - self.sum_rows
        rule = core.AT_LEAST, len(steps), start, start + len(steps), nobody, nobody + 1, flags
        rules, scopes = np.append(table, np.array([rule], _RULE)), np.append(state.scopes, steps)
        self.state = state._replace(rules=rules, scopes=scopes)
        self._add_rows(1)
        return True

    def _add_rows(self, count: int) -> None:
        """They go between the flags and the sums."""
        state = self.state
        places = [len(state.rows) - 1 - self.sum_rows] * count
        self.state = state._replace(
            rows=np.insert(state.rows, places, 0, 0), saved=np.insert(state.saved, places, 0, 0)
        )

    def _state_sums(self, number: int, users: Sequence[int]) -> bool:
        state, first = self.state, int(self.state.at["sums"])
        if number >= len(state.rules):
            return False
        sort, limit, uncounted = state.rules["sort"][number], int(state.rules["limit"][number]), core.UNUSED
        if sort == core.AT_LEAST and self._needs_only(number, users):
            limit, uncounted = len(users) - limit, core.USED
        elif sort != core.AT_MOST:
            return False
        total = first + limit * (len(users) - limit)
        if not (first < total <= _MOST_SUMS and len(set(users)) == len(users) and max(users) < len(state.capacity)):
            return False
        if (needed := total // state.rows.shape[1] + 1) > self.sum_rows:
            self._add_rows(2 * needed - self.sum_rows)
            self.sum_rows = 2 * needed
        state.at["sums"] = total
        self._add_lemmas(*sum_lemmas(number, uncounted, limit, users, first))
        return True

    def _needs_only(self, number: int, users: Sequence[int]) -> bool:
        """Whether an at-least rule can be kept only by having enough of these users."""
        state, rule = self.state, self.state.rules[number]
        blocks = state.rows[state.scopes[rule["start"] : rule["stop"]], state.leader]
        candidates = unpack(np.bitwise_or.reduce(state.rows[blocks, : state.words]), len(state.capacity))
        are_listed = set(np.flatnonzero(candidates).tolist()) <= set(users) or state.rows[-1, core.FAILED]
        return bool(are_listed and not state.sets[rule["first_set"]].any())

    def _order(self, steps: Sequence[int], users: Sequence[int]) -> bool:
        """Twins can be renamed in any plan, so that they first appear among these steps in this order."""
        state = self.state
        if not (max(len(steps), len(users)) <= _MOST_ORDERED and self._are_in_focus(steps) and self._are_twins(users)):
            return False
        state.likeness[list(users)] = state.likeness.max() + 1 + np.arange(len(users))
        for earlier, later in pairwise(users):
            before: list[int] = []
            for step in steps:
                self._add_lemmas([core.IS_NOT | step << 8 | later << 32, *before], [1 + len(before)])
                before.append(core.IS | step << 8 | earlier << 32)
        return True

    def _are_twins(self, users: Sequence[int]) -> bool:
        state, numbers = self.state, np.array(users, np.int64)
        if len(set(users)) < max(2, len(users)) or max(users) >= len(state.capacity):
            return False
        blocks = state.rows[np.flatnonzero(state.in_focus), state.leader]
        traits = np.vstack([state.likeness[numbers], state.rows[blocks[:, None], numbers >> 6] >> (numbers & 63) & 1])
        return bool(state.rows[-1, core.FAILED] or ((traits == traits[:, :1]).all() and not state.rows[-1, core.FLAGS]))

    def _add_lemmas(self, facts: Sequence[int] | Array, lengths: Sequence[int] | Array) -> None:
        first = self.state.rows[-1, core.LEMMAS]
        start, last = self.state.lemma_start[first], first + len(lengths)
        while start + len(facts) > len(self.state.lemmas) or last >= len(self.state.lemma_start):
            self._grow(len(facts), len(lengths))
        self.state.lemmas[start : start + len(facts)] = facts
        self.state.lemma_start[first + 1 : last + 1] = start + np.cumsum(lengths)
        self.state.rows[-1, core.LEMMAS] = last

    def _focus(self, steps: Sequence[int], numbers: Sequence[int]) -> bool:
        """Keep only the blocks of these steps, and of the other rules only these."""
        state, sorts = self.state, self.state.rules["sort"]
        if not self._are_in_focus(steps) or not all(each < len(self.rules) and sorts[each] for each in numbers):
            return False
        leaders = state.rows[: len(state.in_focus), state.leader]
        state.in_focus[:] = np.isin(leaders, leaders[list(steps)])
        state.rows[: len(leaders), state.apart : state.leader] &= pack(np.append(state.in_focus, False)[None])
        sorts[~np.isin(np.arange(len(sorts)), numbers)] = core.OUT_OF_FOCUS
        rules = [self.rules[number] for number in set(numbers)]
        if not all(self._are_in_focus(self._numbers(rule)) for rule in rules):
            return False
        self._set_capacities(rules)
        state.likeness[:] = state.capacity
        for rule in rules:
            if not rule.user_independent and not isinstance(rule, kinds.Capacity):
                self._tell_apart(rule)
        return True

    def _tell_apart(self, rule: kinds.Constraint) -> None:
        """Split the classes of alike users by what the rule says of those who may do its steps."""
        concerned = {user for step in self._numbers(rule) for user in self.trials.users_of(self.state, step)}
        if isinstance(rule, kinds.OneTeam | kinds.DifferentTeams | kinds.AssignmentDependent | kinds.SuperUserAtLeast):
            names = ("users", "users_a", "users_b")
            groups = getattr(rule, "teams", [getattr(rule, name, ()) for name in names])
            traits: dict[Hashable, Any] = dict.fromkeys(concerned, ())
            for number, group in enumerate(groups):
                traits.update({user: (*traits[user], number) for user in concerned.intersection(group)})
        else:
            traits = {user: rule.ranks[user] if isinstance(rule, kinds.Outranks) else user for user in concerned}
        classes: dict[Any, int] = {}
        likeness, fresh = self.state.likeness, int(self.state.likeness.max(initial=0)) + 1
        for user, trait in traits.items():
            number = self.user_number[user]
            likeness[number] = classes.setdefault((likeness[number], trait), fresh + len(classes))

    def _drop_a_user(self, apex: int, steps: Sequence[int], shadows: Sequence[int]) -> bool:
        """Mycielski's argument: a step that has the apex's user can take its shadow's user instead."""
        state = self.state
        if len(steps) != len(shadows) or not self._are_in_focus([apex, *steps, *shadows]):
            return False
        leaders = state.rows[: len(state.in_focus), state.leader]
        apart, kept = state.rows[leaders, state.apart : state.leader], np.isin(leaders, leaders[list(steps)])
        for block in np.unique(leaders[leaders != np.arange(len(leaders))]):  # apart from one step is apart from all
            members = state.rows[block, state.words : state.apart]
            words = np.flatnonzero(members)
            apart[:, words] |= (apart[:, words] & members[words]).any(1, keepdims=True) * members[words]
        if not unpack(apart[apex], len(kept))[list(shadows)].all():
            return False
        if (apart[list(steps)] & pack(np.append(kept, False)[None]) & ~apart[list(shadows)]).any():
            return False
        users = unpack(state.rows[leaders[apex], : state.words], len(state.capacity)).copy()
        users[np.flatnonzero(users)[-1]] = False
        state.rows[leaders[list(steps)], : state.words] = pack(users[None])
        state.rows[-1, core.FAILED] = bool(steps) and not users.any()
        return self._focus(steps, [])
