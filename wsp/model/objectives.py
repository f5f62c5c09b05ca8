"""What makes one plan better than another. `cost` is the independent check: it shares no code with any solver."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from wsp.model.errors import InputError, quote, unknown
from wsp.model.names import Step, User, counted
from wsp.model.problem import Problem, checked_rules, restrict, step_numbers, user_numbers
from wsp.model.rules import Constraint
from wsp.model.run import check_whole

Cost: TypeAlias = int | tuple[int, ...]
MAX_COST = 10**12  # one for each step still sums within 64 bits


class Objective(ABC):
    """A whole number from 0 for each plan, where less is better."""

    kind: ClassVar[str]

    @abstractmethod
    def cost(self, plan: Mapping[Any, Any]) -> int: ...

    def check_against(self, problem: Problem) -> None:
        """Raise InputError if the objective names what the problem does not have."""
        return


@dataclass(frozen=True)
class FewestUsers(Objective):
    """The number of distinct users in the plan."""

    kind: ClassVar[str] = "fewest-users"

    def cost(self, plan: Mapping[Any, Any]) -> int:
        return len(set(plan.values()))


@dataclass(frozen=True)
class EvenLoad(Objective):
    """The most steps that any one user does."""

    kind: ClassVar[str] = "even-load"

    def cost(self, plan: Mapping[Any, Any]) -> int:
        return max(Counter(plan.values()).values(), default=0)


@dataclass(frozen=True, repr=False)
class Costs(Objective):
    """The sum of `costs[step, user]` over the plan. A pair that is not listed costs 0."""

    costs: Mapping[tuple[Step, User], int]
    kind: ClassVar[str] = "costs"

    def __post_init__(self) -> None:
        costs = _amounts(self.costs, "costs must map (step, user) pairs to whole numbers", "cost")
        for pair in costs:
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(f"a cost belongs to a (step, user) pair, not to {quote(pair)}")
        object.__setattr__(self, "costs", costs)

    def __hash__(self) -> int:
        return hash(frozenset(self.costs.items()))

    def __repr__(self) -> str:
        return f"<Costs: {counted(len(self.costs), 'pair')}>"

    def cost(self, plan: Mapping[Any, Any]) -> int:
        return sum(self.costs.get(pair, 0) for pair in plan.items())

    def check_against(self, problem: Problem) -> None:
        steps, users = step_numbers(problem), user_numbers(problem)
        for step, user in self.costs:
            if step not in steps:
                raise InputError(f"costs: {unknown('step', step, steps)}")
            if user not in users:
                raise InputError(f"costs: {unknown('user', user, users)}")


@dataclass(frozen=True, repr=False)
class Penalties(Objective):
    """The sum of the prices of the listed rules that the plan breaks. They need not be rules of the problem."""

    prices: Mapping[Constraint, int]
    kind: ClassVar[str] = "penalties"

    def __post_init__(self) -> None:
        prices = _amounts(self.prices, "penalties must map rules to whole numbers", "price")
        checked_rules(prices)
        object.__setattr__(self, "prices", prices)

    def __hash__(self) -> int:
        return hash(frozenset(self.prices.items()))

    def __repr__(self) -> str:
        return f"<Penalties: {counted(len(self.prices), 'rule')}>"

    def cost(self, plan: Mapping[Any, Any]) -> int:
        return sum(price for rule, price in self.prices.items() if not rule.holds(plan))

    def check_against(self, problem: Problem) -> None:
        restrict(problem, problem.steps, list(self.prices))


@dataclass(frozen=True, repr=False)
class FewestChanges(Objective):
    """The number of the earlier plan's steps that now have another user.

    The earlier plan may be partial, and may name users who have left and steps that are gone.
    """

    plan: Mapping[Step, User]
    kind: ClassVar[str] = "fewest-changes"

    def __post_init__(self) -> None:
        if not hasattr(self.plan, "items"):
            raise InputError(f"the earlier plan must map steps to users, and {quote(self.plan)} does not")
        object.__setattr__(self, "plan", dict(self.plan.items()))
        for step, user in self.plan.items():
            if not isinstance(user, Hashable):
                raise InputError(f"{quote(user)}, given for {quote(step)} in the earlier plan, is not a user")

    def __hash__(self) -> int:
        return hash(frozenset(self.plan.items()))

    def __repr__(self) -> str:
        return f"<FewestChanges: from a plan of {counted(len(self.plan), 'step')}>"

    def cost(self, plan: Mapping[Any, Any]) -> int:
        return sum(step in plan and plan[step] != user for step, user in self.plan.items())

    def check_against(self, problem: Problem) -> None:
        if self.plan and problem.steps and self.plan.keys().isdisjoint(problem.steps):
            raise InputError(f"the earlier plan: {unknown('step', next(iter(self.plan)), problem.steps)}")


OBJECTIVES: tuple[type[Objective], ...] = (FewestUsers, EvenLoad, Costs, Penalties, FewestChanges)


def checked_objectives(problem: Problem, objective: Objective | Iterable[Objective]) -> tuple[Objective, ...]:
    """One objective or several, as a tuple in order of priority."""
    objectives = tuple(objective) if isinstance(objective, list | tuple) else (objective,)
    checked = []
    for each in objectives or (objective,):
        if not isinstance(each, Objective) or type(each) not in OBJECTIVES:
            names = ", ".join(kind.__name__ for kind in OBJECTIVES)
            raise InputError(f"{quote(each)} is not an objective: make one of {names}, as in wsp.FewestUsers()")
        each.check_against(problem)
        checked.append(each)
    return tuple(checked)


def hard_part(problem: Problem, objectives: Sequence[Objective]) -> Problem:
    """The problem without the rules that have a price. It is what a plan must satisfy."""
    priced = {rule for each in objectives if isinstance(each, Penalties) for rule in each.prices}
    if not priced:
        return problem
    return restrict(problem, problem.steps, [rule for rule in problem.constraints if rule not in priced])


def _amounts(given: Any, wanted: str, what: str) -> dict[Any, int]:
    if not hasattr(given, "items"):
        raise InputError(f"{wanted}, not {quote(given)}")
    amounts = dict(given.items())
    for key, amount in amounts.items():
        if type(amount) is not int or not 0 <= amount <= MAX_COST:
            check_whole(f"the {what} of {quote(key)}", amount, 0, MAX_COST)
            amounts[key] = int(amount)
    return amounts
