"""One run of an engine: build the formula, search, and refine until a plan keeps every rule."""

from collections import Counter
from contextlib import ExitStack, closing
from itertools import chain
from time import perf_counter
from typing import Any

import wsp

from .counting import add_loads, add_transitivity
from .engine import Engine, Report
from .formula import Formula
from .instance import Instance
from .isolation import Host
from .objectives import Cost, add_cost, objective_labels
from .rules import add_rule
from .symmetry import add_value_precedence


def solve(problem: wsp.Problem, run: wsp.Run, model: type[Formula], engine: type[Engine]) -> wsp.Result:
    with ExitStack() as cleanup:
        try:
            instance = Instance(problem, run)
            if instance.contradictory:
                return wsp.Result(wsp.Status.UNSAT)
            search = _Search(model(instance))
            if excess := engine.too_costly([cost.terms for cost in search.costs]):
                return wsp.Result(wsp.Status.UNSUPPORTED, message=excess)
            host = cleanup.enter_context(closing(Host(engine, search.formula)))
            host.load()
        finally:
            run.start_search()  # also for a run that ends here, whose time all went on the model
        return search.settle(host)


def trial(name: str) -> tuple[wsp.Problem, wsp.Run]:
    """A run that makes an engine load whatever it loads lazily."""
    problem = wsp.Problem(dict.fromkeys("abc", range(4)), [wsp.Separation("a", "b"), wsp.AtMost(2, ["a", "b", "c"])])
    return problem, wsp.Run(options=wsp.get_solver(name).options)


class _Search:
    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        instance = formula.instance
        self._run = run = instance.run
        self._best = None if run.best_plan is None else dict(run.best_plan)
        self._bound = 0
        self._counted: Counter[str] = Counter()
        self._last_heard: list[int] | None = None
        formula.add_steps()
        formula.add_separations()
        add_loads(formula, instance.loads)
        self._lazy = [each for rule in instance.rules if (each := add_rule(formula, rule))]
        self.costs: list[Cost] = []
        self._add_objectives()
        add_transitivity(formula)
        if run.options.get("symmetry"):
            objectives = filter(None, [run.objective, *(objective for objective, _ in run.ceilings)])
            add_value_precedence(formula, chain.from_iterable(objective_labels(instance, each) for each in objectives))

    def _add_objectives(self) -> None:
        formula, run = self.formula, self._run
        for objective, most in run.ceilings:
            if not isinstance(objective, wsp.EvenLoad):  # which the instance has made a limit on every load
                self.costs.append(add_cost(formula, objective, self._lazy))
                self.costs[-1].limit(formula, most)
        if run.objective is not None:
            self.costs.append(add_cost(formula, run.objective, self._lazy))
            formula.batch.objective = self.costs[-1].terms or None
            if self._best is not None:
                self.costs[-1].limit(formula, self._cost(self._best) - 1)

    def settle(self, host: Host) -> wsp.Result:
        run = self._run
        seconds = 0.0
        while True:
            report = host.search(self._hear)
            started = perf_counter()
            self._hear(report)
            self._counted.update(report.counters)
            if not report.finished:
                return wsp.Result(wsp.Status.TIMEOUT)
            seconds += report.seconds
            if report.users is None or (self._best is not None and self._cost(self._best) <= self._bound):
                break
            if not self.formula.batch.size():
                raise RuntimeError("the engine's best plan costs more than its model says")
            host.load()
            seconds += perf_counter() - started
        run.stats["search_seconds"] = seconds
        if self._best is None:
            return wsp.Result(wsp.Status.UNSAT)
        return wsp.Result(wsp.Status.SAT, self._best, bound=None if run.objective is None else self._cost(self._best))

    def _hear(self, report: Report) -> None:
        run = self._run
        run.stats.update({name: self._counted[name] + value for name, value in report.counters.items()})
        if report.users is not None and report.users != self._last_heard:
            self._last_heard = report.users
            self._consider(report.users)
        if run.objective is not None:
            bound = self.costs[-1].base + self.costs[-1].unit * report.bound
            # The model may admit only plans that beat the best one, and then its bound can pass that plan.
            if (bound := bound if self._best is None else min(bound, self._cost(self._best))) > self._bound:
                self._bound = bound
                run.report_bound(bound)

    def _consider(self, users: list[int]) -> None:
        broken = [rule for rule in self._lazy if rule.refute(users)]
        plan = self.formula.instance.plan(users)
        if any(not rule.unless for rule in broken) or any(each.cost(plan) > most for each, most in self._run.ceilings):
            return
        if self._best is None or self._cost(plan) < self._cost(self._best):
            self._best = plan
            if self._run.objective is not None:
                self._run.report_plan(plan)

    def _cost(self, plan: dict[Any, Any]) -> int:
        return 0 if self._run.objective is None else self._run.objective.cost(plan)
