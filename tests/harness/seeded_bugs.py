"""A sound solver, with plausible mistakes that can be switched on one at a time."""

from dataclasses import replace
from itertools import count

import wsp

BUGS = (
    "greedy",
    "gives-up-after-20-dead-ends",
    "reads-64-users",
    "user-numbers-wrap-at-32",
    "step-numbers-wrap-at-64",
    "symmetry-ignores-rules",
    "symmetry-ignores-later-steps",
    "memo-forgets-users",
    "pruning-is-not-undone",
    "at-most-cuts-early",
    "at-least-is-ignored-above-2",
    "only-the-first-team",
    "super-users-are-not-exempt",
    "dependency-goes-both-ways",
    "capacity-binds-everyone",
    "different-teams-also-separates",
    "ranks-are-always-strict",
    "predicate-steps-are-sorted",
)


def _as_misread(rule, bug):
    match bug, rule:
        case "at-least-is-ignored-above-2", wsp.AtLeast(r=r) if r > 2:
            return []
        case "only-the-first-team", wsp.OneTeam():
            return [replace(rule, teams=rule.teams[:1])]
        case "super-users-are-not-exempt", wsp.SuperUserAtLeast():
            return [wsp.AtLeast(rule.r, rule.steps)]
        case "dependency-goes-both-ways", wsp.AssignmentDependent():
            return [rule, wsp.AssignmentDependent(rule.b, rule.users_b, rule.a, rule.users_a)]
        case "capacity-binds-everyone", wsp.Capacity():
            return [wsp.Capacity(rule.r)]
        case "different-teams-also-separates", wsp.DifferentTeams():
            return [rule, wsp.Separation(*rule.steps)]
        case "ranks-are-always-strict", wsp.Outranks():
            return [replace(rule, or_equal=False)]
        case "predicate-steps-are-sorted", wsp.Predicate():
            return [replace(rule, steps=sorted(rule.steps))]
    return [rule]


def solver(bug=None, supports=(wsp.Constraint,)):
    return wsp.Solver(bug or "sound", lambda problem, run: _solve(problem, run, bug), supports=supports)


def _solve(problem, run, bug):
    rules = [each for rule in problem.constraints for each in _as_misread(rule, bug)]
    if bug == "step-numbers-wrap-at-64":
        wrapped = {step: problem.steps[number % 64] for number, step in enumerate(problem.steps)}
        rules = [rule.renamed(wrapped, {user: user for user in problem.users}) for rule in rules]
    number = {
        user: place % (32 if bug == "user-numbers-wrap-at-32" else 999) for place, user in enumerate(problem.users)
    }
    known = problem.users[: 64 if bug == "reads-64-users" else None]
    domains = {step: [user for user in users if user in known] for step, users in problem.authorisations.items()}
    rules_of = {step: [rule for rule in rules if step in rule.steps or not rule.steps] for step in domains}
    failed, dead_ends = set(), count()

    def fits(plan, step):
        for rule in rules_of[step]:
            given = [plan[each] for each in rule.steps if each in plan]
            if len(given) < len(rule.steps):
                if bug == "at-most-cuts-early" and isinstance(rule, wsp.AtMost) and len(set(given)) == rule.r > 1:
                    return False
            elif not rule.holds(plan) or (isinstance(rule, wsp.Separation) and number[given[0]] == number[given[1]]):
                return False
        return True

    def alike(user, other, step):
        steps = [step] if bug == "symmetry-ignores-later-steps" else domains
        return all((user in domains[each]) == (other in domains[each]) for each in steps)

    def candidates(plan, step, users):
        if not (bug or "").startswith("symmetry"):
            return users[: 1 if bug == "greedy" else None]
        if bug == "symmetry-ignores-later-steps" and not all(rule.user_independent for rule in rules):
            return users
        fresh = [user for user in users if user not in plan.values()]
        return [u for u in users if u not in fresh or not any(alike(u, v, step) for v in fresh[: fresh.index(u)])]

    def extend(plan, left):
        run.check_limits()
        if not left:
            return plan
        if bug == "memo-forgets-users" and (frozenset(plan), frozenset(plan.values())) in failed:
            return None
        step = min(left, key=lambda each: (len(left[each]), -len(rules_of[each])))
        for user in candidates(plan, step, left[step]):
            tried = {**plan, step: user}
            near = {each for rule in rules_of[step] for each in rule.steps or left}
            rest = {
                other: [each for each in users if other not in near or fits({**tried, other: each}, other)]
                for other, users in left.items()
                if other != step
            }
            if bug == "pruning-is-not-undone" and all(rest.values()):
                left = left | rest
            if (found := extend(tried, rest)) is not None:
                return found
            if bug == "gives-up-after-20-dead-ends" and next(dead_ends) >= 20:
                return None
        failed.add((frozenset(plan), frozenset(plan.values())))
        return None

    start = {step: [user for user in users if fits({step: user}, step)] for step, users in domains.items()}
    plan = extend({}, start) if all(rule.holds({}) for rule in rules if not rule.steps) else None
    return wsp.Result(wsp.Status.UNSAT if plan is None else wsp.Status.SAT, plan)
