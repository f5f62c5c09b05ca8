"""One run of an engine: build the formula, search, and refine until a plan keeps every rule."""

from collections import Counter
from time import perf_counter

import wsp

from .counting import add_loads, add_transitivity
from .engine import Engine, Report
from .formula import Formula
from .instance import Instance
from .isolation import Host
from .rules import add_rule
from .symmetry import add_value_precedence


def solve(problem: wsp.Problem, run: wsp.Run, model: type[Formula], engine: type[Engine]) -> wsp.Result:
    instance = Instance(problem, run)
    if instance.contradictory:
        return wsp.Result(wsp.Status.UNSAT)
    formula = model(instance)
    formula.add_steps()
    formula.add_separations()
    add_loads(formula, instance.loads)
    lazy = [each for rule in instance.rules if (each := add_rule(formula, rule))]
    add_transitivity(formula)
    if run.options.get("symmetry"):
        add_value_precedence(formula)
    host = Host(engine, formula)
    totals: Counter[str] = Counter()
    seconds = 0.0

    def hear(report: Report) -> None:
        run.stats.update({name: totals[name] + value for name, value in report.counters.items()})

    try:
        host.load()
        run.start_search()
        while True:
            report = host.search(hear)
            hear(report)
            totals.update(report.counters)
            if not report.finished:
                return wsp.Result(wsp.Status.TIMEOUT)
            seconds += report.seconds or 0
            started = perf_counter()
            if report.users is None or not sum(rule.refute(report.users) for rule in lazy):
                run.stats["search_seconds"] = seconds
                if report.users is None:
                    return wsp.Result(wsp.Status.UNSAT)
                return wsp.Result(wsp.Status.SAT, instance.plan(report.users))
            host.load()
            seconds += perf_counter() - started
    finally:
        host.close()


def trial(name: str) -> tuple[wsp.Problem, wsp.Run]:
    """A run that makes an engine load whatever it loads lazily."""
    problem = wsp.Problem(dict.fromkeys("abc", range(4)), [wsp.Separation("a", "b"), wsp.AtMost(2, ["a", "b", "c"])])
    return problem, wsp.Run(options=wsp.get_solver(name).options)
