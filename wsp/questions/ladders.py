"""Optimising with any solver that can only say yes or no, by implicit hitting sets.

Every objective is a sum of ladders. A ladder's rungs are ever weaker demands at ever higher costs, and its top rung
demands nothing. A choice of rungs is a problem for the solver. Each choice that fails is raised until it only just
fails, and then says that one of a few ladders must go higher. The cheapest choice that heeds all of these is a bound,
and is the optimum as soon as it has a plan.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from wsp.model.encoding import Array, bitsets_of
from wsp.model.objectives import Costs, EvenLoad, FewestChanges, FewestUsers, Objective, Penalties
from wsp.model.problem import Plan, Problem, encoding_of, from_bitsets, user_numbers
from wsp.model.rules import AtMost, Capacity, Constraint
from wsp.questions.hitting import Core, cheapest_rungs
from wsp.questions.oracle import Oracle
from wsp.questions.record import Record

Demand: TypeAlias = Constraint | tuple[int, Array] | None  # a rule, or the users left to a step, or nothing


@dataclass(frozen=True)
class Ladder:
    costs: Sequence[int]
    demand: Callable[[int], Demand]  # for any rung but the top
    cost_of: Callable[[Plan], int]

    @property
    def top(self) -> int:
        return len(self.costs) - 1


def rule_for(objective: Objective, most: int, problem: Problem) -> Constraint | None:
    """The rule that keeps the cost to `most`, where one rule can say so."""
    if isinstance(objective, FewestUsers):
        return AtMost(most, problem.steps)
    return Capacity(most) if isinstance(objective, EvenLoad) else None


def climb(record: Record, oracle: Oracle) -> None:
    """Settle the record's present objective. The record holds a plan already."""
    problem = record.problem
    rules = [rule for each, most in record.ceilings if (rule := rule_for(each, most, problem))]
    # An earlier objective is at its least already, so a weight that outbids all later ones keeps it there.
    ladders = list(_ladders(record.objectives[record.stage], problem))
    weights, spent = [1] * len(ladders), 0
    for objective, most in reversed(record.ceilings):
        if not rule_for(objective, most, problem):
            weight = 1 + sum(each * ladder.costs[-1] for each, ladder in zip(weights, ladders, strict=True))
            ladders += _ladders(objective, problem)
            weights += [weight] * (len(ladders) - len(weights))
            spent += weight * most
    costs = [[weight * cost for cost in ladder.costs] for weight, ladder in zip(weights, ladders, strict=True)]

    def has_plan(rungs: Sequence[int]) -> bool:
        plan = oracle.plan_for(_demanding(problem, rules, ladders, rungs))
        if plan is not None:
            record.offer_plan(plan)
        return plan is not None

    cores: list[Core] = []
    while not record.settled:
        total, rungs = cheapest_rungs(costs, cores, oracle.check_time)
        record.offer_bound(total - spent)
        # Further cores that share no ladder cost no hitting set, and end in a plan.
        while not record.settled and not has_plan(rungs):
            cores.append(_core(rungs, ladders, has_plan))
            for ladder in cores[-1]:
                rungs[ladder] = ladders[ladder].top


def _core(failing: Sequence[int], ladders: Sequence[Ladder], has_plan: Callable[[Sequence[int]], bool]) -> Core:
    rungs = list(failing)

    def release(some: Sequence[int]) -> None:
        trial = list(rungs)
        for ladder in some:
            trial[ladder] = ladders[ladder].top
        if not has_plan(trial):
            rungs[:] = trial
        elif len(some) > 1:
            release(some[: len(some) // 2])
            release(some[len(some) // 2 :])

    release([number for number, ladder in enumerate(ladders) if rungs[number] < ladder.top])
    core = {}
    for number, ladder in enumerate(ladders):
        enough = ladder.top
        while rungs[number] + 1 < enough:
            trial = list(rungs)
            trial[number] = (rungs[number] + enough) // 2
            if has_plan(trial):
                enough = trial[number]
            else:
                rungs[:] = trial
        if rungs[number] < ladder.top:
            core[number] = enough
    return core


def _demanding(
    problem: Problem, rules: Sequence[Constraint], ladders: Sequence[Ladder], rungs: Sequence[int]
) -> Problem:
    bitsets, rules = encoding_of(problem).authorised.copy(), [*problem.constraints, *rules]
    for ladder, rung in zip(ladders, rungs, strict=True):
        demand = ladder.demand(rung) if rung < ladder.top else None
        if isinstance(demand, Constraint):
            rules.append(demand)
        elif demand is not None:
            bitsets[demand[0]] &= demand[1]
    return from_bitsets(problem.steps, problem.users, bitsets, rules)


def _ladders(objective: Objective, problem: Problem) -> Iterator[Ladder]:
    if isinstance(objective, Penalties):
        for rule, price in objective.prices.items():
            if price:
                yield Ladder((0, price), [rule].__getitem__, Penalties({rule: price}).cost)
    elif isinstance(objective, Costs | FewestChanges):
        for number in range(len(problem.steps)):
            yield _step_ladder(objective, problem, number)
    else:
        yield Ladder(range(len(problem.steps) + 1), lambda most: rule_for(objective, most, problem), objective.cost)


def _step_ladder(objective: Objective, problem: Problem, number: int) -> Ladder:
    step = problem.steps[number]
    users = np.array([user_numbers(problem)[user] for user in problem.authorisations[step]])
    prices = np.array([objective.cost({step: user}) for user in problem.authorisations[step]])
    costs = sorted(set(prices.tolist()))
    return Ladder(
        costs,
        lambda rung: (number, bitsets_of([users[prices <= costs[rung]]], len(problem.users))[0]),
        lambda plan: objective.cost({step: plan[step]}),
    )
