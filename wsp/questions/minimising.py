"""Settling one objective, under the ceilings of the earlier ones, with a solver that only decides."""

from collections.abc import Callable, Sequence

from wsp.model.objectives import EvenLoad, FewestUsers, Objective
from wsp.model.problem import Plan, Problem
from wsp.model.rules import AtMost, Capacity, Constraint
from wsp.questions.goal import Goal
from wsp.questions.oracle import Oracle
from wsp.questions.race import race
from wsp.questions.record import Record
from wsp.questions.variants import with_rules

_TIGHT = 3
_PLAN_FIRST = 10**6  # with more pairs than this, there is to be a plan before a table of costs is made


def minimise(record: Record, oracle: Oracle) -> None:
    """It leaves the record settled, or with no plan if there is none."""
    problem, objective = record.problem, record.objectives[record.stage]
    counts = isinstance(objective, FewestUsers | EvenLoad)
    pairs = len(problem.steps) * len(problem.users)
    if record.plan is None and (counts or pairs > _PLAN_FIRST):
        if (plan := oracle.plan_for(problem)) is None:
            return
        record.offer_plan(plan)
    rules = [
        _rule_for(each, most, problem) for each, most in record.ceilings if isinstance(each, FewestUsers | EvenLoad)
    ]
    sums = [(each, most) for each, most in record.ceilings if not isinstance(each, FewestUsers | EvenLoad)]
    problem = with_rules(problem, [*problem.constraints, *rules])
    if sums or not counts:
        oracle.check_limits(allocating=48 * pairs)
    if counts:
        _bisect(record, oracle, lambda most, within: _plan_under(objective, most, problem, sums, oracle, within))
        return
    weighted, spent = _outbidding(sums, record.cost or 0)
    goal = Goal(
        problem, [(objective, 1), *weighted], record.offer_plan, lambda bound: record.offer_bound(bound - spent)
    )
    if record.cost is not None:
        goal.confine(spent + record.bound, spent + record.cost)
        goal.plan = record.plan
    race(goal, oracle)
    if record.cost is not None:
        record.offer_bound(record.cost)


def _rule_for(objective: Objective, most: int, problem: Problem) -> Constraint:
    return AtMost(most, problem.steps) if isinstance(objective, FewestUsers) else Capacity(most)


def _outbidding(ceilings: Sequence[tuple[Objective, int]], later: int) -> tuple[list[tuple[Objective, int]], int]:
    """Weights for the earlier objectives, and what they then add up to.

    Each is at its least already, so a weight above the whole of what follows keeps it there.
    """
    weighted, spent = [], 0
    for objective, most in reversed(ceilings):
        weighted.append((objective, spent + later + 1))
        spent += (spent + later + 1) * most
    return weighted, spent


def _plan_under(
    objective: Objective,
    most: int,
    problem: Problem,
    sums: Sequence[tuple[Objective, int]],
    oracle: Oracle,
    within: float,
) -> Plan | None:
    problem = with_rules(problem, [*problem.constraints, _rule_for(objective, most, problem)])
    # When nearly everyone is needed, loads are a matter of assignment, which the branch and bound is good at.
    tight = isinstance(objective, EvenLoad) and most * len(problem.users) < _TIGHT * len(problem.steps)
    if not sums and not tight:
        return oracle.plan_for(problem, within=within)
    found: list[Plan] = []
    weighted, spent = _outbidding(sums, 0)
    goal = Goal(problem, weighted, found.append, lambda bound: None)
    goal.confine(spent, spent + 1)
    race(goal, oracle, within)
    return found[0] if found else None


def _bisect(record: Record, oracle: Oracle, plan_under: Callable[[int, float], Plan | None]) -> None:
    """Values near the optimum are by far the hardest, so under a time limit none may use up all that is left."""
    steps, users = len(record.problem.steps), len(record.problem.users)
    even = isinstance(record.objectives[record.stage], EvenLoad)
    record.offer_bound(-(-steps // users) if even and steps else min(1, steps))
    too_hard: set[int] = set()
    while record.cost is not None and not record.settled:
        untried = [most for most in range(record.bound, record.cost) if most not in too_hard]
        above = [most for most in untried if most > max(too_hard, default=-1)]
        choices = above or untried or [record.cost - 1]
        most = choices[len(choices) // 2]
        try:
            plan = plan_under(most, oracle.seconds_left * (0.6 if untried and record.cost - record.bound > 1 else 1))
        except TimeoutError:
            oracle.check_limits()
            too_hard.add(most)
            continue
        if plan is None:
            record.offer_bound(most + 1)
        else:
            record.offer_plan(plan)
