"""Searching a part's separations alone, where they crowd the users and few other rules stand beside them.

The colouring searches are often tens of times faster than those that take every rule. If they find no plan, the part
has none, and a plan that they find may well keep the other rules too.
"""

from collections import Counter
from functools import partial
from types import SimpleNamespace

import numpy as np

from wsp.adaptive.engine import Engine, tree_progress
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table
from wsp.adaptive.strategy import Strategy
from wsp.adaptive.windows.search import Searcher
from wsp.kernels.driver import EXHAUSTED, new_record
from wsp.kernels.evidence import IN, SAME
from wsp.model.encoding import Array, total_members
from wsp.model.run import Run

_MOST_RULES, _MOST_FACTS = 12, 10_000
_START, _HEAD_START = 100_000, 4_000_000  # work: the tree's, and its own beside one rule
_PROGRESS = tree_progress()


def bare_strategies(part: Part, searcher: Searcher) -> list[Strategy]:
    rules = part.table.count + (part.capacity is not None)
    if not (part.run.options["relaxation"] and 0 < rules <= _MOST_RULES and len(part.table.facts) <= _MOST_FACTS):
        return []
    if total_members(part.separated) < 1.5 * total_members(part.authorised):
        return []
    build, accepts = partial(BareEngine, part, searcher), partial(keeps_rules, part)
    return [Strategy("bare", build, 4 / rules, 0.5, -_HEAD_START / rules, start=_START, accepts=accepts)]


class BareEngine(Engine):
    def __init__(self, part: Part, searcher: Searcher) -> None:
        self.state, self._nodes = SimpleNamespace(progress=new_record(_PROGRESS)), Counter[str]()
        self.transcript = part.transcript and part.transcript.blank()
        self._search = searcher(part.bare(), self._nodes)

    def advance(self, work: int, run: Run) -> int:
        search, progress = self._search, self.state.progress
        if search.advance(work) == EXHAUSTED and self.transcript and search.refutation:
            self.transcript.take_from(search.refutation)
        progress["work"], progress["nodes"] = search.work, self._nodes.total() - self._nodes["tabu"]
        return search.outcome

    def plan(self) -> Array:
        assert self._search.plan is not None
        return self._search.plan

    def split(self) -> None:
        return None


def keeps_rules(part: Part, plan: Array) -> bool:
    """All but the separations."""
    if part.capacity is not None and (np.bincount(plan, part.sizes, part.user_count) > part.capacity).any():
        return False
    return all(_holds(part.table, rule, plan) for rule in range(part.table.count))


def _holds(table: Table, rule: int, plan: Array) -> bool:
    users, sort = np.unique(plan[table.steps_of(rule)]), table.sort[rule]
    if sort == AT_MOST:
        return bool(len(users) <= table.limit[rule])
    if sort in (AT_LEAST, TEAMS):
        sets = table.sets[table.first_set[rule] : table.first_set[rule + 1]]
        are_in_one = (sets[:, users >> 6] >> (users & 63) & 1).all(axis=1).any()
        return bool(are_in_one or (sort == AT_LEAST and len(users) >= table.limit[rule]))
    nogoods = range(table.first_nogood[rule], table.first_nogood[rule + 1])
    runs = (table.facts[table.first_fact[nogood] : table.first_fact[nogood + 1]].tolist() for nogood in nogoods)
    return not any(all(_is_true(table, plan, *fact) for fact in facts) for facts in runs)


def _is_true(table: Table, plan: Array, kind: int, step: int, other: int) -> bool:
    user = int(plan[step])
    return bool(
        table.sets[other, user >> 6] >> (user & 63) & 1 if kind == IN else (user == plan[other]) == (kind == SAME)
    )
