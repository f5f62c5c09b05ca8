"""If the eased part has no plan, neither has the whole. A plan for it counts if it keeps the other rules too."""

from collections import Counter
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from wsp.adaptive.easing.checking import keeps_rules
from wsp.adaptive.engine import RETIRED, Engine, tree_progress
from wsp.adaptive.inner import Helper, Searcher
from wsp.adaptive.model import Model
from wsp.adaptive.part import Part
from wsp.adaptive.presolve import presolve
from wsp.adaptive.rulebook import NOGOODS
from wsp.adaptive.turns import turns
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array
from wsp.model.run import Run

if TYPE_CHECKING:
    from wsp.adaptive.portfolio import Portfolio

_SETTING_UP = 100_000  # work, for each turn
_PROGRESS = tree_progress()


class EasedEngine(Engine):
    """With fewer rules a part may peel or fall apart, so it is presolved again. `users` is as for a window."""

    answers_for_all = True

    def __init__(self, part: Part, kept: Array, users: Array | None, searcher: Searcher) -> None:
        self.state, nodes = SimpleNamespace(progress=new_record(_PROGRESS)), Counter[str]()
        self.transcript = part.transcript and part.transcript.blank()
        self._part, self._users, self._nodes = part, users, nodes
        self._left_out = np.delete(np.arange(part.table.count), kept)
        model, self._preamble = _eased_model(part, kept), part.preamble and part.preamble.branch()
        self._reduced = presolve(model, part.run, self._preamble)
        symmetric = part.symmetric or (part.run.options["symmetry"] and NOGOODS not in model.table.sort)
        self._turns = turns(model, self._reduced, part.run, self._preamble, symmetric, lambda of: searcher(of, nodes))
        self._search: Portfolio | None = None
        self._counted, self._turn_ends = 0, 0.0

    def advance(self, work: int, run: Run) -> int:
        if self._reduced.outcome == EXHAUSTED:
            return self._refuted_by(self._preamble)
        progress = self.state.progress
        stop = progress["work"] + work
        while progress["work"] < stop:
            if (search := self._search or self._next_turn()) is None:
                return FOUND if keeps_rules(self._part, self._left_out, self._reduced.plan) else RETIRED
            outcome = search.advance(max(1, min(stop - progress["work"], self._turn_ends - search.work)))
            before, self._counted = self._counted, search.work  # with that of its helpers
            progress["work"] += self._counted - before
            progress["nodes"] = self._nodes.total() - self._nodes["tabu"]
            if outcome == EXHAUSTED:
                return self._refuted_by(search.refutation)
            if outcome == FOUND or self._counted >= self._turn_ends:
                self._search = None
        return RUNNING

    def plan(self) -> Array:
        return self._reduced.plan if self._users is None else self._users.searchsorted(self._reduced.plan)

    def split(self) -> Engine | None:
        search = self._search
        return Helper(search, lambda: search is self._search) if search and search.share() else None

    def _next_turn(self) -> "Portfolio | None":
        self._search, allowed = next(self._turns, (None, 0))
        if self._search:
            self._counted, self._turn_ends = self._search.work, self._search.work + allowed
            self.state.progress["work"] += _SETTING_UP
        return self._search

    def _refuted_by(self, refutation: Transcript | None) -> int:
        if self.transcript and refutation:
            self.transcript.take_from(refutation)
        return EXHAUSTED


def _eased_model(part: Part, kept: Array) -> Model:
    each, table = np.arange(part.step_count), part.table.select(kept)
    return Model(part.user_count, part.authorised, part.separations(), table, each, part.names, part.sizes, None, [])
