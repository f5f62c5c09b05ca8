"""Conflict-driven clause learning over patterns and users (after Ohrimenko, Stuckey and Codish 2009).

Clauses speak of pairs of steps, teams and sets of users where they can, so that one clause covers many users.
Each step's users are a bitset, and the rules explain their deductions only when a conflict asks for it.
The search alternates between rapid restarts, which suit refutations, and a calm mode that aims for a plan.
"""

import math
from typing import Self

import numpy as np

from wsp.adaptive.engine import Engine, doubled, luby
from wsp.adaptive.learning.analysis import backtrack, learn
from wsp.adaptive.learning.atoms import new_atoms
from wsp.adaptive.learning.clauses import forget, has_room
from wsp.adaptive.learning.decisions import next_decision, note_target
from wsp.adaptive.learning.justification import assume, justify_root
from wsp.adaptive.learning.loading import keep_to_teams, load
from wsp.adaptive.learning.propagation import propagate
from wsp.adaptive.learning.state import (
    GIVEN,
    NOTHING,
    Search,
    assign,
    new_search,
)
from wsp.adaptive.learning.sums import with_sums
from wsp.adaptive.learning.wording import Wording, new_wording, with_paired_shares
from wsp.adaptive.part import Part
from wsp.adaptive.tight_cliques import with_tight_cliques
from wsp.adaptive.twins import with_precedence
from wsp.kernels.driver import EXHAUSTED, FOUND, FULL, RUNNING
from wsp.kernels.evidence import CLOSE, write
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array
from wsp.model.run import Run

_BYTES_PER_CHOICE, _MOST_CHOICES, _MOST_PAIRS = 100, 1 << 25, 2_000_000
_OVERRUN = 10_000_000  # work past the budget after which even a propagation pauses
_TELLING = 10  # conflicts, after which their glue means something
_DONOR, _HEIR = 1, 2  # the two halves of a search that has been split


def learning_engine(part: Part, clique: Array, is_second: bool = False) -> Engine | None:
    """None for a part that would need too much memory. The second search of a part counts users in place of pairs."""
    part = with_tight_cliques(part if is_second else with_paired_shares(part), full_from=3, widest=part.step_count)
    choices = part.step_count << max(1, part.user_count - 1).bit_length()
    wording = new_wording(part, is_second)
    pairs = int((part.widths[wording.paired] ** 2).sum())
    needed = _BYTES_PER_CHOICE * (choices + pairs) + 80 * wording.clause_room
    limit = part.run.memory_limit
    if (
        choices > _MOST_CHOICES
        or pairs > _MOST_PAIRS
        or needed > 2**32
        or (limit is not None and needed > limit * 2**19)
    ):
        return None
    return LearningEngine(part, clique, wording)


class LearningEngine(Engine):
    def __init__(self, part: Part, clique: Array, wording: Wording) -> None:
        super().__init__(part, None, _advance)
        authorised, precedence = with_precedence(part, clique, self.transcript)
        authorised = keep_to_teams(part, authorised, self.transcript)
        atoms = with_sums(part, new_atoms(part, authorised, wording), wording, self.transcript)
        self.state = new_search(part, atoms, authorised, wording, precedence)
        self.loading = wording.loading
        self.state.progress["refuted"] = not authorised.any(axis=1).all()

    def promise(self) -> float:
        """Clauses that span few decisions (Audemard and Simon 2009) foretell success far better than a part's shape."""
        progress = self.state.progress
        if progress["conflicts"] < _TELLING:
            return 1
        glue = min(max(float(progress["slow_glue"]), 3), 20)
        return 0.6 * math.pow(glue / 8, -1.45) * math.pow(int(progress["work"]) / 5e6, 0.11)

    def grow(self, run: Run) -> None:
        state = self.state
        if state.progress["pool_end"] + 40 * (state.progress["stored"] + 2) > state.pool_room:
            self.state = state._replace(pool_room=2 * state.pool_room, pool=doubled(state.pool, run))
        else:
            self.state = state._replace(clause_room=2 * state.clause_room, clauses=doubled(state.clauses, run))

    def split(self) -> Self | None:
        """The two halves will take opposite values for the most active atom."""
        if self.state.progress["cube"] or self.state.progress["conflicts"] < 300:
            return None
        other = self._twin()
        self.state.progress["cube"], other.state.progress["cube"] = _DONOR, _HEIR
        return other


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    if not progress.clauses_end and not progress.refuted:
        load(search)
        progress.reduce_at, progress.switch_at = 1000, 100
    while progress.work < stop and not progress.refuted:
        outcome = propagate(search, stop + _OVERRUN)
        if outcome == RUNNING:
            break
        if outcome == FULL or not has_room(search, progress.assigned):
            return FULL
        if not progress.level:
            justify_root(search)
        if outcome == EXHAUSTED:
            _after_conflict(search)
        elif progress.level and (progress.cube or _is_time_to_restart(search)):
            _restart(search)
        elif not progress.level and progress.conflicts >= progress.reduce_at:
            progress.reductions += 1
            progress.reduce_at = progress.conflicts + int(250 * np.sqrt(progress.reductions + 10))
            forget(search)
        elif not _decide(search):
            for step in range(search.step_count):
                search.plan[step] = search.cells[step, search.user]
            return FOUND
    return EXHAUSTED if progress.refuted else RUNNING


@inline
def _after_conflict(search: Search) -> None:
    progress = search.progress
    progress.conflicts += 1
    note_target(search)
    glue = learn(search)
    progress.refuted = glue < 0
    progress.fast_glue += (glue - progress.fast_glue) * max(0.03, 1 / progress.conflicts)
    progress.slow_glue += (glue - progress.slow_glue) * max(0.0002, 1 / progress.conflicts)


@inline
def _is_time_to_restart(search: Search) -> bool:
    progress = search.progress
    if progress.conflicts >= min(progress.reduce_at, progress.switch_at):
        return True
    return progress.conflicts >= progress.restart_at and (
        progress.stable or progress.fast_glue > 1.1 * progress.slow_glue
    )


@inline
def _restart(search: Search) -> None:
    progress = search.progress
    backtrack(search, 0)
    if progress.conflicts >= progress.switch_at:
        progress.stable ^= 1
        progress.switch_at = progress.conflicts + max(250, progress.conflicts // 2)
    progress.restarts += progress.stable
    progress.restart_at = progress.conflicts + (256 * luby(progress.restarts) if progress.stable else 20)
    progress.best = 0


@helper
def _decide(search: Search) -> bool:
    """False when every step has its user."""
    progress, literal = search.progress, next_decision(search)
    if literal == NOTHING:
        return False
    if progress.cube:
        if progress.cube == _DONOR:
            assume(search, literal)
        else:
            literal ^= 1
            write(search.log, CLOSE, 0, 0)
        progress.cube = 0
    else:
        level = search.levels[progress.level]
        level[0], level[1], level[2] = progress.assigned, progress.undo_end, progress.events
        progress.level += 1
        progress.nodes += 1
    assign(search, literal, GIVEN, 0)
    return True
