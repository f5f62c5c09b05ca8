"""A problem's rules as the searches see them: four sorts, besides separations and capacities."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wsp.kernels.evidence import IN
from wsp.kernels.jit import inline
from wsp.model.encoding import Array, Bans, Encoding, SetRules, set_rules_of

SORTS = 4
AT_MOST, AT_LEAST, TEAMS, NOGOODS = range(SORTS)


class BannedPatterns(NamedTuple):
    """A row of `facts` holds the number of a nogood, SAME or APART, and two indexes into `steps`."""

    steps: Array
    facts: Array
    rule: int


class Table(NamedTuple):
    """Rules as flat arrays. Rule i has steps[start[i]:start[i + 1]], and likewise its sets and nogoods.

    A nogood is a list of facts that cannot all be true. The sets are of users: teams, those that facts name, or one of
    users exempt from an at-least rule. Tables share their arrays with each other and with the problem, so
    none is ever changed.
    """

    count: int  # type: ignore[assignment]
    sort: Array
    limit: Array
    source: Array  # the position of the problem's rule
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

    def with_nogoods(self, is_kept: Array) -> "Table":
        """With only these nogoods, and without the sets of the others."""
        first_fact, chosen = _stretches(self.first_fact, is_kept.nonzero()[0])
        facts, is_needed = self.facts[chosen], (self.sort != NOGOODS).repeat(np.diff(self.first_set))
        names_set = facts[:, 0] == IN
        is_needed[facts[names_set, 2]] = True
        sets_before = np.append(0, is_needed.cumsum())
        facts[names_set, 2] = sets_before[facts[names_set, 2]]
        return self._replace(
            first_set=sets_before[self.first_set],
            sets=self.sets[is_needed],
            first_nogood=np.append(0, is_kept.cumsum())[self.first_nogood],
            first_fact=first_fact,
            facts=facts,
        )

    def with_counts(self, sort: int, limit: Array, start: Array, steps: Array, source: Array) -> "Table":
        """With more at-most or at-least rules."""
        count = len(source)
        return self._replace(
            count=self.count + count,
            sort=np.append(self.sort, np.full(count, sort)),
            limit=np.append(self.limit, limit),
            source=np.append(self.source, source),
            start=np.append(self.start, start[1:] + len(self.steps)),
            steps=np.append(self.steps, steps),
            first_set=np.append(self.first_set, self.first_set[-1:].repeat(count)),
            first_nogood=np.append(self.first_nogood, self.first_nogood[-1:].repeat(count)),
        )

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


@inline
def has_sets(table: Table, rule: int) -> bool:
    return table.first_set[rule] < table.first_set[rule + 1]  # type: ignore[no-any-return]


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


def table_of(encoding: Encoding, bans: Sequence[Bans] = (), patterns: Sequence[BannedPatterns] = ()) -> Table:
    """The problem's rules, and then these."""
    fewest, most, start, steps, source = encoding.scopes
    table = no_rules(encoding.authorised.shape[1])
    if len(source):
        table = _of_counts(np.sign(fewest) * AT_LEAST, np.where(fewest, fewest, most), source, start, steps, table.sets)
    spreads, teams, named = encoding.spreads, encoding.teams, encoding.set_rules
    first_ban = table.count + len(spreads) + len(teams)
    if len(named.rule):
        sorts = np.array([AT_LEAST, TEAMS, NOGOODS]).repeat([len(spreads), len(teams), len(encoding.bans)])
        table = _extended(table, sorts, named)
        table.limit[len(source) : len(source) + len(spreads)] = [each.fewest for each in spreads]
    if bans or patterns:
        more = [*bans, *((each.steps, table.sets[:0], each.rule) for each in patterns)]
        table = _extended(table, np.full(len(more), NOGOODS), set_rules_of(more, table.sets.shape[1]))
    return _with_nogoods(table, first_ban, patterns) if first_ban < table.count else table


def _extended(table: Table, sorts: Array, rules: SetRules) -> Table:
    """With these rules at the end, at a limit of 0. Nogoods are left out."""
    columns = np.concatenate([table[1:4], [sorts, np.zeros_like(sorts), rules.rule]], axis=1)
    start = np.concatenate([table.start[:-1], rules.start + len(table.steps)])
    longer = _of_counts(*columns, start, np.concatenate([table.steps, rules.steps]), table.sets)  # type: ignore[call-arg]
    first_set = np.concatenate([table.first_set[:-1], rules.first_set + len(table.sets)])
    sets = np.concatenate([table.sets, rules.sets]) if len(table.sets) else rules.sets
    return longer._replace(first_set=first_set, sets=sets)


def _with_nogoods(table: Table, first_ban: int, patterns: Sequence[BannedPatterns]) -> Table:
    """Each set of a ban is a fact, and they go to the rule's steps in turn."""
    start, first_set = table.start, table.first_set
    sets = np.arange(first_set[first_ban], len(table.sets))
    owner = np.arange(first_ban, table.count).repeat(first_set[first_ban + 1 :] - first_set[first_ban:-1])
    places = (sets - first_set[owner]) % (start[1:] - start[:-1])[owner]
    facts, opens = np.stack([np.full_like(sets, IN), table.steps[start[owner] + places], sets], axis=1), places == 0
    if patterns:
        rows = np.concatenate([each.facts for each in patterns])
        more = np.arange(table.count - len(patterns), table.count).repeat([len(each.facts) for each in patterns])
        rows[:, 2:] = table.steps[start[more, None] + rows[:, 2:]]
        facts, owner = np.concatenate([facts, rows[:, 1:]]), np.concatenate([owner, more])
        opens = np.concatenate([opens, np.diff(more << 32 | rows[:, 0], prepend=-1) != 0])
    first_nogood = owner[opens].searchsorted(np.arange(table.count + 1))
    return table._replace(first_nogood=first_nogood, first_fact=np.append(opens.nonzero()[0], len(facts)), facts=facts)


def capacities(encoding: Encoding) -> Array | None:
    """The most steps that each user may do, or None if nobody has a limit."""
    if not encoding.loads:
        return None
    capacity = np.full(encoding.user_count, len(encoding.authorised), np.int64)
    for limit, users, _ in encoding.loads:
        who = slice(None) if users is None else users
        capacity[who] = np.minimum(capacity[who], limit)
    return capacity
