"""Running one engine of the default solver alone. In the portfolio, a quicker engine could hide its mistakes."""

from unittest import mock

import wsp
from benchmarks.invented import Ingredient, Shape
from wsp.adaptive import portfolio
from wsp.adaptive.strategy import Strategy

NO_PRESOLVE = dict.fromkeys(("propagation", "peeling", "greedy", "components", "cliques", "contraction"), False)


def solve_alone(problem, build, *, options=NO_PRESOLVE, split=False, **settings):
    """`build(part, clique)` makes the engine. With `split`, threads share its search from the very start."""

    def lineup(part, clique):
        return [Strategy("alone", lambda: build(part, clique))]

    eager = {"_BEFORE_THREADS": 0, "_SHORTEST_SLICE": 300, "_LONGEST_SLICE": 3000} if split else {}
    nested = dict.fromkeys(("window_strategies", "eased_strategies"), lambda *given: [])
    with mock.patch.multiple(portfolio, strategies_for=lineup, **nested, **eager):
        return wsp.solve(problem, options=options, **{"time_limit": 60, "threads": 3 if split else 1, **settings})


def certified_verdict(problem, build, path, **settings):
    """A plan has passed the plan checker, and an unsat the certificate checker, so the verdict needs no oracle."""
    result = solve_alone(problem, build, proof=path, **settings)
    assert result.status in ("sat", "unsat"), result
    assert result.status == "sat" or wsp.check_proof(problem, path) == []
    return result.status


def verdicts_at_threshold(build, path, steps, users, share, ingredients):
    """The certified verdicts met while bisecting the number of rules. An ingredient is a kind, a width and a limit."""
    verdicts, mixed = set(), tuple(Ingredient(*each, amount=1) for each in ingredients)
    for seed in range(3):
        shape, low, high = Shape(seed, steps, users, "chance", share, steps, 2 * steps, mixed), 0.04, 6
        for _ in range(6):
            problem = shape.problem(load := (low * high) ** 0.5)
            verdicts.add(found := certified_verdict(problem, build, path))
            low, high = (load, high) if found == "sat" else (low, load)
        assert seed or found == wsp.solve(problem, "sat").status
    return verdicts
