"""Random records for the checker, as a forger would try them."""

import numpy as np
from certifying import word

import wsp
from wsp.proofs import replay as core
from wsp.proofs.checker import Checker
from wsp.proofs.fault import Fault
from wsp.proofs.replay import (
    BILL,
    BOTH,
    CHEAP,
    CLIQUE,
    CLOSE,
    COUNT,
    COVER,
    DEAR,
    DROP,
    HALL,
    IN,
    IS,
    ITEM,
    LEARN,
    LOAD,
    ORDER,
    OVER,
    PRICES,
    RULE,
    SAME,
    SET,
    SPREAD,
    SUMS,
    TEAM,
    USE,
    USED,
)


class Forger:
    """Feeds the checker whatever records it will take."""

    def __init__(self, problem, rng):
        self.problem, self.rng, self.checker = problem, rng, Checker(problem, len(problem.constraints))
        self.steps, self.users = range(len(problem.steps)), range(len(problem.users))[-5:]
        rules = enumerate(problem.constraints)
        self.rules = {number: rule for number, rule in rules if not isinstance(rule, wsp.Separation | wsp.Binding)}
        self.sets = [self.some(self.users) for _ in range(3)]
        self.sums = []
        for users in self.sets:
            assert self.offer(*self.items(users), SET)

    failed = property(lambda self: self.checker.state.rows[-1, core.FAILED])
    depth = property(lambda self: int(self.checker.state.at["depth"]))

    def some(self, things):
        return self.rng.sample(things, self.rng.randint(0, len(things)))

    def items(self, numbers):
        return [word(ITEM, self.rng.randrange(4), number) for number in numbers]

    def scope(self, number):
        return [self.problem.steps.index(step) for step in dict.fromkeys(self.rules[number].steps)]

    def offer(self, *words):
        try:
            self.checker.feed(np.array(words, np.int64))
        except Fault:
            self.checker.state.at["items"] = 0
            return False
        return True

    def fact(self, plan):
        """A fact that is true of the plan."""
        rng = self.rng
        step, other, user, which = *rng.choices(self.steps, k=2), rng.choice(self.users), rng.randrange(3)
        facts = [
            word(SAME + (plan[step] != plan[other]), step, other),
            word(IS + (plan[step] != user), step, user),
            word(IN + (plan[step] not in self.sets[which]), step, which),
        ]
        for number in rng.sample(list(self.rules), min(2, len(self.rules))):
            rule, used = self.rules[number], {plan[step] for step in self.scope(number)}
            if isinstance(rule, wsp.AtMost | wsp.AtLeast | wsp.SuperUserAtLeast):
                facts.append(word(USED + (user not in used), number, user))
            if isinstance(rule, wsp.OneTeam | wsp.AtLeast | wsp.SuperUserAtLeast):
                teams = getattr(rule, "teams", [getattr(rule, "users", [])])
                team = rng.randrange(len(teams))
                inside = all(self.problem.users[each] in teams[team] for each in used)
                facts.append(word(TEAM + (not inside), number, team))
        for number, (rule, users, bound) in rng.sample(list(enumerate(self.sums)), min(2, len(self.sums))):
            used = {plan[step] for step in self.scope(rule)}
            counted = {*users} & used if isinstance(self.rules[rule], wsp.AtMost) else {*users} - used
            facts.append(word(OVER + (len(counted) <= bound), 0, number))
        return rng.choice(facts)

    def add_sums(self):
        for number, rule in self.rules.items():
            users = (
                self.rng.choices(self.users, k=self.rng.randrange(5))
                if self.rng.random() < 0.3
                else self.some(self.users)
            )
            if self.offer(*self.items(users), word(SUMS, number)):
                limit = min(rule.r, len(self.steps)) if isinstance(rule, wsp.AtMost) else len(users) - rule.r
                self.sums += [(number, users[: k + j + 1], k) for k in range(limit) for j in range(len(users) - limit)]

    def use_lemmas(self):
        for lemma in range(self.checker.state.rows[-1, core.LEMMAS]):
            self.offer(word(USE, 0, lemma))

    def deduce(self):
        rng = self.rng
        kind = rng.choice([SPREAD, USE, HALL, LOAD, *[RULE, RULE, RULE, COUNT, COVER] * bool(self.rules)])
        if self.rules and rng.random() < 0.15:
            ceilings = [number for number, rule in self.rules.items() if isinstance(rule, wsp.AtMost)]
            *earlier, last = rng.choices(ceilings or list(self.rules), k=rng.randint(1, 4))
            self.offer(*self.items(earlier), word(BOTH, rng.choice(list(self.rules)), last))
        elif kind in (RULE, COUNT, COVER):
            number = rng.choice(list(self.rules))
            self.offer(*self.items(self.some(self.scope(number))), word(kind, number))
        else:
            self.offer(*self.items(self.some(self.steps)), word(kind, rng.choice(self.steps), rng.randrange(4)))

    def restate(self):
        """Ask for an order or a clique, and use whatever that adds."""
        steps, number = self.some(self.steps), len(self.checker.state.rules)
        self.offer(*self.items([*steps, *self.some(self.users)]), word(ORDER, len(steps)))
        if self.offer(*self.items(steps), CLIQUE):
            self.rules[number] = wsp.AtLeast(len(steps), [self.problem.steps[step] for step in steps])
        if self.rng.random() < 0.3:
            self.add_sums()
        self.use_lemmas()

    def price(self):
        """Set prices, assume that a case is cheap, or draw on that."""
        rng = self.rng
        if self.checker.state.at["case"]:
            self.offer(DEAR)
        elif rng.random() < 0.2:
            users = [*self.some(self.users), *self.some(self.users)]
            self.offer(*self.items(users), word(PRICES, rng.randint(0, len(users))))
        else:
            self.offer(*self.items(self.some(self.steps)), word(CHEAP, rng.randrange(8)))

    def give_up_assumptions(self):
        if self.offer(BILL):
            return
        if not (self.failed and self.offer(self.rng.choice([CLOSE, word(LEARN, self.rng.randint(0, self.depth))]))):
            self.offer(DROP)
