"""Each objective as a weighted sum of literals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import gcd

import wsp

from .formula import Formula, Terms
from .instance import Instance
from .opaque import LazyRule
from .rules import add_rule
from .symmetry import Labels, labels_of


@dataclass
class Cost:
    """A plan costs at most `base` plus `unit` times the sum, and exactly that when the sum is least."""

    base: int
    terms: Terms
    unit: int = 1

    def __post_init__(self) -> None:
        common = gcd(*self.terms.values()) or 1
        self.unit *= common
        self.terms = {literal: weight // common for literal, weight in self.terms.items() if weight}

    def limit(self, formula: Formula, most: int) -> None:
        spare = (most - self.base) // self.unit
        if spare < 0:
            formula.clause([])
            return
        affordable = {}
        for literal, weight in self.terms.items():
            if weight > spare:
                formula.clause([-literal])
            else:
                affordable[literal] = weight
        if sum(affordable.values()) > spare:
            formula.batch.sums.append((spare, affordable))


def add_cost(formula: Formula, objective: wsp.Objective, lazy: list[LazyRule]) -> Cost:
    """Priced rules that are too large to state join `lazy`."""
    if isinstance(objective, wsp.FewestUsers):
        return _users_used(formula)
    if isinstance(objective, wsp.EvenLoad):
        return _heaviest_load(formula)
    if isinstance(objective, wsp.Penalties):
        terms = {}
        for rule, price in objective.prices.items():
            if price:
                broken = formula.new_literal()
                terms[broken] = price
                lazy += filter(None, [add_rule(formula, rule, (broken,))])
        return Cost(0, terms)
    return _changes(formula, objective) if isinstance(objective, wsp.FewestChanges) else _prices(formula, objective)


def objective_labels(instance: Instance, objective: wsp.Objective) -> Iterator[Labels]:
    """How the objective tells users apart."""
    if isinstance(objective, wsp.Costs):
        yield from _costs_by_step(instance, objective)
    elif isinstance(objective, wsp.Penalties):
        for rule in objective.prices:
            yield from labels_of(instance, rule)
    elif isinstance(objective, wsp.FewestChanges):
        earlier = (instance.user_number.get(user) for user in objective.plan.values())
        yield {user: user for user in earlier if user is not None}


def _users_used(formula: Formula) -> Cost:
    steps, loads = range(len(formula.instance.domains)), formula.instance.loads
    used = formula.used(steps)
    for user, literals in formula.columns(steps).items() if loads else ():
        formula.check_limits()
        if 0 < loads.get(user, 0) < len(literals):  # redundant: it lets a relaxation count the users needed
            formula.batch.sums.append((loads[user], {**dict.fromkeys(literals, 1), -used[user]: loads[user]}))
    return Cost(0, dict.fromkeys(used.values(), 1))


def _heaviest_load(formula: Formula) -> Cost:
    """The load in unary, counted up from an even share."""
    steps = len(formula.instance.domains)
    columns = formula.columns(range(steps)).values()
    share = -(-steps // max(1, len(columns)))
    above = [formula.new_literal() for _ in range(share, max(map(len, columns), default=0))]
    for lower, higher in pairwise(above):
        formula.clause([lower, -higher])
    for literals in columns:
        formula.check_limits()
        if len(literals) > share:
            formula.at_most(len(literals), [*literals, *(-each for each in above[: len(literals) - share])])
    return Cost(share, dict.fromkeys(above, 1))


def _changes(formula: Formula, objective: wsp.FewestChanges) -> Cost:
    instance = formula.instance
    forced, terms = 0, {}
    for step, user in objective.plan.items():
        if step not in instance.step_number:
            continue
        if instance.problem.is_authorised(step, user):
            terms[-formula.does(instance.step_number[step], instance.user_number[user])] = 1
        else:
            forced += 1
    return Cost(forced, terms)


def _prices(formula: Formula, objective: wsp.Objective) -> Cost:
    """Every plan pays each step's least cost, so only what is above that is left to the engine."""
    assert isinstance(objective, wsp.Costs)
    base, terms = 0, {}
    for step, costs in enumerate(_costs_by_step(formula.instance, objective)):
        if costs:
            row = formula.row(step)
            least = min(costs.get(user, 0) for user in row)
            base += least
            terms.update({literal: costs.get(user, 0) - least for user, literal in row.items()})
    return Cost(base, terms)


def _costs_by_step(instance: Instance, objective: wsp.Costs) -> list[Mapping[int, int]]:
    costs: list[dict[int, int]] = [{} for _ in instance.domains]
    for (step, user), cost in objective.costs.items():
        instance.run.check_limits()
        if cost and instance.problem.is_authorised(step, user):
            costs[instance.step_number[step]][instance.user_number[user]] = cost
    return list(costs)
