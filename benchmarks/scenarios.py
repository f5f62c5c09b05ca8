"""Problems with the structure that planners' own have, and that a random mix of rules lacks.

Each takes a random source and a tightness from 0 to 1, and gives each step's users and the rules.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, combinations, pairwise
from random import Random

import wsp

Draft = tuple[list[list[int]], list[wsp.Constraint]]


def _lists(rng: Random, steps: int, users: int, least_share: float, most_share: float) -> list[list[int]]:
    share = rng.uniform(least_share, most_share)
    return [[user for user in range(users) if rng.random() < share] or [0] for _ in range(steps)]


def _separations(rng: Random, steps: int, count: float) -> list[wsp.Constraint]:
    return [wsp.Separation(*rng.sample(range(steps), 2)) for _ in range(int(count))]


def _cliques(groups: Iterable[Iterable[int]]) -> list[wsp.Constraint]:
    return [wsp.Separation(*pair) for group in groups for pair in combinations(group, 2)]


def _teams(rng: Random, users: int, count: int) -> list[list[int]]:
    order = rng.sample(range(users), users)
    return [order[first::count] for first in range(count)]


def _stretches(steps: int, width: int, stride: int | None = None) -> list[range]:
    return [range(first, first + width) for first in range(0, steps - width + 1, stride or width)]


def shifts(rng: Random, tightness: float) -> Draft:
    """Nobody works two shifts that overlap."""
    steps, users = rng.randint(80, 400), rng.randint(10, 50)
    starts = [rng.random() for _ in range(steps)]
    ends = [start + rng.uniform(0.5, 1.5) * tightness * users / steps for start in starts]
    pairs = [(a, b) for a, b in combinations(range(steps), 2) if starts[a] < ends[b] and starts[b] < ends[a]]
    return _lists(rng, steps, users, 0.2, 0.7), _cliques(pairs)


def roster(rng: Random, tightness: float) -> Draft:
    """One duty a day, days off, a cap on hours, and few faces on each duty in a week."""
    days, duties = rng.choice([7, 14, 28]), rng.randint(3, 8)
    steps, users = days * duties, duties + rng.randint(1, duties)
    skilled = _lists(rng, duties, users, 0.7, 0.9)
    present = _lists(rng, days, users, 1 - 0.6 * tightness, 1 - 0.6 * tightness)
    rules = [*_cliques(_stretches(steps, duties)), wsp.Capacity(math.ceil(steps / users) + rng.randint(0, 1))]
    weeks = _stretches(steps, 7 * duties) if rng.random() < 0.6 else []
    rules += [wsp.AtMost(rng.randint(3, 4), week[duty::duties]) for week in weeks for duty in range(duties)]
    return [sorted({*today} & {*able}) or [0, 1] for today in present for able in skilled], rules


def ruled_rota(rng: Random, tightness: float) -> Draft:
    """A Latin square with ranks, teams or limits on top."""
    order, kind = rng.randint(6, 14), rng.randrange(3)
    steps, users = order * order, order + rng.choice([0, 0, 1, 3])
    lists, rows = _lists(rng, steps, users, 0.6, 1), _stretches(steps, order)
    rules, ranks = _cliques([*rows, *zip(*rows, strict=True)]), {user: user for user in range(users)}
    for _ in range(int(0.8 * tightness * steps)):
        scope = [row[column] for row, column in zip(rng.sample(rows, 4), rng.sample(range(order), 4), strict=True)]
        if kind == 0:
            senior, junior = sorted(rng.sample(rng.choice(rows), 2))
            rules.append(wsp.Outranks(senior, junior, ranks))
        else:
            rules.append(wsp.AtMost(3, scope) if kind == 1 else wsp.OneTeam(scope[:2], _teams(rng, users, 3)))
    return lists, rules


def ruled_headcount(rng: Random, tightness: float) -> Draft:
    """A limit on the whole staff, beside teams, narrow counting rules or capacities."""
    steps, users, kind = rng.randint(25, 70), rng.randint(40, 200), rng.randrange(4)
    limit, teams = max(2, int(16 * (1 - tightness))), _teams(rng, users, rng.randint(2, 5))
    lists, rules = _lists(rng, steps, users, 0.2, 0.4), _separations(rng, steps, 1.5 * steps)
    for scope in (rng.sample(range(steps), 5) for _ in range(steps // 5 if kind < 3 else 0)):
        rules.append([wsp.OneTeam(scope[:3], teams), wsp.AtMost(3, scope), wsp.AtLeast(4, scope)][kind])
    rules += [wsp.Capacity(math.ceil(steps / limit) + 1)] * (kind == 3)
    return lists, [*rules, wsp.AtMost(limit, range(steps))]


def projects(rng: Random, tightness: float) -> Draft:
    """A few large projects that share steps, each with a small staff."""
    steps, count, limit = rng.randint(40, 100), rng.randint(2, 4), max(2, int(12 * (1 - tightness)))
    lists = _lists(rng, steps, rng.randint(40, 250), 0.15, 0.35)
    scopes = [rng.sample(range(steps), int(steps * rng.uniform(1, 1.5) / count)) for _ in range(count)]
    return lists, _separations(rng, steps, steps * rng.uniform(1, 3)) + [wsp.AtMost(limit, each) for each in scopes]


def nested_phases(rng: Random, tightness: float) -> Draft:
    """A limit on each stretch of 4 steps, of 8, and so on."""
    steps = rng.choice([32, 48, 64, 96])
    lists, rules = _lists(rng, steps, rng.randint(15, 150), 0.25, 0.55), _separations(rng, steps, 2 * steps)
    for width in (4, 8, 16, 32, 64):
        limit = max(2, round(width ** (0.85 - tightness / 2)))
        rules += [wsp.AtMost(limit, scope) for scope in _stretches(steps, width)]
    return lists, rules


def continuity(rng: Random, tightness: float) -> Draft:
    """A limit on the users of every window of steps."""
    steps, width = rng.randint(60, 400), rng.randint(6, 24)
    lists, windows = _lists(rng, steps, rng.randint(10, 120), 0.25, 0.6), _stretches(steps, width, 1)
    rules = _cliques(rng.sample(rng.choice(windows), 2) for _ in range(steps))
    limit = max(2, int(width * (0.7 - 0.6 * tightness)))
    return lists, rules + [wsp.AtMost(limit, scope) for scope in windows[:: rng.choice([1, 2, width // 2])]]


def _copies(rng: Random, width: int, count: int) -> list[wsp.Constraint]:
    """The rules of so many cases of one workflow."""
    pairs, scope = [rng.sample(range(width), 2) for _ in range(width + 2)], rng.sample(range(width), 4)
    copies = _stretches(width * count, width)
    rules = _cliques((copy[first], copy[second]) for copy in copies for first, second in pairs)
    return rules + [wsp.AtMost(3, [copy[step] for step in scope]) for copy in copies]


def cases(rng: Random, tightness: float) -> Draft:
    """Many cases of one small workflow, linked only by a cap on each user's load."""
    width, count, users = rng.randint(5, 10), rng.randint(8, 40), rng.randint(8, 60)
    rules, capacity = _copies(rng, width, count), max(1, int(width * count / users * (2.5 - 1.6 * tightness)))
    return _lists(rng, width, users, 0.25, 0.6) * count, [*rules, wsp.Capacity(capacity)]


def audited_cases(rng: Random, tightness: float) -> Draft:
    """The same, with a few audits. Each is separated from one step of every case that it covers."""
    lists, rules = cases(rng, tightness)
    audits, limits = rng.randint(1, 4), [rule for rule in rules if isinstance(rule, wsp.AtMost)]
    rules += [wsp.Separation(len(lists) + case % audits, limit.steps[0]) for case, limit in enumerate(limits)]
    return lists + _lists(rng, audits, max(chain(*lists)) + 1, 0.3, 0.3), rules


def timed_cases(rng: Random, tightness: float) -> Draft:
    """Cases that overlap in time. Each step takes an hour, and nobody works on two cases at once."""
    width, count, users = rng.randint(4, 9), rng.randint(8, 40), rng.randint(10, 40)
    starts = [rng.uniform(0, width * count / users / (1.2 * tightness + 0.01)) for _ in range(count)]
    hours = [start + step for start in starts for step in range(width)]
    pairs = combinations(range(width * count), 2)
    rules = _cliques((a, b) for a, b in pairs if a // width != b // width and abs(hours[a] - hours[b]) < 1)
    return _lists(rng, width, users, 0.3, 0.6) * count, rules + _copies(rng, width, count)


def clearances(rng: Random, tightness: float) -> Draft:
    """Whoever may do a step may do all the less secret ones too."""
    steps, users = rng.randint(60, 200), rng.randint(8, 40)
    lists = [list(range(rng.randint(2, users))) for _ in range(steps)]
    limits = [wsp.AtMost(3, rng.sample(range(steps), 5)) for _ in range(rng.choice([0, steps // 5]))]
    return lists, [*_separations(rng, steps, 0.7 * tightness * steps * users), *limits]


def fair_shares(rng: Random, tightness: float) -> Draft:
    """Much of the staff must take part, while small groups of steps keep to few users."""
    steps, users = rng.randint(40, 120), rng.randint(30, 150)
    rules = _separations(rng, steps, steps) + [wsp.AtMost(3, rng.sample(range(steps), 5)) for _ in range(steps // 6)]
    for width in (rng.randint(steps // 2, steps) for _ in range(rng.randint(1, 4))):
        rules.append(wsp.AtLeast(int(min(width, users) * (0.4 + 0.6 * tightness)), rng.sample(range(steps), width)))
    return _lists(rng, steps, users, 0.2, 0.4), rules


def second_pair_of_eyes(rng: Random, tightness: float) -> Draft:
    """Two or three colleagues, and many groups of steps that none of them may do alone."""
    users, width = rng.randint(2, 3), rng.randint(3, 4)
    steps = rng.randint(400, 900) // (users**2 * (width - 2))
    count = int(1.5 * tightness * steps * users ** (width - 1) * math.log(users))
    return [list(range(users))] * steps, [wsp.AtLeast(2, rng.sample(range(steps), width)) for _ in range(count)]


def specialists(rng: Random, tightness: float) -> Draft:
    """A long workflow in which each user may do only a few neighbouring steps."""
    steps, users, listed, width = rng.randint(100, 800), rng.randint(10, 300), rng.randint(2, 5), rng.randint(3, 5)
    offsets = [rng.sample(range(8), listed) for _ in range(steps)]
    lists = [[(step * users // steps + offset) % users for offset in offsets[step]] for step in range(steps)]
    windows = _stretches(steps, max(6, 8 * steps // users), 1)
    rules: list[wsp.Constraint] = []
    for scope in (rng.sample(rng.choice(windows), width) for _ in range(int(6 * tightness * steps))):
        rules.append(wsp.AtMost(width - 1, scope) if rng.random() < 0.15 else wsp.Separation(*scope[:2]))
    return lists, rules


def _nearby(rng: Random, steps: int, users: int, listed: int) -> list[list[int]]:
    return [[(step * users // steps + each) % users for each in rng.sample(range(12), listed)] for step in range(steps)]


def rotation(rng: Random, tightness: float) -> Draft:
    """Each long stretch of the work must involve many of the few users who are near it."""
    steps, users, width = rng.randint(100, 300), rng.randint(30, 140), rng.randint(20, 90)
    limit = max(2, int(tightness * min(width, width * users / steps + 11)))
    rules = [wsp.AtLeast(limit, scope) for scope in _stretches(steps, width, width // 3)]
    return _nearby(rng, steps, users, rng.randint(2, 4)), [*_separations(rng, steps, steps), *rules]


def small_crews(rng: Random, tightness: float) -> Draft:
    """Each long stretch must make do with few of them."""
    steps, users, width = rng.randint(100, 400), rng.randint(66, 200), rng.randint(10, 90)
    limit = max(2, int((1 - tightness) * (width * users / steps + 8)))
    rules = [wsp.AtMost(limit, scope) for scope in _stretches(steps, width, width // rng.randint(2, 4))]
    return _nearby(rng, steps, users, rng.randint(2, 5)), [*_separations(rng, steps, steps), *rules]


def sittings(rng: Random, tightness: float) -> Draft:
    """Large groups of steps take place at once, and each step has a handful of candidates."""
    steps, users, listed = rng.randint(120, 300), rng.randint(66, 100), rng.randint(2, 5)
    width, lists = rng.randint(users // 2, users - 2), [rng.sample(range(users), listed) for _ in range(steps)]
    return lists, _cliques(rng.sample(range(steps), width) for _ in range(1 + int(30 * tightness**2)))


def everyone_in_teams(rng: Random, tightness: float) -> Draft:
    """Much of the staff must take part, while small groups of steps keep to one team or to two users."""
    steps, users = rng.randint(50, 120), rng.randint(40, 150)
    teams, rules = _teams(rng, users, rng.randint(3, 8)), _separations(rng, steps, steps)
    rules += [wsp.OneTeam(rng.sample(range(steps), 3), teams) for _ in range(steps // 5)]
    rules += [wsp.AtMost(2, rng.sample(range(steps), 4)) for _ in range(steps // 8)]
    limit = int(min(steps, users) * (0.3 + 0.7 * tightness))
    return _lists(rng, steps, users, 0.2, 0.4), [*rules, wsp.AtLeast(limit, range(steps))]


def weekends(rng: Random, tightness: float) -> Draft:
    """A rota with rest after the last duty, the same person all weekend, and turns for nearly everyone."""
    days, duties = rng.choice([14, 21, 28, 42]), rng.randint(2, 5)
    steps, users = days * duties, duties * rng.randint(2, 4)
    lists, rows = _lists(rng, steps, users, 1 - 0.8 * tightness, 1 - 0.8 * tightness), _stretches(steps, duties)
    rules = _cliques([*rows, *((today[-1], step) for today, tomorrow in pairwise(rows) for step in tomorrow)])
    spans = _stretches(steps, max(users // duties + 1, rng.randint(3, 7)) * duties, duties)
    rules += [wsp.AtLeast(users - rng.randint(0, 1), span) for span in spans]
    rules += [wsp.AtMost(1, (step, step + duties)) for saturday in rows[5:-1:7] for step in saturday[:-1]]
    return lists, [*rules, wsp.Capacity(math.ceil(steps / users) + 1)]


def floor_plan(rng: Random, tightness: float) -> Draft:
    """The steps lie on a grid, and each small square of it has few users."""
    height, width, side = rng.randint(6, 16), rng.randint(6, 16), rng.randint(2, 3)
    share, limit = 0.9 - 0.8 * tightness, rng.randint(side, 3 * side - 3)
    lists = _lists(rng, height * width, rng.randint(5, 60), share, share)
    corners = [row * width + column for row in range(height - side + 1) for column in range(width - side + 1)]
    square = [row * width + column for row in range(side) for column in range(side)]
    rules = _cliques((step, step + offset) for step in corners for offset in (1, width) if rng.random() < 0.4)
    return lists, rules + [wsp.AtMost(limit, [corner + offset for offset in square]) for corner in corners]


def delegation(rng: Random, tightness: float) -> Draft:
    """Each step is handed down from an earlier one to someone else, and short lines of descent have few users."""
    steps, width = rng.randint(80, 400), rng.randint(4, 7)
    lists, lines = _lists(rng, steps, rng.randint(8, 100), 0.2, 0.6), [[0]]
    for step in range(1, steps):
        lines.append([step, *rng.choice(lines[-rng.choice([3, 40]) :])][:width])
    limits = [wsp.AtMost(width // 2 + 1, rng.choice(lines)) for _ in range(int(1.5 * tightness * steps))]
    return lists, _cliques(line[:2] for line in lines) + limits


def sites(rng: Random, tightness: float) -> Draft:
    """Some pairs of steps must stay at one site and others must not, while everyone has a full load."""
    steps, users = rng.randint(40, 200), rng.randint(10, 80)
    teams, lists = _teams(rng, users, rng.randint(3, 6)), _lists(rng, steps, users, 0.25, 0.6)
    rules = [*_separations(rng, steps, steps), wsp.Capacity(math.ceil(steps / users) + rng.randint(0, 1))]
    rules += [wsp.OneTeam(rng.sample(range(steps), 2), teams) for _ in range(steps // 5)]
    pairs = (rng.sample(range(steps), 2) for _ in range(int(5 * tightness * steps)))
    return lists, rules + [wsp.DifferentTeams(first, second, teams) for first, second in pairs]


def _predicates(
    rng: Random, steps: int, count: float, function: Callable[..., bool], width: int = 2
) -> list[wsp.Constraint]:
    return [wsp.Predicate(rng.sample(range(steps), width), function) for _ in range(int(count))]


def _acquainted(rng: Random, users: int, chance: float) -> Callable[[int, int], bool]:
    pairs = {pair for pair in combinations(range(users), 2) if rng.random() < chance}
    pairs |= {(second, first) for first, second in pairs}
    return lambda first, second: (first, second) in pairs


def acquaintances(rng: Random, tightness: float) -> Draft:
    """Some pairs of steps need two users who have worked together before."""
    steps, users = rng.randint(30, 100), rng.randint(15, 120)
    lists, rules = _lists(rng, steps, users, 0.25, 0.7), _separations(rng, steps, steps)
    knows = _acquainted(rng, users, rng.uniform(0.08, 0.5))
    rules += [wsp.Capacity(steps // users + 2)] * rng.randint(0, 1)
    return lists, rules + _predicates(rng, steps, 5 * tightness**2 * steps, knows)


def relay(rng: Random, tightness: float) -> Draft:
    """Each step is handed over to an acquaintance, and nobody has two."""
    steps = rng.randint(15, 40)
    users = steps + rng.choice([0, 0, 2, 10])
    lists, knows = _lists(rng, steps, users, 0.3, 1), _acquainted(rng, users, 0.02 + 0.4 * (1 - tightness))
    return lists, _cliques([range(steps)]) + [wsp.Predicate(pair, knows) for pair in pairwise(range(steps))]


def desks(rng: Random, tightness: float) -> Draft:
    """Some pairs of steps need users who sit close together, and others users who sit far apart."""
    steps, users, reach = rng.randint(30, 100), rng.randint(15, 100), rng.uniform(0.2, 0.5)
    places, lists = [(rng.random(), rng.random()) for _ in range(users)], _lists(rng, steps, users, 0.3, 0.7)
    near = _predicates(rng, steps, steps, lambda first, second: math.dist(places[first], places[second]) < reach)
    far = _predicates(rng, steps, 3 * tightness * steps, lambda one, other: math.dist(places[one], places[other]) > 0.4)
    return lists, near + far


def panels(rng: Random, tightness: float) -> Draft:
    """Three steps at a time need a total of experience that is neither too low nor too costly."""
    steps, users, margin = rng.randint(30, 100), rng.randint(6, 40), rng.randint(1, 5)
    years, lists = [rng.randrange(12) for _ in range(users)], _lists(rng, steps, users, 0.3, 0.7)

    def is_balanced(first: int, second: int, third: int) -> bool:
        return abs(years[first] + years[second] + years[third] - 16) <= margin

    return lists, _separations(rng, steps, 2 * steps) + _predicates(
        rng, steps, 3 * tightness**2 * steps, is_balanced, 3
    )


def budgets(rng: Random, tightness: float) -> Draft:
    """Groups of up to eight steps must each stay within a sum of hourly rates."""
    steps, users, width = rng.randint(20, 60), rng.randint(6, 20), rng.randint(4, 8)
    rates, lists = [rng.randint(1, 9) for _ in range(users)], _lists(rng, steps, users, 0.4, 0.8)

    def is_affordable(*chosen: int) -> bool:
        return sum(rates[user] for user in chosen) <= width * (6.5 - 4 * tightness)

    return lists, _separations(rng, steps, 2 * steps) + _predicates(rng, steps, steps / 4, is_affordable, width)


def working_parties(rng: Random, tightness: float) -> Draft:
    """Small groups of steps go to distinct members of one of many small teams, which overlap."""
    steps, users, width = rng.randint(30, 120), rng.randint(20, 200), rng.randint(2, 4)
    teams = [rng.sample(range(users), rng.randint(3, 8)) for _ in range(rng.randint(users // 2, 3 * users))]
    lists = _lists(rng, steps, users, 0.3, 0.7)
    groups = [rng.sample(range(steps), width) for _ in range(int(3 * tightness * steps / width))]
    return lists, [*_cliques(groups), *(wsp.OneTeam(group, teams) for group in groups)]


def seniority(rng: Random, tightness: float) -> Draft:
    """No two users have the same rank, and many steps need someone senior to the user of a later one."""
    steps, users = rng.randint(40, 200), rng.choice([20, 60, 150, 500])
    lists = _lists(rng, steps, users, 0.15, 0.5)
    pairs = [sorted(rng.sample(range(steps), 2)) for _ in range(int(3 * tightness * steps))]
    ranks = {user: user for user in sorted({*chain(*lists)})}
    rules = [wsp.Outranks(first, second, ranks) for first, second in pairs]
    return lists, [*rules, *_separations(rng, steps, steps), wsp.Capacity(steps // users + 1)]


Recipe = Callable[[Random, float], Draft]
WIDE_RULES: tuple[Recipe, ...] = (rotation, small_crews, sittings, everyone_in_teams)
WORKPLACES: tuple[Recipe, ...] = (weekends, floor_plan, delegation, sites)
RELATIONS: tuple[Recipe, ...] = (acquaintances, relay, desks, panels, budgets, working_parties, seniority)
_RECIPES: tuple[Recipe, ...] = (
    *(shifts, roster, ruled_rota, ruled_headcount, projects),
    *(nested_phases, continuity, cases, specialists),
    *(audited_cases, timed_cases, clearances, fair_shares, second_pair_of_eyes),
)


def problem_of(draft: Draft) -> wsp.Problem:
    lists, rules = draft
    named = (user for rule in rules if isinstance(rule, wsp.OneTeam) for team in rule.teams for user in team)
    return wsp.Problem(dict(enumerate(lists)), rules, users=sorted({*named, *chain(*lists)}))


def shuffled(problem: wsp.Problem, seed: int) -> wsp.Problem:
    """The same problem, with its steps, users and rules listed in a random order."""
    rng = Random(seed)
    steps, users = (rng.sample(each, len(each)) for each in (problem.steps, problem.users))
    rules = rng.sample(problem.constraints, len(problem.constraints))
    return wsp.Problem({step: problem.authorisations[step] for step in steps}, rules, users=users)


@dataclass(frozen=True)
class Scenario:
    seed: int
    recipes: tuple[Recipe, ...] = _RECIPES

    def problem(self, load: float) -> wsp.Problem:
        """Loads from 0.01 to 6, as for an invented shape, span the whole range of tightness."""
        recipe, tightness = self.recipes[self.seed % len(self.recipes)], math.log(100 * load, 600)
        return problem_of(recipe(Random(f"scenario {self.seed}"), tightness))

    def __str__(self) -> str:
        return f"{self.recipes[self.seed % len(self.recipes)].__name__} with seed {self.seed}"
