"""Running one engine of the default solver alone. In the portfolio, a quicker engine could hide its mistakes."""

from unittest import mock

import wsp
from wsp.adaptive import portfolio
from wsp.adaptive.strategy import Strategy

NO_PRESOLVE = dict.fromkeys(("propagation", "peeling", "greedy", "components", "cliques"), False)


def solve_alone(problem, build, *, options=NO_PRESOLVE, split=False, **settings):
    """`build(part, clique)` makes the engine. With `split`, threads share its search from the very start."""

    def lineup(part, clique):
        return [Strategy("alone", lambda: build(part, clique))]

    eager = {"_BEFORE_THREADS": 0, "_SHORTEST_SLICE": 300, "_LONGEST_SLICE": 3000} if split else {}
    with mock.patch.multiple(portfolio, strategies_for=lineup, **eager):
        return wsp.solve(problem, options=options, **{"time_limit": 60, "threads": 3 if split else 1, **settings})


def certified_verdict(problem, build, path, **settings):
    """A plan has passed the plan checker, and an unsat the certificate checker, so the verdict needs no oracle."""
    result = solve_alone(problem, build, proof=path, **settings)
    assert result.status in ("sat", "unsat"), result
    assert result.status == "sat" or wsp.check_proof(problem, path) == []
    return result.status
