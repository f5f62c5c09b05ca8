"""Several ways to minimise a sum take turns, and share the best plan and bound."""

import math
import sys
from contextlib import suppress

from wsp.model.interrupts import surfacing_interrupts
from wsp.model.problem import Problem
from wsp.questions.goal import Goal
from wsp.questions.ladders import Inquiry, Ladders
from wsp.questions.oracle import Oracle
from wsp.questions.wandering import wanderer

_SMALL_STEPS, _SMALL_PAIRS, _SMALL_TURNS = 16, 400, 300  # such a problem is usually settled with no compiled code
_MODEST_STEPS, _MODEST_PAIRS, _LOADING_SECONDS = 40, 4_000, 0.2  # and this one is worth a try before Numba is loaded
_MOST_STEPS, _MOST_PRICES = 2_000, 5_000  # beyond these, the branch and bound could overrun a time limit
_HEAD_START = 30  # turns in which the clock plays no part, so that a quick answer is always the same plan
_WANDERING, _WANDERING_LATE, _LATE = 8, 32, 1000  # the local search gets one turn in so many, and fewer late on
_SHARE, _SHARE_WITHOUT_PLAN = 0.08, 0.6  # of the time, for the oracle, whose strength is whether there is any plan


def race(goal: Goal, oracle: Oracle, within: float = math.inf) -> None:
    """Settle the goal, or raise TimeoutError."""
    asking = _Asking(goal, oracle, within)
    steps, users = goal.costs.shape
    if oracle.is_default and steps <= _MOST_STEPS and len(goal.prices) <= _MOST_PRICES and steps * users:
        if steps <= _SMALL_STEPS and steps * users <= _SMALL_PAIRS:
            asking.take_turns(_SMALL_TURNS)
        elif steps <= _MODEST_STEPS and steps * users <= _MODEST_PAIRS and "numba" not in sys.modules:
            while not goal.settled and asking.is_due(_LOADING_SECONDS):
                asking.take_short_turn()
        if not goal.settled:
            _with_branch_and_bound(goal, oracle, asking)
    asking.take_turns(math.inf)


@surfacing_interrupts()
def load_search(oracle: Oracle) -> None:
    with oracle.paused():
        from wsp.optimising.search import warm_up

        warm_up()


@surfacing_interrupts()
def _with_branch_and_bound(goal: Goal, oracle: Oracle, asking: "_Asking") -> None:
    load_search(oracle)
    from wsp.optimising.search import TooLarge
    from wsp.questions.squeeze import Squeeze

    try:
        squeeze = Squeeze(goal, asking.check_limits, oracle.seed)
    except TooLarge:
        return
    started, turns, wander = oracle.elapsed, 0, None
    try:
        while not goal.settled:
            asking.check_limits()
            squeeze.take_turn()
            turns += 1
            if turns == _HEAD_START and not goal.settled:
                wander = wanderer(goal, oracle)
            if wander and turns % (_WANDERING if turns < _LATE else _WANDERING_LATE) == 0 and not goal.settled:
                wander()
            share = _SHARE if asking.has_answered or goal.plan else _SHARE_WITHOUT_PLAN
            while turns >= _HEAD_START and not goal.settled and asking.is_due(share * (oracle.elapsed - started)):
                asking.take_short_turn()
    finally:
        oracle.count("nodes", squeeze.nodes)


class _Asking:
    """The hitting-set method, one question to the oracle at a time."""

    def __init__(self, goal: Goal, oracle: Oracle, within: float) -> None:
        self._goal, self._oracle, self._deadline = goal, oracle, oracle.elapsed + within
        self._inquiry: Inquiry | None = None
        self._question: Problem | None = None
        self._seconds, self._allowance = 0.0, 0.02
        self.has_answered = False

    def check_limits(self, allocating: int = 0) -> None:
        self._oracle.check_limits(allocating)
        if self._oracle.elapsed > self._deadline:
            raise TimeoutError

    def take_turns(self, turns: float) -> None:
        while turns > 0 and not self._goal.settled:
            self.check_limits()
            self._take_turn(max(0.0, self._deadline - self._oracle.elapsed))
            turns -= 1

    def is_due(self, seconds: float) -> bool:
        return self._seconds + self._allowance / 4 < seconds

    def take_short_turn(self) -> None:
        """A question that takes too long is put again later, with more time."""
        self.check_limits()
        started = self._oracle.elapsed
        try:
            self._take_turn(self._allowance)
        except TimeoutError:
            self._allowance *= 3
        self._seconds += self._oracle.elapsed - started

    def _take_turn(self, within: float) -> None:
        if self._inquiry is None:
            self._inquiry = Ladders(self._goal).climb()
            self._question = next(self._inquiry)
        plan = None if self._question is None else self._oracle.plan_for(self._question, within=within)
        self.has_answered = True
        if plan is not None:
            self._goal.offer_plan(plan)
        with suppress(StopIteration):
            self._question = self._inquiry.send(plan is not None)
