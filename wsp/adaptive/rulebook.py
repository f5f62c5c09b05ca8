"""A problem's rules as the searches see them: four sorts, besides separations and capacities."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from wsp.kernels.evidence import IN
from wsp.model.encoding import Array, Bans, Encoding, scope_list

AT_MOST, AT_LEAST, TEAMS, NOGOODS = range(4)
_NO_FACTS = np.zeros((0, 4), np.int64)


class Rule(NamedTuple):
    """A nogood is a list of facts that cannot all be true. A row of `facts` holds the nogood's number, and then
    (IN, place, set), (SAME, place, place) or (APART, place, place), where a place is an index into `steps`."""

    sort: int
    limit: int
    steps: list[int]
    source: int  # the position of the problem's rule
    sets: Array  # of users: the teams, the sets that facts name, or one of users exempt from an at-least rule
    facts: Array = _NO_FACTS

    def over(self, new_number: Sequence[int]) -> "Rule":
        """The rule with its steps renumbered, which may make two of them one."""
        steps = [new_number[step] for step in self.steps]
        return Rule(self.sort, self.limit, steps if self.sort == NOGOODS else list(dict.fromkeys(steps)), *self[3:])

    @property
    def always_holds(self) -> bool:
        if self.sort == AT_MOST:
            return len(self.steps) <= self.limit
        if self.sort == AT_LEAST:
            return self.limit <= min(1, len(self.steps)) or (not self.steps and len(self.sets) > 0)
        return not len(self.facts) if self.sort == NOGOODS else not self.steps and len(self.sets) > 0

    @property
    def never_holds(self) -> bool:
        """Given that it does not always hold."""
        if self.sort == AT_LEAST:
            return self.limit > len(self.steps) and not len(self.sets)
        return self.limit == 0 if self.sort == AT_MOST else self.sort == TEAMS and not len(self.sets)


class Table(NamedTuple):
    """Rules as flat arrays. Rule i has steps[start[i]:start[i + 1]], and likewise its sets and nogoods."""

    count: int  # type: ignore[assignment]
    sort: Array
    limit: Array
    source: Array
    start: Array
    steps: Array
    first_set: Array
    sets: Array
    first_nogood: Array
    first_fact: Array  # by nogood
    facts: Array  # (IN, step, set), (SAME, step, step) or (APART, step, step)


def rules_of(encoding: Encoding) -> list[Rule]:
    no_sets = encoding.authorised[:0]
    rules = [
        Rule(AT_LEAST if fewest else AT_MOST, fewest or most, steps, source, no_sets)
        for fewest, most, steps, source in scope_list(encoding.scopes)
    ]
    rules += [
        Rule(AT_LEAST, each.fewest, each.steps.tolist(), each.rule, each.exempt[None]) for each in encoding.spreads
    ]
    rules += [Rule(TEAMS, 0, each.steps.tolist(), each.rule, each.members) for each in encoding.teams]
    return rules + [_as_nogoods(each) for each in encoding.bans]


def _as_nogoods(bans: Bans) -> Rule:
    return Rule(NOGOODS, 0, bans.steps.tolist(), bans.rule, bans.groups, facts_in_turn(len(bans.groups), 2))


@lru_cache(maxsize=16)
def facts_in_turn(sets: int, width: int) -> Array:
    """Nogoods that each take the next `width` sets, one for each place. The array is shared: do not change it."""
    facts = np.full((sets, 4), IN, np.int64)
    facts[:, 3] = np.arange(sets)
    facts[:, 0], facts[:, 2] = np.divmod(facts[:, 3], width)
    return facts


def capacities(encoding: Encoding) -> Array | None:
    """The most steps that each user may do, or None if nobody has a limit."""
    if not encoding.loads:
        return None
    capacity = np.full(encoding.user_count, len(encoding.authorised), np.int64)
    for limit, users, _ in encoding.loads:
        who = slice(None) if users is None else users
        capacity[who] = np.minimum(capacity[who], limit)
    return capacity


def tabulate(rules: Sequence[Rule], words: int) -> Table:
    first_set = _starts(len(rule.sets) for rule in rules)
    start = _starts(len(rule.steps) for rule in rules)
    steps = np.fromiter(chain.from_iterable(rule.steps for rule in rules), np.int64)
    first_nogood = _starts(int(rule.facts[-1, 0]) + 1 if len(rule.facts) else 0 for rule in rules)
    facts = _NO_FACTS
    if first_nogood[-1]:
        facts = np.concatenate([rule.facts for rule in rules])
        owner = np.repeat(np.arange(len(rules)), [len(rule.facts) for rule in rules])
        names_set = facts[:, 1] == IN
        facts[:, 0] += first_nogood[owner]
        facts[:, 2] = steps[start[owner] + facts[:, 2]]
        other_step = steps[start[owner] + np.where(names_set, 0, facts[:, 3])]
        facts[:, 3] = np.where(names_set, first_set[owner] + facts[:, 3], other_step)
    columns = np.array([(rule.sort, rule.limit, rule.source) for rule in rules], np.int64).reshape(-1, 3).T.copy()
    return Table(
        len(rules),
        *columns,
        start=start,
        steps=steps,
        first_set=first_set,
        sets=np.concatenate([np.zeros((0, words), np.int64), *(rule.sets for rule in rules if len(rule.sets))]),
        first_nogood=first_nogood,
        first_fact=np.searchsorted(facts[:, 0], np.arange(first_nogood[-1] + 1)),
        facts=np.ascontiguousarray(facts[:, 1:]),
    )  # type: ignore[misc]


def _starts(lengths: Iterable[int]) -> Array:
    return np.array([0, *accumulate(lengths)], np.int64)
