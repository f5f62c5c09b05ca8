"""Problems for tests."""

from itertools import combinations
from random import Random

from hypothesis import strategies as st
from oracles import keeps

import wsp

PATTERN_KINDS = (wsp.Separation, wsp.Binding, wsp.AtMost, wsp.AtLeast)
ALL_KINDS = (*PATTERN_KINDS, wsp.OneTeam)


@st.composite
def small_problems(draw, kinds=ALL_KINDS, most_steps=5, names=None):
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
    }
    usable = [builders[kind] for kind in kinds if steps or kind not in (wsp.Separation, wsp.Binding)]
    rules = draw(st.lists(st.one_of(usable), max_size=6)) if usable else []
    return wsp.Problem({each: draw(st.just(users) | group) for each in steps}, rules, users=users)


def random_problem(seed, kinds=ALL_KINDS, steps=(3, 6), users=(2, 4), rules=1.0, width=7, planted=False):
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
    rules = []
    for rule in mixed(problem.constraints):
        scope = [step[name] for name in mixed(rule.steps)]
        if isinstance(rule, wsp.OneTeam):
            rules.append(wsp.OneTeam(scope, [[user[name] for name in team] for team in mixed(rule.teams)]))
        else:
            rules.append(type(rule)(rule.r, scope) if hasattr(rule, "r") else type(rule)(*scope))
    authorisations = {step[name]: [user[each] for each in problem.authorisations[name]] for name in step}
    return wsp.Problem(authorisations, rules, users=user.values())


def pigeonhole(users):
    steps = [f"s{number}" for number in range(users + 1)]
    return wsp.Problem(dict.fromkeys(steps, range(users)), [wsp.Separation(*pair) for pair in combinations(steps, 2)])


def too_hard():
    """Far beyond every solver, yet quick to build."""
    return wsp.generate("symmetric", seed=1, steps=200, users=19, density=0.5)
