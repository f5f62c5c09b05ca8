"""MiniZinc, for constraint solvers. The array `user` holds the number of each step's user."""

from collections.abc import Iterable, Sequence

from wsp.formats.models.boolean import VERSION
from wsp.formats.numbered import Labels, cannot_hold
from wsp.formats.storable import require_storable
from wsp.model.names import Step, User
from wsp.model.problem import Problem
from wsp.model.rules import (
    AssignmentDependent,
    AtLeast,
    AtMost,
    Binding,
    Capacity,
    Constraint,
    DifferentTeams,
    OneTeam,
    Outranks,
    Separation,
    SuperUserAtLeast,
)

# The library's own function form of nvalue does not compile with the Gecode that Debian ships.
_DISTINCT = """include "nvalue.mzn";
function var int: distinct_users(array[int] of var int: users) :: promise_total =
  let { var 0..length(users): number; constraint nvalue(number, users) } in number;"""


def render(problem: Problem, fewest_users: bool = False) -> str:
    require_storable(problem)
    writer = _Writer(problem)
    conditions = [
        writer.within([step], users)
        for step, users in problem.authorisations.items()
        if len(users) < max(len(problem.users), 1)
    ]
    conditions += map(writer.condition, problem.constraints)
    return "\n".join(
        [
            f"% wsp model, version {VERSION}. user[S] is the number of the user who does step S.",
            _DISTINCT,
            f"set of int: Steps = 1..{len(problem.steps)};",
            f"set of int: Users = 1..{max(len(problem.users), 1)};",
            "array[Steps] of var Users: user;",
            *(f"constraint {condition};" for condition in conditions),
            "solve minimize distinct_users(user);" if fewest_users and problem.steps else "solve satisfy;",
            'output ["user = \\(user);\\n"];\n',
        ]
    )


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self._labels = Labels(problem)
        self._too_many = len(problem.steps) + 1  # any higher limit means the same, and could overflow

    def condition(self, rule: Constraint) -> str:
        match rule:
            case Separation():
                return f"{self._user(rule.first)} != {self._user(rule.second)}"
            case Binding():
                return f"{self._user(rule.first)} = {self._user(rule.second)}"
            case AtMost():
                return self._spread(rule.steps, "<=", rule.r)
            case AtLeast():
                return self._spread(rule.steps, ">=", rule.r)
            case SuperUserAtLeast():
                return f"{self._spread(rule.steps, '>=', rule.r)} \\/ {self.within(rule.steps, rule.users)}"
            case OneTeam():
                return " \\/ ".join(self.within(rule.steps, team) for team in rule.teams) or "false"
            case AssignmentDependent():
                return f"{self.within([rule.a], rule.users_a)} -> {self.within([rule.b], rule.users_b)}"
            case DifferentTeams():
                return " /\\ ".join(f"(not {self.within(rule.steps, team)})" for team in rule.teams) or "true"
            case Capacity():
                users = "Users" if rule.users is None else self._set(rule.users)
                load = "sum(s in Steps)(bool2int(user[s] = u))"
                return f"forall(u in {users})({load} <= {min(rule.r, self._too_many)})"
            case Outranks():
                return self._outranks(rule)
        raise cannot_hold("MiniZinc", rule)

    def within(self, steps: Sequence[Step], users: Iterable[User]) -> str:
        if len(steps) == 1:
            return f"({self._user(steps[0])} in {self._set(users)})"
        return f"forall(s in {{{self._labels.steps(steps, ', ')}}})(user[s] in {self._set(users)})"

    def _user(self, step: Step) -> str:
        return f"user[{self._labels.step[step]}]"

    def _set(self, users: Iterable[User]) -> str:
        return f"{{{self._labels.users(users, ', ')}}}"

    def _spread(self, steps: Sequence[Step], relation: str, limit: int) -> str:
        count = f"distinct_users([{', '.join(map(self._user, steps))}])" if steps else "0"
        return f"{count} {relation} {min(limit, self._too_many)}"

    def _outranks(self, rule: Outranks) -> str:
        level = {rank: position for position, rank in enumerate(sorted(set(rule.ranks.values())), 1)}
        levels = [level.get(rule.ranks.get(user), 0) for user in self._labels.users_in_order] or [0]
        senior, junior = (f"rank[{self._user(step)}]" for step in rule.steps)
        return f"let {{ array[Users] of int: rank = {levels} }} in {senior} {'>=' if rule.or_equal else '>'} {junior}"
