"""The fewest new authorisations and waived rules that give a problem a plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsp.model.encoding import bitsets_of, pack
from wsp.model.errors import InputError, quote
from wsp.model.names import Step, User, counted
from wsp.model.problem import Plan, Problem, encoding_of, from_bitsets, require_problem, user_numbers, with_fixed
from wsp.model.result import Result, Status
from wsp.model.rules import STORED_KINDS, Constraint, OneTeam, Outranks
from wsp.questions.goal import Mending
from wsp.questions.optimisation import pursue
from wsp.questions.oracle import FAILURES, Oracle
from wsp.questions.record import Listener, Record
from wsp.solving.registry import DEFAULT_SOLVER, Solver


@dataclass(frozen=True, repr=False)
class Repair:
    """With the `grants` added and the `waivers` taken out, `problem` has `plan`. No repair is smaller than `bound`."""

    grants: tuple[tuple[Step, User], ...]
    waivers: tuple[Constraint, ...]
    problem: Problem
    plan: Plan
    bound: int

    @property
    def optimal(self) -> bool:
        return len(self.grants) + len(self.waivers) == self.bound

    def __repr__(self) -> str:
        known = "optimal" if self.optimal else f"bound {self.bound}"
        return f"<Repair: {counted(len(self.grants), 'grant')}, {counted(len(self.waivers), 'waiver')} ({known})>"

    def __str__(self) -> str:
        changes = [f"  let {user} do {step}" for step, user in self.grants]
        changes += [f"  waive the rule: {rule}" for rule in self.waivers]
        if not changes:
            return "The problem has a plan as it is, and needs no repair."
        lines = [f"There is a plan after {counted(len(changes), 'change')}:", *changes]
        if self.optimal:
            return "\n".join([*lines, "No smaller repair exists."])
        return "\n".join(
            [*lines, f"A limit ended the search. Any repair takes at least {counted(self.bound, 'change')}."]
        )


def repair(
    problem: Problem,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    grants: bool = True,
    waivers: bool = True,
    protect: Iterable[Constraint | type[Constraint]] = (),
    fixed: Mapping[Any, Any] | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    progress: Listener | None = None,
) -> Repair | None:
    """A smallest repair, or None if none is possible with what is allowed.

    `grants=False` allows only waivers, and `waivers=False` only grants. `protect` lists rules, or kinds of rule, that
    may not be waived. `progress` is as for `optimise`. At a limit, the smallest repair so far is returned with
    `optimal` false; if there is none yet, TimeoutError or MemoryError is raised.
    """
    require_problem(problem)
    for name, allowed in (("grants", grants), ("waivers", waivers)):
        if allowed not in (True, False):
            raise InputError(f"{name} is True or False, not {quote(allowed)}")
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    rules = {rule: _for_anyone(rule, problem) if grants else rule for rule in problem.constraints}
    protected = _protected(problem, protect)
    waivable = [rules[rule] for rule in rules if waivers and rule not in protected]
    bitsets = encoding_of(problem).authorised
    if grants:
        bitsets = np.repeat(pack(np.ones((1, len(problem.users)), bool)), len(problem.steps), axis=0)
    hard = [rules[rule] for rule in rules if not waivers or rule in protected]
    relaxed = with_fixed(from_bitsets(problem.steps, problem.users, bitsets, hard), fixed or {})
    record = Record(relaxed, [Mending(problem, waivable)], oracle, on_progress=progress)
    # The problem as it stands is the one question that the solver answers far better than a search among repairs.
    try:
        plan = oracle.plan_for(with_fixed(problem, fixed or {}), within=oracle.seconds_left / 2)
    except TimeoutError:
        pass
    else:
        record.offer_bound(1) if plan is None else record.offer_plan(plan)
    return _repair_from(problem, rules, pursue(record, oracle))


def _protected(problem: Problem, protect: Iterable[Constraint | type[Constraint]]) -> set[Constraint]:
    if not isinstance(protect, Iterable) or isinstance(protect, str):
        raise InputError(f"protect must be a list of rules, not {quote(protect)}")
    protected, rules = set(), set(problem.constraints)
    for each in protect:
        if isinstance(each, type) and issubclass(each, Constraint):
            protected |= {rule for rule in rules if isinstance(rule, each)}
        elif isinstance(each, Constraint) and each in rules:
            protected.add(each)
        else:
            raise InputError(f"{quote(each)} cannot be protected, as it is not a rule of the problem")
    return protected


def _repair_from(problem: Problem, rules: Mapping[Constraint, Constraint], result: Result) -> Repair | None:
    if result.status is Status.UNSAT:
        return None
    if (plan := result.plan) is None:
        raise FAILURES[result.status](result.message or "the time limit was reached")
    grants = tuple(pair for pair in plan.items() if not problem.is_authorised(*pair))
    waivers = tuple(rule for rule, stand_in in rules.items() if not stand_in.holds(plan))
    chosen = bitsets_of([[user_numbers(problem)[plan[step]]] for step in problem.steps], len(problem.users))
    kept = [rule for rule in problem.constraints if rules[rule].holds(plan)]
    repaired = from_bitsets(problem.steps, problem.users, encoding_of(problem).authorised | chosen, kept)
    return Repair(grants, waivers, repaired, plan, result.bound)


def _for_anyone(rule: Constraint, problem: Problem) -> Constraint:
    is_total = len(rule.ranks) == len(problem.users) if isinstance(rule, Outranks) else type(rule) in STORED_KINDS
    return rule if is_total else _Guarded(rule, problem)


@dataclass(frozen=True, eq=False)
class _Guarded(Constraint):
    """A rule need only cope with authorised users. A newcomer whom it cannot rank or judge breaks it."""

    rule: Constraint
    problem: Problem

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.rule.steps

    @property
    def user_independent(self) -> bool:
        return self.rule.user_independent

    def __str__(self) -> str:
        return str(self.rule)

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        try:
            return self.rule.holds(plan)
        except Exception:
            if all(self.problem.is_authorised(step, plan[step]) for step in self.steps):
                raise
            return False

    def lower(self) -> Iterable[Constraint] | None:
        rule = self.rule
        if not isinstance(rule, Outranks):
            pieces = rule.lower()
            return None if pieces is None else [_for_anyone(piece, self.problem) for piece in pieces]
        ranks = dict.fromkeys(self.problem.users, 0) | dict(rule.ranks)
        return [Outranks(rule.senior, rule.junior, ranks, rule.or_equal), OneTeam(rule.steps, [rule.ranks])]
