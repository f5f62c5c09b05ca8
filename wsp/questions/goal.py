"""A sum to minimise: a cost for each pair of a step and a user, and a price for each rule that may be broken."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from wsp.model.encoding import Array, unpack
from wsp.model.objectives import Costs, FewestChanges, Objective, Penalties
from wsp.model.problem import Plan, Problem, encoding_of, step_numbers, user_numbers
from wsp.model.rules import Constraint


@dataclass(frozen=True)
class Mending(Objective):
    """The number of pairs that `problem` does not authorise, plus the number of the waivable rules that are broken."""

    problem: Problem
    waivable: Sequence[Constraint]
    kind: ClassVar[str] = "repairs"

    def cost(self, plan: Mapping[Any, Any]) -> int:
        grants = sum(not self.problem.is_authorised(*pair) for pair in plan.items())
        return grants + sum(not rule.holds(plan) for rule in self.waivable)


class Goal:
    """A weighted sum of objectives, and what is known of its least value: it is from `lower` to `upper`.

    Only a plan below `upper` is of interest. Better plans go to `on_plan`, and better bounds to `on_bound`.
    """

    def __init__(
        self,
        problem: Problem,
        weighted: Sequence[tuple[Objective, int]],
        on_plan: Callable[[Plan], None],
        on_bound: Callable[[int], None],
    ) -> None:
        self.problem, self._weighted, self._on_plan, self._on_bound = problem, weighted, on_plan, on_bound
        self.prices: Counter[Constraint] = Counter()
        self.costs: Array = np.zeros((len(problem.steps), len(problem.users)), np.int64)
        if any(weight > 10**5 for _, weight in weighted):
            self.costs = self.costs.astype(object)  # a sum might not fit a machine word
        for objective, weight in weighted:
            self.costs += _pair_costs(objective, problem).astype(self.costs.dtype, copy=False) * weight
            for rule, price in priced_rules(objective).items():
                self.prices[rule] += price * weight
        self.prices = +self.prices
        self.costs *= unpack(encoding_of(problem).authorised, len(problem.users))
        self.grain = math.gcd(int(np.gcd.reduce(self.costs, axis=None, initial=0)), *self.prices.values()) or 1
        self.costs //= self.grain
        self.prices = Counter({rule: price // self.grain for rule, price in self.prices.items()})
        self.plan: Plan | None = None
        self.lower = 0
        self.upper = 1 + sum(self.costs.max(axis=1, initial=0).tolist()) + self.prices.total()

    @property
    def settled(self) -> bool:
        return self.lower >= self.upper

    def confine(self, least: int, below: int) -> None:
        """Take in what is known already, before the division by `grain`."""
        self.lower, self.upper = -(-least // self.grain), -(-below // self.grain)

    def offer_plan(self, plan: Plan) -> None:
        value = sum(objective.cost(plan) * weight for objective, weight in self._weighted) // self.grain
        if value < self.upper:
            self.plan, self.upper = plan, value
            self._on_plan(plan)

    def offer_bound(self, bound: int) -> None:
        if min(bound, self.upper) > self.lower:
            self.lower = min(bound, self.upper)
            self._on_bound(self.lower * self.grain)


def priced_rules(objective: Objective) -> Mapping[Constraint, int]:
    if isinstance(objective, Mending):
        return dict.fromkeys(objective.waivable, 1)
    return objective.prices if isinstance(objective, Penalties) else {}


def _pair_costs(objective: Objective, problem: Problem) -> Array:
    steps, users = step_numbers(problem), user_numbers(problem)
    costs = np.zeros((len(steps), len(users)), np.int64)
    if isinstance(objective, Mending):
        costs += ~unpack(encoding_of(objective.problem).authorised, len(users))
    elif isinstance(objective, Costs):
        cells = [steps[step] * len(users) + users[user] for step, user in objective.costs]
        costs.ravel()[cells] = list(objective.costs.values())
    elif isinstance(objective, FewestChanges):
        for step, user in objective.plan.items():
            if step in steps:
                costs[steps[step]] = 1
                if user in users:
                    costs[steps[step], users[user]] = 0
    return costs
