"""A problem's rules as the searches see them: four sorts, besides separations and capacities."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from wsp.kernels.evidence import IN
from wsp.model.encoding import Array, Bans, Encoding, count_members, scope_list

SORTS = 4
AT_MOST, AT_LEAST, TEAMS, NOGOODS = range(SORTS)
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


def count_users(authorised: Array, steps: Array, start: Array) -> Array:
    """For each stretch of steps, none of them empty: how many users may do at least one."""
    return count_members(np.bitwise_or.reduceat(authorised.take(steps, axis=0), start[:-1]))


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
    sorts, limits, scopes, sources, sets, all_facts = zip(*rules, strict=True) if rules else ((),) * 6
    nogoods = [int(facts[-1, 0]) + 1 if len(facts) else 0 for facts in all_facts]
    first_set, start, first_nogood = np.array(
        [[0, *accumulate(lengths)] for lengths in (map(len, sets), map(len, scopes), nogoods)], np.int64
    )
    steps = np.fromiter(chain.from_iterable(scopes), np.int64)
    facts = _NO_FACTS
    if first_nogood[-1]:
        facts = np.concatenate(all_facts)
        owner = np.repeat(np.arange(len(rules)), list(map(len, all_facts)))
        names_set = facts[:, 1] == IN
        facts[:, 0] += first_nogood[owner]
        facts[:, 2] = steps[start[owner] + facts[:, 2]]
        other_step = steps[start[owner] + np.where(names_set, 0, facts[:, 3])]
        facts[:, 3] = np.where(names_set, first_set[owner] + facts[:, 3], other_step)
    return Table(
        len(rules),
        *np.array([sorts, limits, sources], np.int64),
        start=start,
        steps=steps,
        first_set=first_set,
        sets=np.concatenate([np.zeros((0, words), np.int64), *filter(len, sets)]),
        first_nogood=first_nogood,
        first_fact=np.searchsorted(facts[:, 0], np.arange(first_nogood[-1] + 1)),
        facts=np.ascontiguousarray(facts[:, 1:]),
    )  # type: ignore[misc]
