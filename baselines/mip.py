"""A 0-1 linear program for HiGHS. `nodes` counts the nodes of its branch and bound."""

import math
from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import Any

import highspy
import numpy as np

import wsp

from . import driver
from .cliques import clique_partition
from .engine import Engine, Listener, Report
from .formula import FALSE, Batch, Formula, Rows

_BOUND_TOLERANCE = 0.01
_HEAVY = 1000  # with larger weights, the usual slack in a 0 or 1 could add up to a unit of cost


class _Linear(Formula):
    """Equations and sums in place of clauses, because they make the linear relaxation tighter."""

    uses_patterns = False

    def define_either(self, either: int, cases: Sequence[int]) -> None:
        self._add(self.batch.choices, [-either, *(case for case in cases if case != FALSE)])

    def used(self, steps: Sequence[int]) -> dict[int, int]:
        instance = self.instance
        columns = self.columns(steps)
        used = {user: self.new_literal() for user in columns}
        for clique in clique_partition(instance.separated, steps, instance.run):
            for user, rivals in self.columns(clique).items():
                self.at_most(1, [-used[user], *rivals])
        for user, literals in columns.items():
            self.check_limits()
            self.clause([-used[user], *literals])
        return used


class _Highs(Engine):
    stops_when_small = False
    largest_weight = 10**6

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula)
        self._highs: Any = highspy.Highs()
        self._variables = 0
        self._optimising = False
        for name, value in (
            ("output_flag", False),
            ("threads", self.run.threads),
            ("random_seed", self.run.seed % 2**31),
            ("mip_rel_gap", 0.0),
        ):
            _check(self._highs.setOptionValue(name, value))

    def load(self, batch: Batch) -> int:
        highs, fresh = self._highs, np.arange(self._variables, batch.variables, dtype=np.int32)
        _check(highs.addVars(len(fresh), np.zeros(len(fresh)), np.ones(len(fresh))))
        _check(highs.changeColsIntegrality(len(fresh), fresh, np.ones(len(fresh), np.uint8)))
        self._variables = batch.variables
        sums = [batch.objective or {}, *(terms for _, terms in batch.sums)]
        if any(max(terms.values(), default=0) > _HEAVY for terms in sums):
            _check(highs.setOptionValue("mip_feasibility_tolerance", 1e-9))
        self._add_rows(batch.clauses, 1, math.inf)
        self._add_rows(batch.choices, 1, 1)
        self._add_rows(_rows(row[1:] for row in batch.counts), -math.inf, [row[0] for row in batch.counts])
        weights = [weight for _, terms in batch.sums for weight in terms.values()]
        self._add_rows(_rows(terms for _, terms in batch.sums), -math.inf, [each[0] for each in batch.sums], weights)
        if batch.objective is not None:
            self._optimising = True
            costs = np.zeros(self._variables)
            for literal, weight in batch.objective.items():
                costs[abs(literal) - 1] += math.copysign(weight, literal)
            _check(highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs))
            highs.changeObjectiveOffset(sum(weight for literal, weight in batch.objective.items() if literal < 0))
        return batch.variables

    def _add_rows(self, rows: Rows, least: Any, most: Any, weights: Any = 1) -> None:
        """A negative literal stands for one minus its variable. HiGHS wants each variable once in a row."""
        literals, size = np.asarray(rows.items), len(rows.starts) - 1
        if not size:
            return
        row_of = np.repeat(np.arange(size), np.diff(rows.starts))
        constants = np.bincount(row_of, (literals < 0) * np.asarray(weights), size)
        cells, cell_of = np.unique(row_of * self._variables + np.abs(literals) - 1, return_inverse=True)
        values = np.bincount(cell_of, np.sign(literals) * np.asarray(weights), len(cells))
        cells, values = cells[values != 0], values[values != 0]
        starts = np.searchsorted(cells, np.arange(size) * self._variables).astype(np.int32)
        columns = (cells % self._variables).astype(np.int32)
        lower, upper = np.asarray(least) - constants, np.asarray(most) - constants
        _check(self._highs.addRows(size, lower, upper, len(cells), starts, columns, values))

    def _users(self, values: Any) -> list[int]:
        return self.formula.users((np.flatnonzero(np.asarray(values) > 0.5) + 1).tolist())

    def search(self, tell: Listener) -> Report:
        highs, status = self._highs, highspy.HighsModelStatus
        if self._optimising:
            self._listen(tell)
        _check(highs.setOptionValue("time_limit", self.run.seconds_left()))
        started = perf_counter()
        _check(highs.run())
        seconds, outcome, facts = perf_counter() - started, highs.getModelStatus(), highs.getInfo()
        highs.clearCallbacks()
        if outcome not in (status.kOptimal, status.kInfeasible, status.kTimeLimit):
            raise RuntimeError(f"HiGHS gave {highs.modelStatusToString(outcome)}")
        found = outcome != status.kInfeasible and facts.primal_solution_status == highspy.kSolutionStatusFeasible
        if outcome == status.kOptimal and not found:
            raise RuntimeError("HiGHS claimed an optimum that is not feasible")
        return Report(
            self._users(highs.getSolution().col_value) if found else None,
            bound=round(facts.objective_function_value) if outcome == status.kOptimal else 0,
            finished=outcome != status.kTimeLimit or (found and not self._optimising),
            seconds=seconds,
            counters={"nodes": max(0, facts.mip_node_count)},
        )

    def _listen(self, tell: Listener) -> None:
        proven = 0

        def tell_bound(event: Any) -> None:
            nonlocal proven
            bound = event.data_out.mip_dual_bound
            if math.isfinite(bound) and math.ceil(bound - _BOUND_TOLERANCE) > proven:
                proven = math.ceil(bound - _BOUND_TOLERANCE)
                tell(Report(bound=proven))

        self._highs.cbMipInterrupt.subscribe(tell_bound)
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: tell(Report(self._users(event.data_out.mip_solution)))
        )


def _rows(lists: Iterable[Iterable[int]]) -> Rows:
    rows = Rows()
    for each in lists:
        rows.add(each)
    return rows


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model or its settings")


def solve(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return driver.solve(problem, run, _Linear, _Highs)


def warm_up() -> None:
    solve(*driver.trial("mip"))
