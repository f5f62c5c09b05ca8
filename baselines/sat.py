"""A CNF model for the CDCL solvers of PySAT. `nodes` counts their decisions."""

from collections.abc import Sequence
from itertools import combinations
from time import perf_counter
from typing import Any

from pysat.card import CardEnc, EncType
from pysat.solvers import Solver

import wsp

from .formula import Formula
from .instance import Instance

_SLICE_SECONDS = 0.4
_MOST_PAIRWISE = 12


class _Cnf(Formula):
    def __init__(self, instance: Instance, solver: Any, precedence: bool) -> None:
        super().__init__(instance)
        self._solver = solver
        self._variables = 0
        self._does = [{user: self.new_literal() for user in domain} for domain in instance.domains]
        counted = {step for _, steps in instance.at_least for step in steps}
        for step, literals in enumerate(self._does):
            instance.run.check_limits()
            self.clause(list(literals.values()))
            # Elsewhere the least of a step's users will do, and at-most-one clauses only slow the search.
            if step in counted:
                self.at_most(1, list(literals.values()))
        for first, second in instance.separated.edges:
            instance.run.check_limits()
            for user in sorted(self._does[first].keys() & self._does[second].keys()):
                self.clause([-self.does(first, user), -self.does(second, user)])
        self.add_bindings()
        self.add_counting_rules()
        self.add_transitivity()
        self.add_team_rules()
        if precedence:
            self.add_value_precedence()

    def new_literal(self) -> int:
        self._variables += 1
        return self._variables

    def clause(self, literals: Sequence[int]) -> None:
        if not literals:  # some engines mishandle an empty clause
            literals = [self.new_literal()]
            self._solver.add_clause([-literals[0]])
        self._solver.add_clause(literals)

    def at_most(self, limit: int, literals: Sequence[int]) -> None:
        if limit == 0 or (limit == 1 and len(literals) <= _MOST_PAIRWISE):
            clauses = [[-literal for literal in subset] for subset in combinations(literals, limit + 1)]
        else:
            counter = CardEnc.atmost(list(literals), limit, top_id=self._variables, encoding=EncType.seqcounter)
            self._variables = max(self._variables, counter.nv)
            clauses = counter.clauses
        for clause in clauses:
            self.clause(clause)

    def does(self, step: int, user: int) -> int:
        return self._does[step][user]


def solve_plain(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, precedence=False)


def solve_symmetry(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, precedence=True)


def _solve(problem: wsp.Problem, run: wsp.Run, precedence: bool) -> wsp.Result:
    instance = Instance(problem, run)
    if instance.contradictory:
        return wsp.Result(wsp.Status.UNSAT)
    with Solver(name=run.options["engine"]) as solver:
        cnf = _Cnf(instance, solver, precedence)
        run.start_search()
        started = perf_counter()
        satisfiable = _search(solver, run)
        run.stats["search_seconds"] = perf_counter() - started
        if not satisfiable:
            return wsp.Result(wsp.Status.UNSAT)
        true = set(solver.get_model() or ())
    return instance.answer(
        min(user for user in domain if cnf.does(step, user) in true) for step, domain in enumerate(instance.domains)
    )


def _search(solver: Any, run: wsp.Run) -> bool:
    """Search in slices of conflicts, because not every engine can be interrupted. Learned clauses carry over."""
    conflicts = 1000
    while True:
        started = perf_counter()
        solver.conf_budget(conflicts)
        try:
            verdict = solver.solve_limited()
        except Exception as error:
            if "keyboard interrupt" in str(error):
                raise KeyboardInterrupt from None
            raise
        counts = solver.accum_stats()
        run.stats.update(nodes=counts["decisions"], conflicts=counts["conflicts"])
        if verdict is not None:
            return bool(verdict)
        run.check_limits()
        conflicts = max(100, int(conflicts * min(2, _SLICE_SECONDS / (perf_counter() - started))))
