"""Every valid plan, one at a time."""

from collections.abc import Iterator, Mapping
from typing import Any

from wsp.model.encoding import Array, bitsets_of
from wsp.model.problem import Plan, Problem, encoding_of, require_problem, user_numbers, with_bitsets, with_fixed
from wsp.questions.oracle import Oracle
from wsp.solving.registry import DEFAULT_SOLVER, Solver


def plans(
    problem: Problem,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    fixed: Mapping[Any, Any] | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
) -> Iterator[Plan]:
    """Yield every valid plan lazily, each once. Plans that differ only by interchangeable users all appear.

    `time_limit` covers all the solving, but not the time between requests. Running out of time or memory
    raises TimeoutError or MemoryError, so an iterator that ends has yielded every plan.
    """
    require_problem(problem)
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    return _off_the_clock(_enumerate(with_fixed(problem, fixed) if fixed else problem, oracle), oracle)


def _off_the_clock(found: Iterator[Plan], oracle: Oracle) -> Iterator[Plan]:
    oracle.restart_clock()
    for plan in found:
        with oracle.paused():
            yield plan


def _enumerate(problem: Problem, oracle: Oracle) -> Iterator[Plan]:
    """Any other plan first differs from the last one at some step. Each such part is a problem of its own.

    The parts are disjoint, and a solver's symmetry breaking acts only within one, so it hides nothing.
    """
    plan = oracle.plan_for(problem)
    if plan is None:
        return
    chosen = _as_bitsets(problem, plan)
    yield plan
    # For each step up to the one being varied: its users not yet tried after the chosen prefix.
    untried = encoding_of(problem).authorised & ~chosen
    depth = len(problem.steps) - 1
    while depth >= 0:
        plan = None
        if untried[depth].any():
            allowed = encoding_of(problem).authorised.copy()
            allowed[:depth], allowed[depth] = chosen[:depth], untried[depth]
            plan = oracle.plan_for(with_bitsets(problem, allowed))
        if plan is None:
            depth -= 1
            continue
        chosen = _as_bitsets(problem, plan)
        untried[depth:] = allowed[depth:] & ~chosen[depth:]
        depth = len(problem.steps) - 1
        yield plan


def _as_bitsets(problem: Problem, plan: Plan) -> Array:
    return bitsets_of([[user_numbers(problem)[plan[step]]] for step in problem.steps], len(problem.users))
