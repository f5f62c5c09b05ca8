"""Problems for tests."""

from itertools import combinations
from random import Random
from zlib import crc32

from hypothesis import strategies as st
from oracles import keeps

import wsp

PATTERN_KINDS = (wsp.Separation, wsp.Binding, wsp.AtMost, wsp.AtLeast)
FIRST_KINDS = (*PATTERN_KINDS, wsp.OneTeam)
LATER_KINDS = (wsp.SuperUserAtLeast, wsp.AssignmentDependent, wsp.Capacity, wsp.DifferentTeams, wsp.Outranks)
STORED_KINDS = (*FIRST_KINDS, *LATER_KINDS)
EVERY_KIND = (*STORED_KINDS, wsp.Predicate)
_NEED_STEPS = (wsp.Separation, wsp.Binding, wsp.AssignmentDependent, wsp.DifferentTeams, wsp.Outranks)


def arbitrary_predicate(steps, salt, user_independent):
    """Bans about a third of the tuples of users, or of their patterns."""

    def function(*users):
        seen = [users.index(user) for user in users] if user_independent else users
        return crc32(repr((salt, seen)).encode()) % 3 > 0

    return wsp.Predicate(steps, function, user_independent)


@st.composite
def small_problems(draw, kinds=FIRST_KINDS, most_steps=5, names=None):
    if names is None:
        steps = [f"s{number + 1}" for number in range(draw(st.integers(0, most_steps)))]
        users = [f"u{number + 1}" for number in range(draw(st.integers(0, 4)))]
    else:
        steps, users = (draw(st.lists(names, max_size=4, unique=True)) for _ in range(2))
    step = st.sampled_from(steps) if steps else st.nothing()
    scope = st.lists(step, max_size=6) if steps else st.just([])
    group = st.lists(st.sampled_from(users), max_size=5) if users else st.just([])
    builders = {
        wsp.Separation: st.builds(wsp.Separation, step, step),
        wsp.Binding: st.builds(wsp.Binding, step, step),
        wsp.AtMost: st.builds(wsp.AtMost, st.integers(0, 4), scope),
        wsp.AtLeast: st.builds(wsp.AtLeast, st.integers(0, 4), scope),
        wsp.OneTeam: st.builds(wsp.OneTeam, scope, st.lists(group, min_size=1, max_size=3)),
        wsp.SuperUserAtLeast: st.builds(wsp.SuperUserAtLeast, st.integers(0, 4), scope, group),
        wsp.AssignmentDependent: st.builds(wsp.AssignmentDependent, step, group, step, group),
        wsp.Capacity: st.builds(wsp.Capacity, st.integers(0, 3), st.none() | group),
        wsp.DifferentTeams: st.builds(wsp.DifferentTeams, step, step, st.lists(group, max_size=3)),
        wsp.Outranks: st.builds(
            wsp.Outranks, step, step, st.fixed_dictionaries(dict.fromkeys(users, st.integers(0, 2))), st.booleans()
        ),
        wsp.Predicate: st.builds(
            arbitrary_predicate, scope.map(lambda steps: steps[:3]), st.integers(0, 99), st.booleans()
        ),
    }
    usable = [builders[kind] for kind in kinds if steps or kind not in _NEED_STEPS]
    rules = draw(st.lists(st.one_of(usable), max_size=6)) if usable else []
    return wsp.Problem({each: draw(st.just(users) | group) for each in steps}, rules, users=users)


def random_problem(seed, kinds=FIRST_KINDS, steps=(3, 6), users=(2, 4), rules=1.0, width=7, planted=False):
    """Users come in interchangeable groups now and then. A planted problem is sure to have a plan."""
    rng = Random(seed)
    step_names = [f"s{number + 1}" for number in range(rng.randint(*steps))]
    user_names = [f"u{number + 1}" for number in range(rng.randint(*users))]
    classes, share = rng.choice([1, 2, 3, len(user_names), len(user_names)]), rng.choice([0.4, 0.6, 0.9])

    def some_users():
        chosen = {group for group in range(classes) if rng.random() < share} or {
            rng.randrange(classes) % len(user_names)
        }
        return [user for number, user in enumerate(user_names) if number % classes in chosen]

    authorisations = {step: some_users() for step in step_names}
    busy = rng.sample(user_names, min(len(user_names), 2 + len(step_names) // 8))
    plan = {step: rng.choice(busy) for step in step_names}
    for step in step_names if planted else ():
        authorisations[step].append(plan[step])
    weights = [{wsp.Separation: 8, wsp.AtMost: 3, wsp.AtLeast: 2}.get(kind, 1) * rng.random() for kind in kinds]
    chosen = []
    for kind in rng.choices(kinds, weights, k=int(rules * len(step_names) * rng.uniform(0.3, 2))):
        scope = rng.sample(step_names, rng.randint(2, min(width, len(step_names))))
        if kind is wsp.OneTeam:
            home = [[plan[step] for step in scope]] if planted else []
            chosen.append(kind(scope, [some_users() for _ in range(rng.randint(1, 3))] + home))
        elif kind in (wsp.AtMost, wsp.AtLeast):
            limit = len({plan[step] for step in scope}) if planted else rng.randint(2, max(2, len(scope) - 1))
            chosen.append(kind(limit, scope))
        elif kind is wsp.SuperUserAtLeast:
            chosen.append(kind(rng.randint(2, len(scope)), scope, some_users()))
        elif kind is wsp.AssignmentDependent:
            chosen.append(kind(scope[0], some_users(), scope[1], some_users()))
        elif kind is wsp.Capacity:
            even = -(-len(step_names) // len(user_names))
            chosen.append(
                kind(even + rng.randint(0, 2)) if rng.random() < 0.5 else kind(rng.randint(1, even + 1), some_users())
            )
        elif kind is wsp.DifferentTeams:
            chosen.append(kind(*scope[:2], [some_users()[:: rng.randint(1, 2)] for _ in range(rng.randint(1, 3))]))
        elif kind is wsp.Outranks:
            levels = [rng.randint(1, 4) for _ in range(classes + rng.randint(0, 1))]
            ranks = {user: levels[number % len(levels)] for number, user in enumerate(user_names)}
            chosen.append(kind(*scope[:2], ranks, or_equal=rng.random() < 0.7))
        elif kind is wsp.Predicate:
            chosen.append(arbitrary_predicate(scope[:3], rng.randrange(1000), rng.random() < 0.5))
        else:
            chosen.append(kind(*scope[:2]))
    return wsp.Problem(authorisations, [rule for rule in chosen if not planted or keeps(rule, plan)], users=user_names)


def shuffled(problem, seed):
    """The same problem under other names, in another order."""
    rng = Random(seed)

    def mixed(items):
        return rng.sample(list(items), len(items))

    step = {name: ("step", number) for number, name in enumerate(mixed(problem.steps))}
    user = {name: number for number, name in enumerate(mixed(problem.users))}
    rules = [rule.renamed(step, user) for rule in mixed(problem.constraints)]
    authorisations = {step[name]: [user[each] for each in problem.authorisations[name]] for name in step}
    return wsp.Problem(authorisations, rules, users=user.values())


def pigeonhole(users):
    steps = [f"s{number}" for number in range(users + 1)]
    return wsp.Problem(dict.fromkeys(steps, range(users)), [wsp.Separation(*pair) for pair in combinations(steps, 2)])


def too_hard():
    """Far beyond every solver, yet quick to build."""
    return wsp.generate("symmetric", seed=1, steps=200, users=19, density=0.5)


def with_more_rules(problem, rules):
    return wsp.Problem(problem.authorisations, [*problem.constraints, *rules], users=problem.users)
