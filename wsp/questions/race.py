"""Several ways to minimise a sum take turns, and share the best plan and bound."""

import math
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import TYPE_CHECKING

from wsp.model.problem import encoding_of, named_plan
from wsp.questions.goal import Goal
from wsp.questions.ladders import Ladders
from wsp.questions.oracle import Oracle, SolverError
from wsp.questions.variants import encoding_with

if TYPE_CHECKING:
    from wsp.optimising.search import Model

_SMALL_STEPS, _SMALL_PAIRS, _SMALL_TURNS = 16, 400, 300  # such a problem is usually settled with no compiled code
_MOST_STEPS = 2_000  # beyond this, one node of the branch and bound could overrun a time limit
_SLICE = 1_000_000  # nanoseconds, roughly
_HEAD_START = 10  # rounds in which the clock plays no part, so that a quick answer is always the same plan
_ORACLE_SHARE = 0.15
LANES = None


def race(goal: Goal, oracle: Oracle, within: float = math.inf) -> None:
    """Settle the goal, or raise TimeoutError."""
    deadline, asking = oracle.elapsed + within, _Asking(goal, oracle)

    def check_limits(allocating: int = 0) -> None:
        oracle.check_limits(allocating)
        if oracle.elapsed > deadline:
            raise TimeoutError

    def ask(turns: float) -> None:
        while turns > 0 and not goal.settled:
            check_limits()
            asking.take_turn(deadline - oracle.elapsed)
            turns -= 1

    steps, users = goal.costs.shape
    if not oracle.is_default or steps > _MOST_STEPS or not steps * users:
        ask(math.inf)
    elif steps <= _SMALL_STEPS and steps * users <= _SMALL_PAIRS:
        ask(_SMALL_TURNS)
    if goal.settled:
        return
    load_search(oracle)
    from wsp.optimising.search import TooLarge

    try:
        model = model_of(goal, check_limits)
    except TooLarge:
        return ask(math.inf)
    lanes = [Lane(goal, model, *lane) for lane in LANES or _lanes_for(goal)]
    started, rounds = perf_counter(), 0
    try:
        while not goal.settled:
            for lane in lanes:
                if not goal.settled:
                    check_limits()
                    lane.take_turn()
            rounds += 1
            share = _ORACLE_SHARE if asking.has_answered else 0.6  # whether there is a plan at all is its strength
            while rounds >= _HEAD_START and not goal.settled and asking.is_due(share * (perf_counter() - started)):
                check_limits()
                asking.take_short_turn()
    finally:
        oracle.count("nodes", sum(lane.nodes for lane in lanes))


def load_search(oracle: Oracle) -> None:
    with oracle.paused():
        from wsp.optimising.search import warm_up

        warm_up()


def model_of(goal: Goal, check_limits: Callable[..., None]) -> "Model":
    from wsp.optimising.search import Model

    problem = goal.problem
    priced = (encoding_with(problem, [rule]) for rule in goal.prices)
    return Model(encoding_of(problem), goal.costs, priced, list(goal.prices.values()), problem.users, check_limits)


def _lanes_for(goal: Goal) -> list[tuple[bool, bool, int]]:
    return [(True, False, 1), (False, False, 1), (True, True, 1), (False, True, 1)]


class Lane:
    """One branch and bound. A `rising` one looks only a little above the bound, and starts again when that fails."""

    def __init__(self, goal: Goal, model: "Model", ledger: bool, rising: bool, slices: float) -> None:
        self._goal, self._model, self._ledger, self._rising, self._slices = goal, model, ledger, rising, slices
        self._search = None
        self._stride, self._started, self._last_work = 0, 0, 0

    @property
    def nodes(self) -> int:
        return 0 if self._search is None else self._search.nodes

    def take_turn(self) -> None:
        from wsp.optimising.search import Search

        goal = self._goal
        if self._search is None:
            self._search = Search(self._model, self._ledger)
            self._search.restart(goal.lower if self._rising else goal.upper - 1)
        search = self._search
        stop = search.work + int(self._slices * _SLICE)
        while search.work < stop and not goal.settled:
            search.lower_ceiling(goal.upper - 1)
            try:
                over, users = search.advance(stop)
            except MemoryError:
                raise
            except Exception as error:
                raise SolverError(f"{type(error).__name__}: {error}") from error
            if users is not None:
                goal.offer_plan(named_plan(goal.problem, users))
            goal.offer_bound(search.ceiling + 1 if over else search.bound)
            if over or search.ceiling < goal.lower:
                work, self._started = search.work - self._started, search.work
                if work < 3 * self._last_work or work < _SLICE // 4:
                    self._stride = 2 * self._stride + 1
                elif work > 10 * self._last_work:
                    self._stride //= 2
                self._last_work = work
                search.restart(min(goal.upper - 1, goal.lower + min(self._stride, (goal.upper - goal.lower) // 2)))


class _Asking:
    """The hitting-set method, one question to the oracle at a time."""

    def __init__(self, goal: Goal, oracle: Oracle) -> None:
        self._goal, self._oracle = goal, oracle
        self._inquiry = None
        self._question = None
        self._seconds, self._allowance = 0.0, 0.03
        self.has_answered = False

    def take_turn(self, within: float) -> None:
        if self._inquiry is None:
            self._inquiry = Ladders(self._goal).climb()
            self._question = next(self._inquiry)
        plan = None if self._question is None else self._oracle.plan_for(self._question, within=max(0.0, within))
        self.has_answered = True
        if plan is not None:
            self._goal.offer_plan(plan)
        with suppress(StopIteration):
            self._question = self._inquiry.send(plan is not None)

    def is_due(self, seconds: float) -> bool:
        return self._seconds + self._allowance / 2 < seconds

    def take_short_turn(self) -> None:
        """A question that takes too long is put again later, with more time."""
        started = perf_counter()
        try:
            self.take_turn(self._allowance)
        except TimeoutError:
            self._allowance *= 3
        self._seconds += perf_counter() - started
