"""Random objectives, and their costs by brute force. Nothing here shares code with the library's objectives."""

from random import Random

from oracles import all_plans, keeps
from problems import EVERY_KIND, random_problem

import wsp

KINDS = ("users", "load", "costs", "penalties", "changes")


def random_objective(problem, kind, seed):
    rng = Random(seed)
    if kind == "costs":
        most, by_class = rng.choice([1, 4, 100]), rng.random() < 0.3
        drawn = {(step, user): rng.randint(0, most) for step in problem.steps for user in problem.users}
        return wsp.Costs({(step, user): drawn[step, problem.users[0] if by_class else user] for step, user in drawn})
    if kind == "penalties":
        share = rng.choice([0.5, 1])
        return wsp.Penalties({rule: rng.randint(0, 5) for rule in problem.constraints if rng.random() < share})
    if kind == "changes":
        return wsp.FewestChanges({step: rng.choice([*problem.users, "gone"]) for step in problem.steps[seed % 2 :]})
    return wsp.FewestUsers() if kind == "users" else wsp.EvenLoad()


def cost_of(objective, plan):
    users = list(plan.values())
    if isinstance(objective, wsp.Costs):
        return sum(cost for (step, user), cost in objective.costs.items() if plan[step] == user)
    if isinstance(objective, wsp.Penalties):
        return sum(price for rule, price in objective.prices.items() if not keeps(rule, plan))
    if isinstance(objective, wsp.FewestChanges):
        return sum(plan[step] != user for step, user in objective.plan.items())
    return len(set(users)) if isinstance(objective, wsp.FewestUsers) else max(map(users.count, users), default=0)


def least_costs(problem, objectives):
    """None if there is no plan."""
    soft = [rule for each in objectives if isinstance(each, wsp.Penalties) for rule in each.prices]
    rules = [rule for rule in problem.constraints if rule not in soft]
    plans = all_plans(wsp.Problem(problem.authorisations, rules, users=problem.users))
    return min((tuple(cost_of(each, plan) for each in objectives) for plan in plans), default=None)


def small_problem(seed, **shape):
    shape = {"steps": (3, 6), "users": (2, 4), "planted": seed % 3 == 0, **shape}
    return random_problem(seed, EVERY_KIND, **shape)
