"""Depth-first search over the users of steps, for any rules that do not forbid patterns.

It branches on the step with the fewest users for the failures that it has had a part in (after Boussemart, Hemery,
Lecoutre and Sais 2004). It learns nothing else, which makes a node cheap.
"""

from wsp.adaptive.assigning.branching import NONE, choose_set, choose_step, choose_user
from wsp.adaptive.assigning.rules import can_be_staffed, revise, spread
from wsp.adaptive.assigning.state import Search, new_search, take, undo
from wsp.adaptive.crowds import MOST_PLACES
from wsp.adaptive.engine import Engine, descend, luby, retreat
from wsp.adaptive.guiding.choice import likeliest, list_refusals, start_afresh
from wsp.adaptive.guiding.state import NO_BELIEFS, Beliefs
from wsp.adaptive.learning.loading import keep_to_teams
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.adaptive.tight_cliques import LARGE, with_tight_cliques
from wsp.adaptive.twins import trimmed
from wsp.kernels.bitsets import add, all_if, bit, lowest, popcount, remove, size
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.evidence import ALIKE, CLOSE, DROP, IN, IS, about_step, write
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

_STEP, _USERS, _MARK, _FRESH = range(4)
_FIRST_RESTART, _LAST_RESTART = 20, 5000  # failures
_PATIENCE = 20  # failures before a guided search restarts, times the Luby sequence
_WORTH_KEEPING = 0.05  # of the tree, once it is refuted
_FEW_USERS = 3
_OVERRUN = 10_000_000  # work past the budget after which even a propagation pauses


def can_assign(part: Part) -> bool:
    options = part.run.options
    if not options["assignment"] or part.authorised.shape[1] > 1 or part.bans_patterns:
        return False
    return not part.widest_at_least or (part.widest_at_least <= MOST_PLACES and options["matchings"])


class AssignmentEngine(Engine):
    def __init__(self, part: Part, clique: Array, beliefs: Beliefs = NO_BELIEFS) -> None:
        """With beliefs it tries the likeliest choice first and keeps restarting, which suits finding a plan."""
        if len(clique) >= LARGE and part.run.options["matchings"]:
            part = with_tight_cliques(part, full_from=LARGE, widest=MOST_PLACES)
        super().__init__(part, None, _advance)
        authorised = trimmed(part, clique, part.roster.follows, self.transcript)
        self.state = new_search(part, keep_to_teams(part, authorised, self.transcript), beliefs)

    def split(self) -> Engine | None:
        """Not while it may still restart, which would take back the branch that it gave away."""
        return None if self.state.progress["restart_at"] else super().split()


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress = search.progress
    stop = progress.work + budget
    if not progress.work:
        _start(search)
    while progress.work < stop:
        if progress.failed and not _recover(search):
            return EXHAUSTED
        outcome = _propagate(search, stop + _OVERRUN)
        if outcome != FOUND:
            progress.failed = outcome == EXHAUSTED
            continue
        step, user, group = _choose(search)
        if step == NONE:
            for step in words(search.step_count):
                search.plan[step] = lowest(search.users[step])
            return FOUND
        _decide(search, step, user, group)
    return RUNNING


@helper
def _start(search: Search) -> None:
    table, progress = search.table, search.progress
    progress.work = 1
    progress.restart_at = _FIRST_RESTART
    if search.beliefs.step_count:
        list_refusals(search.beliefs, table)
        start_afresh(search.beliefs, progress)
    for rule in range(table.count):
        add(search.pending, rule)
        for index in range(table.start[rule], table.start[rule + 1]):
            add(search.rules[table.steps[index]], rule)
    for step in words(search.step_count):
        degree = size(search.separated[step], search.step_words) + 2 * size(search.rules[step], search.rule_words)
        search.blame[step] = 0.1 * (1 + degree)
        search.settled[progress.settled] = step
        progress.settled += popcount(search.users[step]) == 1
        progress.failed |= search.users[step] == 0
        for user in range(64 if progress.fresh else 0):  # trimming has told some twins apart
            search.twins[user] &= search.users[step] ^ all_if(search.users[step] & bit(user) == 0)


@inline
def _recover(search: Search) -> bool:
    """Take the opposite of the last decision. False if there is none."""
    progress = search.progress
    if not retreat(search.tree, progress):
        return False
    progress.failures += 1
    if progress.failures >= progress.restart_at > 0:
        progress.restart_at = _next_restart(search)
        if progress.restart_at and progress.depth:
            _restart(search)
            return True
    level = search.levels[progress.depth]
    undo(search, level[_MARK])
    progress.fresh = level[_FRESH]
    write(search.log, CLOSE, 0, 0)
    take(search, level[_STEP], level[_USERS])
    return True


@inline
def _next_restart(search: Search) -> int:
    """The number of failures at which it is due, or 0 if there are to be no more."""
    progress = search.progress
    if search.beliefs.step_count:
        progress.restarts += 1
        return progress.failures + _PATIENCE * luby(progress.restarts + 1)
    return progress.failures * 3 // 2 * (progress.failures < _LAST_RESTART and progress.explored < _WORTH_KEEPING)


@inline
def _restart(search: Search) -> None:
    """The first decisions were taken before any step had been blamed, or on beliefs that have misled."""
    if search.beliefs.step_count:
        start_afresh(search.beliefs, search.progress)
    for _ in words(search.progress.depth + 1):
        write(search.log, DROP, 0, 0)
    undo(search, search.levels[0, _MARK])
    search.progress.depth, search.progress.weight, search.progress.fresh = 0, 1.0, search.levels[0, _FRESH]


@inline
def _choose(search: Search) -> tuple[int, int, int]:
    """A step, a user, and perhaps a set that some rule names, which is tried as a whole before any one user."""
    step = choose_step(search)
    if step == NONE:
        return NONE, NONE, NONE
    if search.beliefs.step_count:
        step, user = likeliest(search.beliefs, search.table, search.users, search.progress)
        return step, user, NONE
    group = choose_set(search, step) if popcount(search.users[step]) > _FEW_USERS else NONE
    return step, choose_user(search, step), group


@inline
def _decide(search: Search, step: int, user: int, group: int) -> None:
    level = search.levels[search.progress.depth]
    if group == NONE:
        users = bit(user)
        if _drop_twins(search, step, user):
            return
        about_step(search.log, IS, step, user)
    else:
        is_outside = ~search.table.sets[group, 0] >> user & 1
        users = search.table.sets[group, 0] ^ -is_outside
        about_step(search.log, IN + is_outside, step, group)
    level[_STEP], level[_USERS], level[_MARK] = step, users, search.progress.trail_end
    level[_FRESH] = search.progress.fresh
    descend(search.tree, search.progress, 2, 1)
    take(search, step, ~users)


@inline
def _drop_twins(search: Search, step: int, user: int) -> bool:
    """One user stands for all their twins whom no decision has named. True if that leaves the step no choice."""
    fresh = search.progress.fresh
    search.progress.fresh &= ~bit(user)
    twins = search.twins[user] & search.progress.fresh & all_if(fresh & bit(user) != 0)
    if twins:
        about_step(search.log, ALIKE, step, user)
        take(search, step, twins)
    return search.users[step] == bit(user)


@inline
def _propagate(search: Search, stop: int) -> int:
    """FOUND when nothing more follows, and EXHAUSTED at a failure."""
    progress, table = search.progress, search.table
    while progress.work < stop:
        while progress.settled:
            progress.settled -= 1
            if not spread(search, search.settled[progress.settled]):
                return EXHAUSTED
        is_idle = True
        for rule in members(search.pending, search.rule_words):
            is_idle = False
            remove(search.pending, rule)
            if not revise(search, rule):
                search.rule_blame[rule] += 1
                for index in range(table.start[rule], table.start[rule + 1]):
                    search.blame[table.steps[index]] += 1
                return EXHAUSTED
            if table.sort[rule] == AT_LEAST:  # one revision draws all its consequences
                remove(search.pending, rule)
        if is_idle:
            return FOUND if not search.flow.units or can_be_staffed(search) else EXHAUSTED
    return RUNNING
