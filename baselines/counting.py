"""Limits on the number of users over some steps, and on the number of steps of a user."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from math import comb

from .formula import FALSE, Excuse, Formula
from .instance import Instance

_WIDEST_PATTERN = 16  # steps in a rule that is stated over same-user literals
_MOST_SUBSETS = 200  # beyond this, a clause for each subset of a scope loses to a counter
_LARGEST_SEATING = 1_000_000  # seats × steps × users
_STEPS_A_SEAT = 3  # with more, seats beat same-user literals on a narrower rule too
_USERS_A_SEAT = 4  # with fewer, counting the users does as well
_FEW_USERS = 2  # for each step of an at-least rule
_MOST_LINED_UP = 300  # users; it takes quadratic time


def add_at_most(formula: Formula, limit: int, steps: Sequence[int], unless: Excuse) -> None:
    if limit >= len(steps) or limit >= (users := len(formula.instance.users_of(steps))):
        return
    wide = len(steps) > _WIDEST_PATTERN
    seatable = formula.uses_seats and _USERS_A_SEAT * limit <= users and limit * len(steps) * users <= _LARGEST_SEATING
    if limit == 1:
        for step in steps[1:]:
            formula.clause([formula.same(steps[0], step), *unless])
    elif seatable and (wide or len(steps) > _STEPS_A_SEAT * max(limit, 3)):
        _add_seats(formula, limit, steps, unless)
    elif wide or not formula.uses_patterns or users < len(steps):
        formula.at_most(limit, _used_in_line(formula, steps), unless)
    elif comb(len(steps), limit + 1) <= _MOST_SUBSETS:
        for subset in combinations(steps, limit + 1):
            formula.clause([*_possible(formula.same(*pair) for pair in combinations(subset, 2)), *unless])
    else:
        formula.at_least(len(steps) - limit, _repeats(formula, steps), unless)


def _used_in_line(formula: Formula, steps: Sequence[int]) -> list[int]:
    """The literals of the steps' users. A counter says most when neighbours in it compete for the same steps."""
    used = formula.used(steps)
    line = list(used)
    if len(steps) > _WIDEST_PATTERN and len(line) <= _MOST_LINED_UP:
        places = dict.fromkeys(line, 0)
        for place, step in enumerate(steps):
            for user in formula.instance.domains[step]:
                places[user] |= 1 << place
        for _ in range(2):  # the first round finds an end to start from
            formula.check_limits()
            line = _line_from(line[-1], dict(places))
    return [used[user] for user in line]


def _line_from(first: int, places: dict[int, int]) -> list[int]:
    """Each next user has most steps that earlier ones have too, and fewest others."""
    line, reached = [first], places.pop(first)
    while places:
        scores = {
            user: (theirs & reached).bit_count() - (theirs & ~reached).bit_count() for user, theirs in places.items()
        }
        line.append(max(scores, key=scores.__getitem__))
        reached |= places.pop(line[-1])
    return line


def _add_seats(formula: Formula, seats: int, steps: Sequence[int], unless: Excuse) -> None:
    """Each step takes one of a few seats, and each seat has one user. Seats are first taken in order."""
    instance = formula.instance
    users = sorted(instance.users_of(steps))
    sitters = [{user: formula.new_literal() for user in users} for _ in range(seats)]
    for sitter in sitters:
        formula.at_most(1, list(sitter.values()))
    taken: dict[int, list[int]] = {}
    opened = [FALSE] * seats  # each implies that an earlier step has the seat
    for step in _seating_order(instance, steps):
        formula.require_one_user(step)
        takes = taken[step] = [formula.new_literal() for _ in range(min(seats, len(taken) + 1))]
        formula.clause([*takes, *unless])
        for take, sitter in zip(takes, sitters, strict=False):
            row = formula.row(step)
            formula.clause([-take, *(sitter[user] for user in row)])
            for user, sits in sitter.items():
                formula.clause([-take, -sits, row[user]] if user in row else [-take, -sits])
        for take, before in zip(takes[1:], opened, strict=False):
            formula.clause([-take, before])
        opened[: len(takes)] = [_or(formula, _possible(pair)) for pair in zip(takes, opened, strict=False)]
        for other in taken.keys() & instance.separated[step].keys():
            for ours, theirs in zip(takes, taken[other], strict=False):
                formula.clause([-ours, -theirs])


def _seating_order(instance: Instance, steps: Sequence[int]) -> list[int]:
    """Steps that cannot share a user go first, which pins their seats; then those with the fewest users."""
    by_choice = sorted(steps, key=lambda step: len(instance.domains[step]))
    scope = set(steps)
    clique = [step for step in instance.largest_clique if step in scope]
    return list(dict.fromkeys([*clique, *by_choice]))


def add_at_least(formula: Formula, limit: int, steps: Sequence[int], unless: Excuse, exempt: Excuse = ()) -> None:
    """`exempt` waives the rule as `unless` does, but needs no weighted sum."""
    if limit <= min(1, len(steps)):
        return
    users = len(formula.instance.users_of(steps))
    if limit > min(users, len(steps)):
        formula.clause([*unless, *exempt])
        return
    by_pattern = formula.uses_patterns and len(steps) <= _WIDEST_PATTERN
    if by_pattern:
        fresh = [_or(formula, [-repeat, *exempt]) if exempt else -repeat for repeat in _repeats(formula, steps)]
        formula.at_least(limit - (len(steps) - len(fresh)), fresh, unless)
    if not by_pattern or users <= _FEW_USERS * len(steps):  # with few users, the two together beat either
        for step in steps:
            formula.require_one_user(step)
        used = _used_in_line(formula, steps)
        formula.at_least(limit, [_or(formula, [each, *exempt]) for each in used] if exempt else used, unless)


def add_loads(formula: Formula, loads: Mapping[int, int], unless: Excuse = ()) -> None:
    if not loads:
        return
    steps = range(len(formula.instance.domains))
    columns = formula.columns(steps)
    most = {user: min(len(literals), loads.get(user, len(literals))) for user, literals in columns.items()}
    spare = sum(most.values()) - len(steps)
    for user, literals in columns.items():
        formula.check_limits()
        formula.at_most(most[user], literals, unless)
        if spare < most[user] and not unless:  # redundant: a user must do what the others cannot
            formula.at_least(most[user] - spare, literals)
    if spare < max(most.values(), default=0):
        for step in steps:
            formula.require_one_user(step)
    if spare < 0:
        formula.clause(unless)


def add_transitivity(formula: Formula) -> None:
    """Redundant clauses that let the solver reason about patterns without naming a user."""
    pairs = formula.pairs
    later: dict[int, set[int]] = {}
    for first, second in pairs:
        later.setdefault(first, set()).add(second)
    for (first, second), literal in pairs.items():
        formula.check_limits()
        for third in sorted(later[first] & later.get(second, set())):
            sides = [literal, pairs[first, third], pairs[second, third]]
            for implied in range(3):
                if FALSE not in (sides[implied - 1], sides[implied - 2]):
                    formula.clause(_possible([sides[implied], -sides[implied - 1], -sides[implied - 2]]))


def _repeats(formula: Formula, steps: Sequence[int]) -> list[int]:
    """For each step that can, the literal for "it has the user of an earlier one"."""
    earlier = (_possible(formula.same(each, step) for each in steps[:index]) for index, step in enumerate(steps))
    return [_or(formula, literals) for literals in earlier if literals]


def _possible(literals: Iterable[int]) -> list[int]:
    return [literal for literal in literals if literal != FALSE]


def _or(formula: Formula, literals: Sequence[int]) -> int:
    formula.check_limits()
    result = formula.new_literal()
    formula.clause([-result, *literals])
    for literal in literals:
        formula.clause([result, -literal])
    return result
