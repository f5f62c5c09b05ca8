"""A problem's rules as the searches see them: four sorts, besides separations and capacities."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from wsp.kernels.evidence import IN
from wsp.model.encoding import Array, Encoding

SORTS = 4
AT_MOST, AT_LEAST, TEAMS, NOGOODS = range(SORTS)
_NO_FACTS = np.zeros((0, 4), np.int64)


class Rule(NamedTuple):
    """One rule, before it joins a table. A nogood is a list of facts that cannot all be true.

    A row of `facts` holds the nogood's number, and then (IN, place, set), (SAME, place, place) or
    (APART, place, place), where a place is an index into `steps`.
    """

    sort: int
    limit: int
    source: int  # the position of the problem's rule
    steps: Array
    sets: Array  # of users: the teams, the sets that facts name, or one of users exempt from an at-least rule
    facts: Array = _NO_FACTS


class Table(NamedTuple):
    """Rules as flat arrays. Rule i has steps[start[i]:start[i + 1]], and likewise its sets and nogoods.

    Tables share their arrays with each other and with the problem, so none is ever changed.
    """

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

    def steps_of(self, rule: int) -> Array:
        return self.steps[self.start[rule] : self.start[rule + 1]]

    def select(self, rules: Array) -> "Table":
        """The table of the rules with these numbers, which must rise."""
        if len(rules) == self.count:
            return self
        start, places = _stretches(self.start, rules)
        table = _of_counts(
            self.sort[rules], self.limit[rules], self.source[rules], start, self.steps[places], self.sets
        )
        if len(self.sets):
            first_set, sets = _stretches(self.first_set, rules)
            table = table._replace(first_set=first_set, sets=self.sets[sets])
        if len(self.facts):
            first_nogood, nogoods = _stretches(self.first_nogood, rules)
            first_fact, chosen = _stretches(self.first_fact, nogoods)
            facts = self.facts[chosen]
            if len(table.sets):
                facts[:, 2] = np.where(facts[:, 0] == IN, sets.searchsorted(facts[:, 2]), facts[:, 2])
            table = table._replace(first_nogood=first_nogood, first_fact=first_fact, facts=facts)
        return table

    def renumbered(self, new_number: Array) -> "Table":
        """With other numbers for the steps."""
        facts = self.facts
        if len(facts):
            facts, names_step = facts.copy(), facts[:, 0] != IN
            facts[:, 1], facts[names_step, 2] = new_number[facts[:, 1]], new_number[facts[names_step, 2]]
        return self._replace(steps=new_number[self.steps], facts=facts)

    def without_repeats(self) -> "Table":
        """Renumbering may have made two steps of a rule one."""
        owner = np.arange(self.count).repeat(self.start[1:] - self.start[:-1])
        firsts = np.sort(np.unique(owner << 32 | self.steps, return_index=True)[1])
        return self._replace(start=firsts.searchsorted(self.start), steps=self.steps[firsts])


def _stretches(start: Array, chosen: Array) -> tuple[Array, Array]:
    """Some stretches of an array, put end to end: where each then starts, and where each element came from."""
    firsts, new_start = start[chosen], np.zeros(len(chosen) + 1, np.int64)
    lengths = start[1:][chosen] - firsts
    lengths.cumsum(out=new_start[1:])
    return new_start, (firsts - new_start[:-1]).repeat(lengths) + np.arange(new_start[-1])


def _of_counts(sort: Array, limit: Array, source: Array, start: Array, steps: Array, like_sets: Array) -> Table:
    zeros, no_facts = np.zeros(len(start), np.int64), np.zeros((0, 3), np.int64)
    return Table(len(sort), sort, limit, source, start, steps, zeros, like_sets[:0], zeros, zeros[:1], no_facts)


@lru_cache(maxsize=16)
def no_rules(words: int) -> Table:
    """For sets of users that take so many words."""
    nothing = np.zeros(0, np.int64)
    return _of_counts(nothing, nothing, nothing, np.zeros(1, np.int64), nothing, np.zeros((0, words), np.int64))


def table_of(encoding: Encoding, more: Sequence[Rule] = ()) -> Table:
    fewest, most, start, steps, source = encoding.scopes
    table = no_rules(encoding.authorised.shape[1])
    if len(source):
        table = _of_counts(np.sign(fewest) * AT_LEAST, np.where(fewest, fewest, most), source, start, steps, table.sets)
    if not (encoding.spreads or encoding.teams or encoding.bans or more):
        return table
    rules = [Rule(AT_LEAST, each.fewest, each.rule, each.steps, each.exempt[None]) for each in encoding.spreads]
    rules += [Rule(TEAMS, 0, rule, steps, members) for steps, members, rule in encoding.teams]
    rules += [Rule(NOGOODS, 0, rule, steps, sets, facts_in_turn(len(sets), 2)) for steps, sets, rule in encoding.bans]
    return _extended(table, [*rules, *more])


def _extended(counts: Table, rules: Sequence[Rule]) -> Table:
    """A table that has neither sets nor nogoods, with more rules after its own."""
    *columns, scopes, sets, all_facts = zip(*rules, strict=True)
    sort, limit, source = np.hstack([counts[1:4], columns])
    start = np.concatenate([counts.start[:-1], list(accumulate(map(len, scopes), initial=len(counts.steps)))])
    first_set = np.concatenate([counts.first_set, list(accumulate(map(len, sets)))])
    steps = np.concatenate([counts.steps, *scopes])
    table = _of_counts(sort, limit, source, start, steps, counts.sets)
    table = table._replace(first_set=first_set, sets=np.concatenate(sets))
    lengths = list(map(len, all_facts))
    if not any(lengths):
        return table
    nogood, kind, place, other = np.concatenate(all_facts).T
    owner = np.arange(counts.count, table.count).repeat(lengths)
    first_fact = np.flatnonzero(np.diff(owner << 32 | nogood, prepend=-1, append=-1))
    first_nogood = owner[first_fact[:-1]].searchsorted(np.arange(table.count + 1))
    other = np.where(kind == IN, first_set[owner] + other, steps[start[owner] + other * (kind != IN)])
    facts = np.stack([kind, steps[start[owner] + place], other], axis=1)
    return table._replace(first_nogood=first_nogood, first_fact=first_fact, facts=facts)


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
