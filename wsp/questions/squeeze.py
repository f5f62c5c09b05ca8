"""Closing the gap with branch and bound: the bound is raised in rounds, and the plan is improved a part at a time.

A search prunes far more under a ceiling just above the bound than under the cost of a poor plan. So each round sets
a ceiling that should take a few times the work of the last. Two searches, with and without a ledger, race to refute
it, and the winner gets more of the next round.
"""

import math
from collections.abc import Callable
from random import Random

from wsp.model.problem import Plan, encoding_of, named_plan, user_numbers
from wsp.optimising.search import Model, Search
from wsp.optimising.task import CROWD
from wsp.questions.goal import Goal
from wsp.questions.oracle import SolverError
from wsp.questions.variants import encoding_with

_SLICE = 1_000_000  # nanoseconds, roughly
_DIVE = 2 * _SLICE  # the first round has no ceiling but the best plan, and settles easy goals
_GROWTH = 5
_FIRST_ODDS, _MOST_ODDS = 12, 48
_IMPROVING = 0.1  # of the work; twice that while the rounds cannot find a better plan, or in a long search
_LONG = 1000 * _SLICE
_MANY_COSTS = 6  # with so many different costs, a ledger is likely to pay whatever the rules


def model_of(goal: Goal, check_limits: Callable[..., None]) -> Model:
    problem = goal.problem
    priced = (encoding_with(problem, [rule]) for rule in goal.prices)
    return Model(encoding_of(problem), goal.costs, priced, list(goal.prices.values()), problem.users, check_limits)


class Squeeze:
    def __init__(self, goal: Goal, check_limits: Callable[..., None], seed: int) -> None:
        self._model = model_of(goal, check_limits)
        self._goal, self._random = goal, Random(seed)
        self._searches: dict[bool, Search] = {}  # by whether it has a ledger
        self._improver: _Improver | None = None
        mixed = any(piece.kind != CROWD for piece in self._model.pieces)
        varied = len(set(goal.costs[:8].ravel().tolist())) >= _MANY_COSTS
        self._odds = _FIRST_ODDS if varied or not mixed else 1 / _FIRST_ODDS  # of the ledger's winning
        if self._model.dearest == 0:
            self._odds = 1 / 3
        self._quick_start = _DIVE * mixed  # the quick search settles many such goals before a ledger has converged
        self._turns = {True: 0, False: 0}
        self._diving, self._ceiling, self._stride = True, goal.upper - 1, 0.0
        self._work, self._round_work, self._last_round_work = 0, 0, 0

    @property
    def nodes(self) -> int:
        improving = self._improver.search.nodes if self._improver else 0
        return improving + sum(search.nodes for search in self._searches.values())

    def take_turn(self) -> None:
        goal = self._goal
        improved = self._improver.search.work if self._improver else 0
        share = _IMPROVING * (2 if self._ceiling < goal.upper - 1 or self._work > _LONG else 1)
        if improved + _SLICE < share * self._work:
            self._improver = self._improver or _Improver(goal, self._model, self._odds >= 1, self._random)
            self._improver.take_turn()
            return
        ledger = self._turns[True] + 1 <= (self._turns[False] + 1) * self._odds
        ledger &= self._work >= self._quick_start
        self._turns[ledger] += 1
        if ledger not in self._searches:
            self._searches[ledger] = Search(self._model, ledger)
            self._searches[ledger].restart(self._ceiling)
        search = self._searches[ledger]
        before = search.work
        over = _advance(search, goal, _SLICE)
        goal.offer_bound(search.ceiling + 1 if over else search.bound)
        self._work += search.work - before
        self._round_work += search.work - before
        if goal.settled:
            return
        if over or self._ceiling < goal.lower:
            if self._round_work > _SLICE and min(self._turns.values()):
                self._odds = min(_MOST_ODDS, self._odds * 4) if ledger else max(1 / _MOST_ODDS, self._odds / 4)
            self._next_round()
        elif self._diving and self._work - self._quick_start > (_DIVE if goal.plan else 5 * _DIVE):
            self._diving, self._stride, self._round_work = False, max(1, goal.lower / 200), 0
            self._next_round()

    def _next_round(self) -> None:
        goal, work = self._goal, max(self._round_work, _SLICE // 8)
        reach = self._stride  # how far the ceiling can rise for the intended growth
        if self._round_work:
            growth = max(1.01, work / max(self._last_round_work, _SLICE // 8))
            reach *= min(2, math.log(_GROWTH, growth))
            self._stride = max(1, self._stride / 2, reach)
        self._last_round_work, self._round_work = self._round_work, 0
        self._turns = {True: 0, False: 0}
        # A round just short of the best plan would cost nearly as much as the last one, and settle nothing.
        near = goal.upper - goal.lower <= max(self._stride, 3 * reach)
        self._ceiling = goal.upper - 1 if near else goal.lower - 1 + round(self._stride)
        for search in self._searches.values():
            search.restart(self._ceiling)


class _Improver:
    """Keeps most of the best plan, and searches a few related steps afresh, or else gambles on the first decisions."""

    def __init__(self, goal: Goal, model: Model, ledger: bool, random: Random) -> None:
        self._goal, self._random, self.search = goal, random, Search(model, ledger)
        self._related: list[list[int]] = [[] for _ in goal.problem.steps]
        for piece in model.pieces:
            for step in piece.steps if len(piece.steps) < len(self._related) else ():
                self._related[step] += piece.steps[:12]
        self._wasted, self._gamble_cost = {True: 0, False: 0}, 4 if ledger else 0.25
        self._size = min(12.0, len(self._related))

    def take_turn(self) -> None:
        """Whichever way has used less work since it last succeeded goes next."""
        goal, before, upper = self._goal, self.search.work, self._goal.upper
        gambling = goal.plan is None or self._wasted[True] * self._gamble_cost < self._wasted[False]
        if goal.plan is None or gambling:
            self._gamble()
        else:
            self._rework(goal.plan)
        self._wasted[gambling] = (self._wasted[gambling] + self.search.work - before) // (1 + (goal.upper < upper))

    def _gamble(self) -> None:
        """A depth-first search pays for things last, though the best plan may need to pay at the very top."""
        goal, random = self._goal, self._random
        ceiling = random.choice([goal.lower, goal.upper - 1, random.randrange(goal.lower, goal.upper)])
        self.search.restart(ceiling, gambles=sum(1 << turn for turn in range(40) if random.random() < 0.2))
        _advance(self.search, goal, random.choice([2, 2, 4, 8]) * _SLICE)

    def _rework(self, plan: Plan) -> None:
        goal, random, steps = self._goal, self._random, len(self._related)
        freed = [random.randrange(steps)]
        while len(freed) < int(self._size):
            related = self._related[random.choice(freed)]
            step = random.choice(related) if related and random.random() < 0.8 else random.randrange(steps)
            freed += [step] * (step not in freed)
        numbers = user_numbers(goal.problem)
        kept = {step: numbers[plan[name]] for step, name in enumerate(goal.problem.steps) if step not in freed}
        self.search.restart(goal.upper - 1, kept)
        over = _advance(self.search, goal, 2 * _SLICE)
        self._size = min(steps, self._size * 1.05) if over else max(1, self._size * 0.9)


def _advance(search: Search, goal: Goal, work: int) -> bool:
    search.lower_ceiling(goal.upper - 1)
    try:
        over, users = search.advance(work)
    except (MemoryError, TimeoutError, SystemError):  # Numba turns an interrupt into the last
        raise
    except Exception as error:
        raise SolverError(f"{type(error).__name__}: {error}") from error
    if users is not None:
        goal.offer_plan(named_plan(goal.problem, users))
    return over
