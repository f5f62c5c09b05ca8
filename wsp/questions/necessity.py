"""Which rules of a problem with no plan are needed to keep it so."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from wsp.model.names import Step, User
from wsp.model.problem import Plan, Problem, encoding_of, restrict, user_numbers
from wsp.model.rules import AtLeast, AtMost, Binding, Constraint, Separation
from wsp.optimising.task import as_number
from wsp.questions.oracle import Oracle, SolverError

_LOOSE, _OTHER, _INSIDE = range(3)
_STREAK = 5  # after so many rules in a row were not needed, more are tried at once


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
        counts = [set(rule.steps) for rule in self._rules if isinstance(rule, AtMost)]
        weights = {rule: _weight(rule, counts) for rule in self._rules}
        undecided = sorted(weights, key=weights.__getitem__)
        chunk, streak = max(1, len(undecided) // 2), _STREAK
        if counts:
            self._leave_out([rule for rule in reversed(undecided) if weights[rule][0] == _LOOSE])
            kept = set(self._rules)
            undecided, chunk, streak = [rule for rule in undecided if rule in kept], 1, 0
        while undecided := [rule for rule in undecided if rule not in self._needed]:
            if self._try_without(undecided[:chunk]) is None:
                del undecided[:chunk]
                streak += 1
                chunk = max(1, min(2 * chunk, len(undecided) // 2)) if streak >= _STREAK else 1
            else:
                chunk, streak = max(1, chunk // 2), streak * (chunk > 1)

    def _leave_out(self, loose: list[Constraint]) -> None:
        """Few of these will be needed, and finding plans is cheaper than refuting, so they are let in as they break."""
        while loose and (broken := self._try_without(loose)) is not None:
            let_in = set(broken[: max(3, len(broken) // 3)])
            loose = [rule for rule in loose if rule not in let_in]

    def _try_without(self, some: list[Constraint]) -> list[Constraint] | None:
        """Drop those rules if there is still no plan. Otherwise give the ones that a plan of the rest breaks."""
        dropped = set(some)
        rest = [rule for rule in self._rules if rule not in dropped]
        # Any plan of the rest breaks a single dropped rule, and saying so spares the solver much of its search.
        opposite = _opposite(some[0]) if len(some) == 1 else None
        hint = [opposite] if opposite and self._oracle.solver.accepts(opposite) else []
        plan = self._oracle.plan_for(part_of(self._problem, rest + hint))
        if plan is None:
            self._rules[:] = rest
            return None
        plan = self._completed(plan)
        broken = [rule for rule in some if not rule.holds(plan)]
        if not broken:
            raise SolverError("the solver said unsat, but there is a plan")
        if len(broken) == 1:
            self._rotate(plan, broken[0])
        return broken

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
        pending = [(plan, rule)]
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
                    pending.append((changed, broken.pop()))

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


def _weight(rule: Constraint, counts: Sequence[set[Step]]) -> tuple[int, int, int]:
    """How much the rule is likely to matter. A separation within an at-most rule prunes most, so it is tried last."""
    if not isinstance(rule, Separation):
        return _OTHER, sum(len(scope.intersection(rule.steps)) for scope in counts), 0
    first, second = ({number for number, scope in enumerate(counts) if step in scope} for step in rule.steps)
    return _INSIDE if first & second else _LOOSE, len(first & second), len(first) * len(second)


def _opposite(rule: Constraint) -> Constraint | None:
    if isinstance(rule, Separation | Binding):
        return (Binding if isinstance(rule, Separation) else Separation)(*rule.steps)
    if isinstance(rule, AtMost):
        return AtLeast(rule.r + 1, rule.steps)
    return AtMost(rule.r - 1, rule.steps) if isinstance(rule, AtLeast) and rule.r else None
