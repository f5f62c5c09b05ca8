"""Better plans from a local search, for a goal that may break any counting rule at one price.

Close to the threshold it finds in milliseconds a plan that a tree search takes seconds to stumble on.
"""

from collections.abc import Callable

from wsp.model.encoding import pack, unpack
from wsp.model.problem import encoding_of, named_plan, with_bitsets
from wsp.model.rules import AtLeast, AtMost, Binding, Capacity, Separation
from wsp.questions.goal import Goal
from wsp.questions.oracle import Oracle
from wsp.questions.variants import with_rules

_SLICE = 1_000_000  # nanoseconds, roughly
_ALWAYS_KEPT, _COUNTING = {Separation, Binding, Capacity}, {AtMost, AtLeast}


def wanderer(goal: Goal, oracle: Oracle) -> Callable[[], None] | None:
    """A function that takes one turn, if the goal suits. Each step is given only its cheapest users."""
    problem = goal.problem
    prices = {price for rule, price in goal.prices.items() if type(rule) in _COUNTING}
    hard, priced = set(map(type, problem.constraints)), set(map(type, goal.prices))
    if len(prices) != 1 or hard - _ALWAYS_KEPT or priced - _ALWAYS_KEPT - _COUNTING:
        return None
    with oracle.paused():
        from wsp.adaptive.walking.misses import NearMisses
        from wsp.adaptive.warming import load_counting

        load_counting()
    authorised = unpack(encoding_of(problem).authorised, len(problem.users)).astype(bool)
    floors = goal.costs.min(axis=1, where=authorised, initial=goal.costs.max())
    strict = with_rules(problem, [*problem.constraints, *goal.prices])
    strict = with_bitsets(strict, pack(authorised & (goal.costs == floors[:, None])))
    if (misses := NearMisses.of(encoding_of(strict), oracle.seed)) is None:
        return None
    floor, price = sum(floors.tolist()), prices.pop()

    def take_turn() -> None:
        most_broken = min((goal.upper - 1 - floor) // price, len(goal.prices))
        if most_broken >= 0 and (users := misses.advance(_SLICE, most_broken)) is not None:
            goal.offer_plan(named_plan(problem, users))

    return take_turn
