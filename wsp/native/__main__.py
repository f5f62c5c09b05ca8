"""Compile every native solver now, for example while building an image."""

from wsp.model.problem import Problem
from wsp.model.result import Status
from wsp.solving.registry import NATIVE
from wsp.solving.solve import solve

for solver in NATIVE:
    result = solve(Problem({}), solver)
    if result.status is not Status.SAT:
        raise SystemExit(f"{solver.name}: {result.message}")
