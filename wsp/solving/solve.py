"""One call of one solver: refuse what it cannot handle, time it, and check what it says."""

from collections.abc import Mapping
from os import PathLike
from time import perf_counter
from typing import Any, BinaryIO

from wsp.model.checker import violations
from wsp.model.errors import InputError, abridged, quote
from wsp.model.interrupts import raise_if_interrupt
from wsp.model.problem import Problem, kinds_of, other_rules, require_problem, with_fixed
from wsp.model.result import Result, Stats, Status
from wsp.model.rules import Constraint, Separation
from wsp.model.run import LimitReached, Run, check_settings
from wsp.solving.certificates import certificate_file
from wsp.solving.registry import DEFAULT_SOLVER, Solver, get_solver, with_options


def solve(
    problem: Problem,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    fixed: Mapping[Any, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    proof: str | PathLike[str] | None = None,
) -> Result:
    """Decide the problem. A plan is returned only after the independent checker has passed it.

    `time_limit` is in seconds, and `memory_limit` in megabytes beyond what the process already holds.
    `fixed` gives some steps their users in advance. `options` go to the solver.
    `proof` names a file for a certificate, which is written only if the answer is `unsat`.
    Bad arguments raise `InputError`; a solver that fails gives the status `error`.
    """
    require_problem(problem)
    check_settings(time_limit, memory_limit, threads, seed)
    chosen = get_solver(solver)
    options = with_options(chosen, options) if options else chosen.options
    if fixed:
        problem = with_fixed(problem, fixed)
    if proof is None:
        return _call(chosen, problem, (time_limit, memory_limit, threads, seed, options), None)
    if not chosen.certifies:
        raise InputError(f"solver {chosen.name} cannot write a certificate; adaptive, mpb and pb can")
    if fixed:
        raise InputError("a certificate speaks of a whole problem, so it cannot be combined with fixed steps")
    with certificate_file(proof) as (file, keep):
        result = _call(chosen, problem, (time_limit, memory_limit, threads, seed, options), file)
        if result.status is Status.UNSAT:
            keep()
    return result


def _call(chosen: Solver, problem: Problem, settings: tuple[Any, ...], proof: BinaryIO | None) -> Result:
    try:
        function = chosen._callable
    except InputError:
        raise
    except Exception as error:
        return _finish(problem, _failure(error), Run())
    run = Run(*settings)
    run.proof = proof
    try:
        message = refusal(chosen, problem)
        answer = Result(Status.UNSUPPORTED, message=message) if message else function(problem, run)
    except Exception as error:
        answer = _failure(error)
    return _finish(problem, answer, run)


def refusal(solver: Solver, problem: Problem) -> str:
    """Why the solver cannot take the problem, or nothing if it can."""
    kinds = tuple(solver.supports)
    if Constraint in kinds and not solver.user_independent_only:
        return ""
    if not solver.user_independent_only and all(issubclass(kind, kinds) for kind in kinds_of(problem)):
        return ""
    for rule in other_rules(problem) if issubclass(Separation, kinds) else problem.constraints:
        if not solver.accepts(rule):
            which = " that tell users apart" if isinstance(rule, kinds) else ""
            return f"{solver.name} does not support {rule.kind} rules{which} ({type(rule).__name__}): {abridged(rule)}"
    return ""


def _failure(error: Exception) -> Result:
    raise_if_interrupt(error)
    if isinstance(error, LimitReached):
        return Result(error.status, message=error.message)
    if isinstance(error, MemoryError):
        return Result(Status.MEMOUT, message=str(error))
    return Result(Status.ERROR, message=_described(error))


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _plan_fault(problem: Problem, plan: Mapping[Any, Any]) -> str:
    try:
        faults = violations(problem, plan)
    except Exception as error:  # from a user's own function
        return f"the plan could not be checked: {_described(error)}"
    return f"invalid plan: {faults[0]}" if faults else ""


def _finish(problem: Problem, answer: Any, run: Run) -> Result:
    searched = perf_counter()
    try:
        status, counters = Status(answer.status), answer.stats
        counters = counters._values if isinstance(counters, Stats) else dict(counters)
        plan, message = answer.plan, str(answer.message)
    except (AttributeError, TypeError, ValueError):
        status, counters, plan = Status.ERROR, {}, None
        message = f"the solver returned {quote(answer)}, not a valid wsp.Result"
    rejected = None
    if status is Status.SAT:
        if not isinstance(plan, Mapping):
            status, message, rejected = Status.ERROR, "invalid plan: the solver said sat and gave none", {}
        elif fault := _plan_fault(problem, plan):
            status, message, rejected = Status.ERROR, fault, dict(plan)
    stats = {
        "setup_seconds": run._search_started - run._started,
        "search_seconds": searched - run._search_started,
        **run.stats,
        **counters,
        "seconds": perf_counter() - run._started,
    }
    plan = dict(plan) if status is Status.SAT else None
    return Result(status, plan, stats=Stats(stats), message=message, rejected_plan=rejected)
