"""Interchangeable users, and value precedence among them."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import chain, count, pairwise
from typing import TypeAlias

import wsp

from .formula import Formula
from .instance import Instance

Labels: TypeAlias = Mapping[int, Hashable]  # users are alike if they have the same label, or none


def interchangeable_users(instance: Instance, more: Iterable[Labels] = ()) -> list[list[int]]:
    """Classes of two or more users whom the authorisations, the rules and `more` all treat alike."""
    group = [0] * len(instance.user_number)
    fresh = count(1)
    domains: Iterable[Labels] = (dict.fromkeys(domain) for domain in instance.domains)
    rules = chain.from_iterable(labels_of(instance, rule) for rule in instance.rules)
    for labels in chain(domains, [instance.loads], rules, more):
        instance.run.check_limits()
        split: dict[tuple[int, Hashable], int] = {}
        for user, label in labels.items():
            group[user] = split.setdefault((group[user], label), next(fresh))
    classes: dict[int, list[int]] = {}
    for user in sorted(instance.users_of(range(len(instance.domains)))):
        classes.setdefault(group[user], []).append(user)
    return [users for users in classes.values() if len(users) > 1]


def labels_of(instance: Instance, rule: wsp.Constraint) -> Iterator[Labels]:
    """How the rule tells users apart."""
    if rule.user_independent:
        return
    if isinstance(rule, wsp.Capacity):
        yield dict.fromkeys(instance.limited_by(rule))
        return
    concerned = instance.users_of(instance.scope(rule))
    groups: Iterable[Iterable[Hashable]] = ()
    match rule:
        case wsp.OneTeam() | wsp.DifferentTeams():
            groups = rule.teams
        case wsp.SuperUserAtLeast():
            groups = [rule.users]
        case wsp.AssignmentDependent():
            groups = [rule.users_a, rule.users_b]
        case wsp.Outranks():
            yield {user: rule.ranks.get(instance.problem.users[user]) for user in concerned}
        case _:
            yield {user: user for user in concerned}
    for users in groups:
        yield dict.fromkeys(instance.numbers(users) & concerned)


def add_value_precedence(formula: Formula, more: Iterable[Labels] = ()) -> None:
    """Within a class of interchangeable users, each is first used after the one before it."""
    instance = formula.instance
    classes = interchangeable_users(instance, more)
    if not classes:
        return
    # A largest clique goes first, which pins it to distinct users.
    by_degree = sorted(instance.separated, key=instance.separated.degree, reverse=True)
    steps_of: dict[int, list[int]] = {users[0]: [] for users in classes}
    for step in dict.fromkeys([*instance.largest_clique, *by_degree]):
        formula.check_limits()
        for user in steps_of.keys() & instance.domains[step]:
            steps_of[user].append(step)
    for users in classes:
        steps = steps_of[users[0]]
        for rank, (earlier, later) in enumerate(pairwise(users)):
            formula.check_limits()
            used: list[int] = []  # implies that `earlier` has one of the steps so far
            for step in steps:
                formula.clause([-formula.does(step, later), *used])
                if rank < len(steps):
                    now = formula.new_literal()
                    formula.clause([-now, formula.does(step, earlier), *used])
                    used = [now]
