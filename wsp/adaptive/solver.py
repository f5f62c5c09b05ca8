"""`adaptive`: presolve, split what is left into independent parts, and search each with a portfolio.

It is complete for every kind of rule. Time is exponential in the size of the largest part at worst.
"""

import math
from collections import Counter
from contextlib import closing

from wsp.adaptive.model import new_model
from wsp.adaptive.portfolio import Portfolio
from wsp.adaptive.predicates.mending import mended
from wsp.adaptive.predicates.tables import Predicates
from wsp.adaptive.presolve import presolve
from wsp.adaptive.redundancy import without_implied_nogoods, without_implied_rules
from wsp.adaptive.rulebook import Table, table_of
from wsp.adaptive.turns import turns
from wsp.kernels.driver import EXHAUSTED, UNSAT, sat
from wsp.kernels.evidence import RULE, record
from wsp.kernels.transcript import Spool, Transcript, write_certificate
from wsp.model.encoding import Array, Encoding
from wsp.model.problem import Problem, encoding_of
from wsp.model.result import Result
from wsp.model.run import Run


class _NoPlan(Exception):
    def __init__(self, transcript: Transcript | None) -> None:
        self.transcript = transcript


class _OutOfPatience(Exception):
    """A search has done as much work as it was allowed."""


def solve(problem: Problem, run: Run) -> Result:
    run.stats["nodes"] = 0
    if run.proof is None:
        return _solve(problem, run, None)
    with closing(Spool()) as spool:
        result = _solve(problem, run, Transcript(spool, len(problem.constraints)))
    spool.recycle_logs()
    return result


def _solve(problem: Problem, run: Run, transcript: Transcript | None) -> Result:
    encoding = encoding_of(problem, lowering=transcript is None)  # a checker knows a user's rule only by `holds`
    run.check_limits(allocating=2 * encoding.authorised.nbytes + len(problem.steps) ** 2 // 4)
    nodes: Counter[str] = Counter()
    try:
        if encoding.tests:
            return sat(problem, _plan_with_predicates(problem, encoding, run, transcript, nodes))
        return sat(problem, _plan(encoding, table_of(encoding), run, transcript, nodes, run.options["symmetry"]))
    except _NoPlan as refuted:
        if refuted.transcript and run.proof is not None:
            write_certificate(run.proof, len(problem.constraints), refuted.transcript.chunks())
        return UNSAT
    finally:
        if nodes:
            run.stats["nodes"] = nodes.total() - nodes["tabu"]
            run.stats.update(
                {"tabu_moves" if name == "tabu" else f"{name}_nodes": count for name, count in nodes.items()}
            )


def _plan_with_predicates(
    problem: Problem, encoding: Encoding, run: Run, transcript: Transcript | None, nodes: Counter[str]
) -> Array:
    """Solve with what is known of the functions so far, until a plan keeps them all."""
    for test in encoding.tests:
        if not len(test.steps) and not test.function():
            if transcript:
                transcript.add(record(RULE, test.rule))
            raise _NoPlan(transcript)
    predicates = Predicates(
        encoding._replace(tests=tuple(test for test in encoding.tests if len(test.steps))), problem.users, run
    )
    while True:
        symmetric = run.options["symmetry"] and not predicates.tell_users_apart
        before, table = nodes.total(), predicates.all_rules()
        try:
            branch = transcript and transcript.branch()
            plan = _plan(encoding, table, run, branch, nodes, symmetric, predicates.patience())
        except _OutOfPatience:
            predicates.complete()
            continue
        if (better := mended(problem, encoding, run, plan, predicates.worth_of_mending(plan))) is not None:
            return better
        if not predicates.learn_from(plan, nodes.total() - before):
            return plan


def _plan(
    encoding: Encoding,
    table: Table,
    run: Run,
    transcript: Transcript | None,
    nodes: Counter[str],
    symmetric: bool,
    patience: float = math.inf,
) -> Array:
    if len(table.facts) and run.options["redundancy"] and transcript is None:
        table = without_implied_nogoods(table, encoding.authorised)
    model = new_model(encoding, table, transcript, run.options["cliques"], run.options["contraction"])
    if model and model.table.count and run.options["redundancy"]:
        model.table = without_implied_rules(model.table, model.authorised, model.separations)
    if model is None or (reduced := presolve(model, run, transcript)).outcome == EXHAUSTED:
        raise _NoPlan(transcript)
    for search, work in turns(model, reduced, run, transcript, symmetric, lambda part: Portfolio(part, nodes)):
        stop = search.work + patience
        if search.advance(min(work, patience)) == EXHAUSTED:
            raise _NoPlan(search.refutation)
        if (patience := stop - search.work) <= 0 and search.plan is None:
            raise _OutOfPatience
    return reduced.plan[model.step_of] if len(model.names) < len(model.step_of) else reduced.plan
