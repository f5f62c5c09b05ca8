"""Slow, plain references that share nothing with the library's solvers or its checker."""

from collections import Counter
from itertools import product

import networkx as nx

import wsp


def keeps(rule, plan):
    users = [plan[step] for step in rule.steps]
    if isinstance(rule, wsp.Separation):
        return users[0] != users[1]
    if isinstance(rule, wsp.Binding):
        return users[0] == users[1]
    if isinstance(rule, wsp.OneTeam):
        return any(all(user in team for user in users) for team in rule.teams)
    if isinstance(rule, wsp.SuperUserAtLeast):
        return len(set(users)) >= rule.r or all(user in rule.users for user in users)
    if isinstance(rule, wsp.AssignmentDependent):
        return users[1] in rule.users_b if users[0] in rule.users_a else True
    if isinstance(rule, wsp.Capacity):
        given = list(plan.values())
        return all(given.count(user) <= rule.r for user in (given if rule.users is None else rule.users))
    if isinstance(rule, wsp.DifferentTeams):
        return not any(set(users) <= set(team) for team in rule.teams)
    if isinstance(rule, wsp.Outranks):
        lead = rule.ranks[users[0]] - rule.ranks[users[1]]
        return lead > 0 or (rule.or_equal and lead == 0)
    if isinstance(rule, wsp.Predicate):
        return rule.function(*users)
    if not isinstance(rule, wsp.AtMost | wsp.AtLeast):
        return rule.holds(plan)
    return len(set(users)) <= rule.r if isinstance(rule, wsp.AtMost) else len(set(users)) >= rule.r


def all_plans(problem):
    for users in product(*(problem.authorisations[step] for step in problem.steps)):
        plan = dict(zip(problem.steps, users, strict=True))
        if all(keeps(rule, plan) for rule in problem.constraints):
            yield plan


def verdict(problem):
    return "unsat" if next(all_plans(problem), None) is None else "sat"


def pattern_backtracking(problem, match_every_node):
    """PB and MPB as published. Returns the first pattern, or None, and the counters."""
    neighbours = {step: set() for step in problem.steps}
    for rule in problem.constraints:
        if isinstance(rule, wsp.Separation):
            neighbours[rule.first].add(rule.second)
            neighbours[rule.second].add(rule.first)
    order = sorted(problem.steps, key=lambda step: -len(neighbours[step]))
    allowed = {step: set(users) for step, users in problem.authorisations.items()}
    counts = Counter()

    def broken(rule, codes):
        placed = [codes[step] for step in rule.steps if step in codes]
        if isinstance(rule, wsp.AtMost):
            return len(set(placed)) > rule.r
        if isinstance(rule, wsp.AtLeast):
            return len(set(placed)) + len(rule.steps) - len(placed) < rule.r
        return len(placed) == 2 and not keeps(rule, codes)

    def users_of(code, codes):
        return set.intersection(*(allowed[step] for step in codes if codes[step] == code))

    def matchable(codes):
        blocks = [("block", code) for code in set(codes.values())]
        graph = nx.Graph((block, ("user", user)) for block in blocks for user in users_of(block[1], codes))
        return len(nx.bipartite.maximum_matching(graph, blocks)) == 2 * len(blocks)

    def extend(codes):
        if len(codes) == len(order):
            return codes
        step = order[len(codes)]
        for code in range(1, min(max(codes.values(), default=0) + 1, len(problem.users)) + 1):
            counts["nodes"] += 1
            tried = {**codes, step: code}
            complete = len(tried) == len(order)
            if any(broken(rule, tried) for rule in problem.constraints if step in rule.steps):
                counts["prunes_c"] += 1
            elif not users_of(code, tried):
                counts["prunes_a"] += 1
            elif (match_every_node or complete) and not matchable(tried):
                counts["prunes_m"] += 1
                counts["failed_leaves"] += complete
            else:
                if found := extend(tried):
                    return found
                continue
            counts["depths"] += len(tried)
        return None

    return None if any(broken(rule, {}) for rule in problem.constraints if not rule.steps) else extend({}), counts
