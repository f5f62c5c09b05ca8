"""Compile every native solver now, for example while building an image."""

from wsp.problem import Problem
from wsp.registry import NATIVE
from wsp.result import Status
from wsp.solving import solve

for solver in NATIVE:
    result = solve(Problem({}), solver)
    if result.status is not Status.SAT:
        raise SystemExit(f"{solver.name}: {result.message}")
