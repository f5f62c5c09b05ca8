"""The best plan: each objective in turn, by a solver that optimises or by asking one that decides."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wsp.model.errors import InputError, quote
from wsp.model.objectives import OBJECTIVES, Objective, checked_objectives, hard_part
from wsp.model.problem import Problem, require_problem, restrict, with_fixed
from wsp.model.result import Result, Status
from wsp.model.run import Run
from wsp.questions.goal import priced_rules
from wsp.questions.minimising import minimise
from wsp.questions.oracle import Oracle, SolverError, Unsupported
from wsp.questions.race import load_search
from wsp.questions.record import Listener, Record
from wsp.solving.registry import DEFAULT_SOLVER, Solver
from wsp.solving.solve import refusal


def optimise(
    problem: Problem,
    objective: Objective | Sequence[Objective],
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    fixed: Mapping[Any, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    callback: Listener | None = None,
    progress: Listener | None = None,
) -> Result:
    """The plan of least cost. For a list of objectives, in order of priority, costs and bounds are tuples.

    The status is `sat` as soon as there is a plan. At a limit the result holds the best plan so far, and no plan
    costs less than its `bound`. `callback` is given a Result for each better plan, and `progress` for each better
    plan or bound. The other arguments are those of `solve`.
    """
    require_problem(problem)
    objectives = checked_objectives(problem, objective)
    for listener in (callback, progress):
        if listener is not None and not callable(listener):
            raise InputError(f"a callback must be a function, not {quote(listener)}")
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed, options)
    hard = hard_part(with_fixed(problem, fixed) if fixed else problem, objectives)
    return pursue(Record(hard, objectives, oracle, isinstance(objective, list | tuple), callback, progress), oracle)


def pursue(record: Record, oracle: Oracle) -> Result:
    """Settle the record's objectives as far as the limits allow."""
    oracle.warm_up()
    status, message = Status.SAT, ""
    try:
        _require_priced_rules(oracle.solver, record.problem, record.objectives)
        status = _settle(record, oracle)
    except TimeoutError:
        status = Status.TIMEOUT
    except MemoryError as error:
        status, message = Status.MEMOUT, str(error)
    except Unsupported as error:
        status, message = Status.UNSUPPORTED, str(error)
    except SolverError as error:
        status, message = Status.ERROR, str(error)
    if record.listener_error is not None:
        raise record.listener_error
    if record.fault:
        status, message = Status.ERROR, record.fault
    record.rejected_plan = record.rejected_plan or oracle.rejected_plan
    setup = oracle.counters.pop("setup_seconds", 0.0)
    search = oracle.elapsed - setup
    return record.result(status, message, setup_seconds=setup, search_seconds=search, **oracle.counters)


def warm_up(solver: str | Solver = DEFAULT_SOLVER) -> None:
    """Import and compile all that `optimise` may need, so that none of it is timed."""
    oracle = Oracle(solver, None, None, 1, 0)
    oracle.warm_up()
    if oracle.is_default:
        load_search(oracle)


def _require_priced_rules(solver: Solver, problem: Problem, objectives: Sequence[Objective]) -> None:
    priced = [rule for each in objectives for rule in priced_rules(each)]
    if priced and (message := refusal(solver, restrict(problem, problem.steps, priced))):
        raise Unsupported(message)


def _settle(record: Record, oracle: Oracle) -> Status:
    for record.stage in range(len(record.objectives)):  # noqa: B020
        if record.settled:
            continue
        kinds, so_far = tuple(oracle.solver.optimises), record.objectives[: record.stage + 1]
        if all(isinstance(each, kinds) and type(each) in OBJECTIVES for each in so_far):
            _hand_over(record, oracle)
        else:
            minimise(record, oracle)
        if record.plan is None:
            return Status.UNSAT
        if not record.settled:
            break
    return Status.SAT


def _hand_over(record: Record, oracle: Oracle) -> None:
    """One call of a solver that optimises by itself."""
    function = oracle.solver._ready

    def with_objective(problem: Problem, run: Run) -> Result:
        run.objective, run.ceilings = record.objectives[record.stage], record.ceilings
        run.best_plan = None if record.plan is None else dict(record.plan)
        run.report_plan, run.report_bound = record.offer_plan, record.offer_bound  # type: ignore[method-assign]
        answer = function(problem, run)
        if isinstance(answer, Result) and answer.status == Status.SAT and answer.plan is not None:
            record.offer_plan(answer.plan)
        if isinstance(answer, Result) and isinstance(answer.bound, int):
            record.offer_bound(answer.bound)
        return answer

    plan = oracle.plan_for(record.problem, replace(oracle.solver, function=with_objective, warm_up=None))
    if plan is None and record.plan is not None:
        raise SolverError("the solver said unsat, but there is a plan")
