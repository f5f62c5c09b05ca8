"""A CNF model for the CDCL solvers of PySAT. `nodes` counts their decisions."""

from collections.abc import Iterable
from itertools import combinations
from time import perf_counter

from pysat.card import CardEnc, EncType
from pysat.solvers import Solver

import wsp

from . import driver
from .engine import Engine, Listener, Report
from .formula import Batch, Formula
from .instance import Instance

_FIRST_SLICE = 2000  # conflicts
_PAUSE_SECONDS = 0.05  # Glucose looks at its budget only when it restarts, which a long search does ever less
_MOST_PAIRWISE = 32
_LARGEST_COUNTER = 5000  # literals × limit


class _Cnf(Formula):
    """A step may have several users where the least of them will do, as at-most-one clauses only slow the search."""

    states_cliques = False
    uses_seats = True

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._single: set[int] = set()

    def add_steps(self) -> None:
        for step in range(len(self.instance.domains)):
            self.clause(list(self.row(step).values()))

    def require_one_user(self, step: int) -> None:
        if step not in self._single:
            self._single.add(step)
            self.at_most(1, list(self.row(step).values()))


class _Cdcl(Engine):
    small_model = 30_000  # on larger ones, even Glucose's first slice can run on for seconds

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula)
        self._solver = Solver(name=self.run.options["engine"])
        self._variables = 0
        self._stopped = False
        self._counted = {"nodes": 0, "conflicts": 0}
        self._slice, self._paused_after = _FIRST_SLICE, 0.0

    def load(self, batch: Batch) -> int:
        assert not batch.sums, "only an objective brings weighted sums"
        self._variables = batch.variables
        add = self._solver.solver.add_clause
        for clause in batch.clauses:
            add(clause)
        for limit, *literals in batch.counts:
            for each in self._at_most(limit, literals):
                add(each)
        return self._variables

    def _at_most(self, limit: int, literals: list[int]) -> Iterable[Iterable[int]]:
        if limit == 1 and len(literals) <= _MOST_PAIRWISE:
            return combinations([-literal for literal in literals], 2)
        spare = len(literals) - limit
        if spare < limit and len(literals) > _MOST_PAIRWISE:
            return self._at_least(spare, [-literal for literal in literals])
        small = limit == 1 or spare * limit <= _LARGEST_COUNTER
        encoding = EncType.seqcounter if small else EncType.kmtotalizer
        counter = CardEnc.atmost(literals, limit, top_id=self._variables, encoding=encoding)
        self._variables = max(self._variables, counter.nv)
        return counter.clauses

    def _at_least(self, limit: int, literals: list[int]) -> Iterable[Iterable[int]]:
        """A sequential counter. PySAT's own takes time quadratic in the literals when few must be true."""
        before: list[int] = []  # before[k] implies that more than k of the literals so far are true
        for literal in literals:
            now = list(range(self._variables + 1, self._variables + 1 + min(limit, len(before) + 1)))
            self._variables += len(now)
            for count, reached in enumerate(now):
                yield [-reached, *before[count : count + 1], literal]
                if count:
                    yield [-reached, before[count - 1]]
            before = now
        yield [before[-1]]

    def stop(self) -> None:
        self._stopped = True

    def search(self, tell: Listener) -> Report:
        """Search in ever longer slices of conflicts, so that counters outlive a timeout. Learned clauses carry over."""
        report = Report(seconds=self._paused_after)
        while True:
            self._solver.conf_budget(self._slice)
            started = perf_counter()
            verdict = self._solver.solve_limited(expect_interrupt=True)  # which lets other threads run
            took = perf_counter() - started
            report.seconds += took
            counts = self._solver.accum_stats()
            totals = {"nodes": counts["decisions"], "conflicts": counts["conflicts"]}
            report.counters = {name: totals[name] - self._counted[name] for name in totals}
            if verdict is not None or self._stopped or not self.run.seconds_left():
                break
            tell(report)
            self._slice = max(100, int(min(10**9, self._slice * min(4, 0.7 * self.run.seconds_left() / took))))
            if self.may_pause and report.seconds > _PAUSE_SECONDS:
                self._paused_after = report.seconds
                return Report(paused=True)
        self._counted, self._slice, self._paused_after = totals, _FIRST_SLICE, 0.0
        report.finished = verdict is not None
        report.users = self.formula.users(self._solver.get_model()) if verdict else None
        return report


def solve(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return driver.solve(problem, run, _Cnf, _Cdcl)


def warm_up() -> None:
    solve(*driver.trial("sat"))
