"""Why a problem has no plan: a minimal set of rules that cannot all hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from wsp.model.names import Step, User, listing
from wsp.model.problem import Problem, encoding_of, require_problem, restrict, with_fixed
from wsp.model.rules import Constraint, OneTeam, Separation
from wsp.questions.oracle import Oracle
from wsp.solving.registry import DEFAULT_SOLVER, Solver

_MOST_USERS_SHOWN = 12


@dataclass(frozen=True)
class Conflict:
    """An unsatisfiable part of a problem. If `minimal`, dropping any one of its rules makes it satisfiable."""

    problem: Problem
    minimal: bool

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.problem.constraints

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.problem.steps

    @property
    def authorisations(self) -> Mapping[Step, tuple[User, ...]]:
        return self.problem.authorisations

    def __str__(self) -> str:
        if not self.constraints:
            return f"No plan exists: nobody may do {listing(self.steps)}."
        count = len(self.constraints)
        verdict = "This rule cannot hold" if count == 1 else f"These {count} rules cannot all hold"
        lines = [f"No plan exists. {verdict}:"]
        lines += [f"  {rule}" for rule in self.constraints]
        lines += ["given who may do the steps:"] if self.steps else []
        for step, users in self.authorisations.items():
            more = f" and {len(users) - _MOST_USERS_SHOWN} more" if len(users) > _MOST_USERS_SHOWN else ""
            lines.append(f"  {step}: {listing(users[:_MOST_USERS_SHOWN])}{more}")
        if self.minimal:
            lines.append("This conflict is minimal: dropping any one of its rules resolves it.")
        else:
            lines.append("This conflict is not minimal as far as is known: a limit ended the search.")
        return "\n".join(lines)


def explain(
    problem: Problem,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    fixed: Mapping[Any, Any] | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
) -> Conflict | None:
    """A minimal conflict, or None if the problem has a plan.

    At a limit, the smallest conflict so far is returned with `minimal` false. If not even the verdict is
    known by then, TimeoutError or MemoryError is raised.
    """
    require_problem(problem)
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    problem = with_fixed(problem, fixed) if fixed else problem
    for step, users in zip(problem.steps, encoding_of(problem).authorised, strict=True):
        if not users.any():
            return Conflict(Problem({step: []}), minimal=True)
    if oracle.plan_for(problem) is not None:
        return None
    deadline = monotonic() + oracle.seconds_left  # building subproblems takes time too
    needed: list[Constraint] = []
    # Separations go first: they are many, and each one dropped makes the next proof only a little harder.
    undecided = sorted(dict.fromkeys(problem.constraints), key=lambda rule: not isinstance(rule, Separation))
    chunk = max(1, len(undecided) // 2)
    try:
        while undecided and monotonic() < deadline:
            if oracle.plan_for(_part(problem, needed + undecided[chunk:])) is None:
                del undecided[:chunk]
                chunk = max(1, min(2 * chunk, len(undecided) // 2))
            elif chunk > 1:
                chunk //= 2
            else:
                needed.append(undecided.pop(0))
    except (TimeoutError, MemoryError):
        pass
    kept = {*needed, *undecided}
    core = _part(problem, [rule for rule in dict.fromkeys(problem.constraints) if rule in kept])
    return Conflict(_without_bystanders(core), minimal=not undecided)


def _part(problem: Problem, rules: Sequence[Constraint]) -> Problem:
    named = {step for rule in rules for step in rule.steps}
    return restrict(problem, [step for step in problem.steps if step in named], rules)


def _without_bystanders(problem: Problem) -> Problem:
    authorisations = dict(problem.authorisations)
    teams = [team for rule in problem.constraints if isinstance(rule, OneTeam) for team in rule.teams]
    involved = set().union(*authorisations.values(), *teams)
    return Problem(authorisations, problem.constraints, users=[user for user in problem.users if user in involved])
