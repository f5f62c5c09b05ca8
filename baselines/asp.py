"""A ground answer set program for clingo, with native cardinality rules. `nodes` counts its choices."""

import math
from collections.abc import Sequence
from typing import Any

import clingo

import wsp

from . import driver
from .engine import Engine, Listener, Report
from .formula import Batch, Formula, Terms


class _Program(Formula):
    states_cliques = False
    uses_seats = True


class _Clingo(Engine):
    largest_sum = 2**31 - 2

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula)
        run = self.run
        self._control = clingo.Control(
            [
                f"--configuration={run.options['configuration']}",
                f"--opt-strategy={run.options['strategy']}",
                f"--parallel-mode={min(run.threads, 64)}",
                f"--seed={run.seed % 2**31}",
                "--stats",
            ],
            message_limit=0,
        )
        self._atoms = [0]
        self._optimising = False

    def load(self, batch: Batch) -> int:
        with self._control.backend() as backend:
            fresh = range(len(self._atoms), batch.variables + 1)
            shown = self.formula.assignments
            self._atoms += [backend.add_atom(_atom(each) if each in shown else None) for each in fresh]
            backend.add_rule(self._atoms[fresh.start :], choice=True)
            for clause in batch.clauses:
                backend.add_rule([], self._negated(clause))
            for literals in batch.choices:
                backend.add_rule([], self._negated(literals))
                self._limit(backend, 1, dict.fromkeys(literals, 1))
            for limit, *literals in batch.counts:
                self._limit(backend, limit, dict.fromkeys(literals, 1))
            for limit, terms in batch.sums:
                self._limit(backend, limit, terms)
            if batch.objective is not None:
                self._optimising = True
                backend.add_minimize(0, self._weighted(batch.objective))
        return batch.variables

    def _negated(self, literals: Sequence[int]) -> list[int]:
        atoms = self._atoms
        return [-atoms[literal] if literal > 0 else atoms[-literal] for literal in literals]

    def _weighted(self, terms: Terms) -> list[tuple[int, int]]:
        return [(-atom, weight) for atom, weight in zip(self._negated(list(terms)), terms.values(), strict=True)]

    def _limit(self, backend: Any, limit: int, terms: Terms) -> None:
        backend.add_weight_rule([], limit + 1, self._weighted(terms))

    def stop(self) -> None:
        self._control.interrupt()

    def search(self, tell: Listener) -> Report:
        report, costs = Report(), [0]
        # A callback that held self would make a cycle, and clingo's finaliser could then swallow a Ctrl-C.
        formula, optimising = self.formula, self._optimising

        def keep(model: clingo.Model) -> None:
            report.users = formula.users(atom.arguments[0].number for atom in model.symbols(shown=True))
            if optimising:
                costs[:] = model.cost
                tell(Report(report.users))

        with self._control.solve(
            on_model=keep, on_unsat=lambda lower: tell(Report(bound=lower[0])), async_=True
        ) as handle:
            seconds = self.run.seconds_left()
            if not handle.wait(seconds if math.isfinite(seconds) else None):
                handle.cancel()
            outcome = handle.get()
        statistics = self._control.statistics
        counts = statistics["solving"]["solvers"]
        report.finished = bool(outcome.exhausted or (outcome.satisfiable and not self._optimising))
        report.bound = sum(costs) if report.finished else 0
        report.seconds = statistics["summary"]["times"]["solve"]
        report.counters = {"nodes": int(counts["choices"]), "conflicts": int(counts["conflicts"])}
        return report


def _atom(variable: int) -> clingo.Symbol:
    return clingo.Function("does", [clingo.Number(variable)])


def solve(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return driver.solve(problem, run, _Program, _Clingo)


def warm_up() -> None:
    solve(*driver.trial("asp"))
