"""Every kind of rule as part of a formula."""

from collections.abc import Mapping, Sequence
from typing import Any

import wsp

from .counting import add_at_least, add_at_most, add_loads
from .formula import FALSE, TRUE, Excuse, Formula
from .opaque import LazyRule, add_opaque


def add_rule(formula: Formula, rule: wsp.Constraint, unless: Excuse = ()) -> LazyRule | None:
    """State the rule, or return it as one that must be checked on each plan."""
    instance = formula.instance
    formula.check_limits()
    steps, number, numbers = instance.scope(rule), instance.step_number, instance.numbers
    match rule:
        case wsp.Separation():
            formula.clause([-formula.same(*steps) if len(steps) == 2 else FALSE, *unless])
        case wsp.Binding():
            add_at_most(formula, 1, steps, unless)
        case wsp.AtMost():
            add_at_most(formula, rule.r, steps, unless)
        case wsp.AtLeast():
            add_at_least(formula, rule.r, steps, unless)
        case wsp.SuperUserAtLeast():
            exempt, trusted = formula.new_literal(), numbers(rule.users)
            for step in steps:
                formula.clause([-exempt, formula.among(step, trusted)])
            formula.clause([exempt, *{-formula.among(step, trusted) for step in steps}])
            add_at_least(formula, rule.r, steps, unless, (exempt,))
        case wsp.Capacity():
            add_loads(formula, dict.fromkeys(instance.limited_by(rule), rule.r), unless)
        case wsp.OneTeam():
            _add_one_team(formula, steps, [numbers(team) for team in rule.teams], unless)
        case wsp.AssignmentDependent():
            condition = formula.among(number[rule.a], numbers(rule.users_a))
            formula.clause([-condition, formula.among(number[rule.b], numbers(rule.users_b)), *unless])
        case wsp.DifferentTeams():
            for team in map(numbers, rule.teams):
                formula.clause([*(-formula.among(step, team) for step in steps), *unless])
        case wsp.Outranks():
            _add_outranks(formula, rule, unless)
        case _:
            return add_opaque(formula, rule, unless)
    return None


def _add_one_team(formula: Formula, steps: Sequence[int], teams: Sequence[set[int]], unless: Excuse) -> None:
    chosen = [formula.new_literal() for _ in teams]
    formula.clause([*chosen, *unless])
    formula.at_most(1, chosen)
    homes: dict[int, list[int]] = {}
    for literal, team in zip(chosen, teams, strict=True):
        for user in team:
            homes.setdefault(user, []).append(literal)
    for step in steps:
        members: dict[int, list[int]] = {literal: [] for literal in chosen}
        for user, does in formula.row(step).items():
            formula.clause([-does, *homes.get(user, ()), *unless])
            for literal in homes.get(user, ()):
                members[literal].append(does)
        for literal, literals in members.items():
            formula.clause([-literal, *literals])


def _add_outranks(formula: Formula, rule: wsp.Outranks, unless: Excuse) -> None:
    instance = formula.instance
    place = {rank: place for place, rank in enumerate(sorted(set(rule.ranks.values())))}
    levels = {instance.user_number[user]: place[rank] for user, rank in rule.ranks.items()}
    steps = [instance.step_number[step] for step in rule.steps]
    for step in steps:  # only a rule from outside the problem can leave a user without a rank
        formula.clause([formula.among(step, levels), *unless])
    senior, junior = (_ladder(formula, step, levels, len(place)) for step in steps)
    for level in range(len(place)):
        formula.clause([-junior[level], senior[level + (not rule.or_equal)], *unless])


def _ladder(formula: Formula, step: int, levels: Mapping[Any, int], height: int) -> list[int]:
    """For each level up to `height`, the literal for "the step's user is at this level or above"."""
    peers: dict[int, list[int]] = {}
    for user, literal in formula.row(step).items():
        peers.setdefault(levels.get(user, 0), []).append(literal)
    ladder, lowest = [FALSE] * (height + 1), min(peers)
    for level in reversed(range(height)):
        formula.check_limits()
        ladder[level] = above = ladder[level + 1]
        if level in peers:
            ladder[level] = TRUE if level == lowest else formula.new_literal()
            formula.define_either(ladder[level], [above, *peers[level]])
            for literal in peers[level] if above != FALSE else ():
                formula.clause([-literal, -above])
    return ladder
