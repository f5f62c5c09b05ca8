"""Why a problem has no plan: a minimal set of rules that cannot all hold."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from wsp.model.names import Step, User, counted, listing
from wsp.model.problem import Problem, encoding_of, require_problem, restrict, with_fixed
from wsp.model.rules import Constraint
from wsp.questions.necessity import Necessity, part_of
from wsp.questions.oracle import Oracle
from wsp.solving.registry import DEFAULT_SOLVER, Solver

_MOST_USERS_SHOWN = 12
Item = TypeVar("Item")


@dataclass(frozen=True, repr=False)
class Conflict:
    """An unsatisfiable part of a problem. If `minimal`, dropping any one of its rules makes it satisfiable.

    `fixed` has the (step, user) pairs, fixed in advance, that are to blame too. They are applied in `problem`.
    """

    problem: Problem
    minimal: bool
    fixed: tuple[tuple[Step, User], ...] = ()

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.problem.constraints

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.problem.steps

    @property
    def authorisations(self) -> Mapping[Step, tuple[User, ...]]:
        return self.problem.authorisations

    def __repr__(self) -> str:
        sizes = [counted(len(self.constraints), "rule"), counted(len(self.steps), "step")]
        sizes += [f"{len(self.fixed)} fixed"] if self.fixed else []
        return f"<Conflict: {', '.join(sizes)} ({'minimal' if self.minimal else 'perhaps not minimal'})>"

    def __str__(self) -> str:
        fixed = dict(self.fixed)
        if not self.constraints:
            for step, user in self.fixed:
                return f"No plan exists: {step} is fixed to {user}, who is not authorised for it."
            return f"No plan exists: nobody may do {listing(self.steps)}."
        count = len(self.constraints)
        verdict = "This rule cannot hold" if count == 1 else f"These {count} rules cannot all hold"
        lines = [f"No plan exists. {verdict}:"]
        lines += [f"  {rule}" for rule in self.constraints]
        lines += ["given what is fixed in advance:"] if fixed else []
        lines += [f"  {step} is fixed to {user}" for step, user in self.fixed]
        if len(self.steps) > len(fixed):
            lines.append("and who may do the other steps:" if fixed else "given who may do the steps:")
        for step, users in self.authorisations.items():
            more = f" and {len(users) - _MOST_USERS_SHOWN} more" if len(users) > _MOST_USERS_SHOWN else ""
            lines += [] if step in fixed else [f"  {step}: {listing(users[:_MOST_USERS_SHOWN])}{more}"]
        if self.minimal:
            parts = "rules or fixed steps" if fixed else "rules"
            lines.append(f"This conflict is minimal: dropping any one of its {parts} resolves it.")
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
    narrowed = with_fixed(problem, fixed) if fixed else problem
    fixes = list(fixed.items()) if fixed else []
    for step, users in zip(problem.steps, encoding_of(problem).authorised, strict=True):
        if not users.any():
            return Conflict(Problem({step: []}), minimal=True)
    for step, user in fixes:
        if not problem.is_authorised(step, user):
            return Conflict(Problem({step: []}), True, ((step, user),))
    if oracle.plan_for(narrowed) is not None:
        return None
    rules, steps, minimal = list(dict.fromkeys(problem.constraints)), list(problem.steps), False
    with suppress(TimeoutError, MemoryError):
        _thin_out(fixes, lambda kept: oracle.plan_for(with_fixed(problem, dict(kept))) is None)
        narrowed = with_fixed(problem, dict(fixes))
        Necessity(narrowed, rules, oracle).thin_out()
        minimal = True
    named = {step for rule in rules for step in rule.steps} | dict(fixes).keys()
    steps = [step for step in part_of(problem, rules).steps if step not in named]

    def core(unnamed: Sequence[Step]) -> Problem:
        kept = {*named, *unnamed}
        return restrict(with_fixed(problem, dict(fixes)), [step for step in problem.steps if step in kept], rules)

    with suppress(TimeoutError, MemoryError):  # a capacity rule names no steps, and may not need them all
        _thin_out(steps, lambda kept: oracle.plan_for(core(kept)) is None)
    return Conflict(_without_bystanders(core(steps)), minimal, tuple(fixes))


def _thin_out(items: list[Item], suffice: Callable[[list[Item]], bool]) -> None:
    """Delete items, many at a time while that works, until each one left is needed."""
    needed, chunk = 0, len(items)
    while needed < len(items):
        if suffice(items[:needed] + items[needed + chunk :]):
            del items[needed : needed + chunk]
            chunk = max(1, min(2 * chunk, (len(items) - needed) // 2))
        elif chunk > 1:
            chunk //= 2
        else:
            needed += 1


def _without_bystanders(problem: Problem) -> Problem:
    authorisations = dict(problem.authorisations)
    pieces = [piece for rule in problem.constraints for piece in (rule, *(rule.lower() or ()))]
    involved = set().union(*authorisations.values(), *(piece.named_users() for piece in pieces))
    return Problem(authorisations, problem.constraints, users=[user for user in problem.users if user in involved])
