"""Which rules of a problem with no plan are needed to keep it so."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from wsp.model.names import Step, User
from wsp.model.problem import Plan, Problem, encoding_of, restrict, user_numbers
from wsp.model.rules import AtLeast, AtMost, Binding, Constraint, Separation
from wsp.optimising.task import as_number
from wsp.questions.oracle import Oracle

ORDER, NEG, ROT = 0, 1, 1
LOG = []


def part_of(problem: Problem, rules: Sequence[Constraint]) -> Problem:
    """Those rules, with the steps that they bear on."""
    if any(rule.spans_all_steps for rule in rules):
        return restrict(problem, problem.steps, rules)
    named = {step for rule in rules for step in rule.steps}
    return restrict(problem, [step for step in problem.steps if step in named], rules)


class Necessity:
    """A rule is needed if some plan breaks it and no other. `rules` is thinned in place, and never has a plan."""

    def __init__(self, problem: Problem, rules: list[Constraint], oracle: Oracle) -> None:
        self._problem, self._rules, self._oracle = problem, rules, oracle
        self._needed: set[Constraint] = set()
        self._authorised = dict(zip(problem.steps, map(as_number, encoding_of(problem).authorised), strict=True))

    def thin_out(self) -> None:
        undecided = self._in_order()
        chunk = max(1, len(undecided) // 2) if ORDER < 10 else 1
        while undecided := [rule for rule in undecided if rule not in self._needed]:
            chunk = min(chunk, len(undecided))
            dropped = set(undecided[:chunk])
            rest = [rule for rule in self._rules if rule not in dropped]
            # The rest has no plan that keeps the dropped rule, so the solver may as well be told to break it.
            opposite = _opposite(undecided[0]) if chunk == 1 and NEG else None
            extra = [opposite] if opposite and self._oracle.solver.accepts(opposite) else []
            import time; t = time.process_time()
            plan = self._oracle.plan_for(part_of(self._problem, rest + extra))
            LOG.append((chunk, undecided[0].kind, plan is None, time.process_time() - t))
            if plan is None:
                self._rules[:] = rest
                del undecided[:chunk]
                chunk = max(1, min(2 * chunk, len(undecided) // 2)) if ORDER < 10 else 1
                continue
            plan = self._completed(plan)
            broken = [rule for rule in undecided[:chunk] if not rule.holds(plan)]
            if len(broken) == 1:
                self._rotate(plan, broken[0])
            chunk = max(1, chunk // 2)

    def _in_order(self) -> list[Constraint]:
        counts = [set(rule.steps) for rule in self._rules if isinstance(rule, AtMost)]
        def key(rule):
            if isinstance(rule, Separation):
                inside = sum(rule.first in c and rule.second in c for c in counts)
                near = sum(rule.first in c for c in counts) * sum(rule.second in c for c in counts)
                return (1 if ORDER % 10 == 0 else 3, inside, near) if ORDER % 10 != 2 else (1 + 2 * bool(inside), inside, near)
            return (2, sum(len(c & set(rule.steps)) for c in counts), 0)
        return sorted(self._rules, key=key)

    def _completed(self, plan: Plan) -> Plan:
        """Steps that no rule in hand bears on take their first users."""
        users = self._problem.users
        return {
            step: plan[step] if step in plan else users[(allowed & -allowed).bit_length() - 1]
            for step, allowed in self._authorised.items()
        }

    def _rotate(self, plan: Plan, rule: Constraint) -> None:
        """A small change that mends the rule and breaks just one other shows that the other is needed too."""
        self._needed.add(rule)
        bearing: defaultdict[Step, list[Constraint]] = defaultdict(list)
        for each in self._rules:
            for step in self._problem.steps if each.spans_all_steps else each.steps:
                bearing[step].append(each)
        pending = [(plan, rule)] if ROT else []
        while pending:
            plan, rule = pending.pop()
            self._oracle.check_limits()
            for change in self._changes(plan, rule):
                changed = plan | change
                if not rule.holds(changed):
                    continue
                broken = {each for step in change for each in bearing[step] if not each.holds(changed)}
                if len(broken) == 1 and not broken <= self._needed:
                    self._needed |= broken
                    pending.append((changed, *broken))

    def _changes(self, plan: Plan, rule: Constraint) -> Iterator[Plan]:
        """One of the rule's steps joins another block or a new one, under a user who may do it all."""
        numbers, users = user_numbers(self._problem), self._problem.users
        blocks: defaultdict[User, list[Step]] = defaultdict(list)
        common: dict[User, int] = {}
        for step, user in plan.items():
            blocks[user].append(step)
            common[user] = common.get(user, -1) & self._authorised[step]
        idle = ~sum(1 << numbers[user] for user in blocks)
        for step in rule.steps:
            allowed = self._authorised[step]
            if free := allowed & idle:
                yield {step: users[free.bit_length() - 1]}
            for user, block in blocks.items():
                if allowed >> numbers[user] & 1:
                    yield {step: user}
                elif free := allowed & idle & common[user]:
                    yield dict.fromkeys([step, *block], users[free.bit_length() - 1])


def _opposite(rule: Constraint) -> Constraint | None:
    if isinstance(rule, Separation | Binding):
        return (Binding if isinstance(rule, Separation) else Separation)(*rule.steps)
    if isinstance(rule, AtMost):
        return AtLeast(rule.r + 1, rule.steps)
    return AtMost(rule.r - 1, rule.steps) if isinstance(rule, AtLeast) and rule.r else None
