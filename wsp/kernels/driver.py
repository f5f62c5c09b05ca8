"""What the Python side of every native solver shares.

A kernel sees neither a clock nor Ctrl-C, so it runs for a budget of work and returns one of the outcomes
below. The driver checks the limits, then calls it again.
"""

from typing import Any

import numpy as np

from wsp.model.encoding import Array
from wsp.model.problem import Problem, named_plan
from wsp.model.result import Result, Status
from wsp.model.rules import Separation

RUNNING, FOUND, EXHAUSTED, FULL = range(4)
SLICE = 1_000_000  # word operations, roughly: a few milliseconds
WARM_UP = Problem({"a": [1, 2], "b": [1, 2]}, [Separation("a", "b")])
UNSAT = Result(Status.UNSAT)


def counters(*names: str) -> np.dtype[Any]:
    """The type of a record of whole numbers. Kernels keep in one what must outlive a slice."""
    return np.dtype([(name, np.int64) for name in names], align=True)


def new_record(kind: np.dtype[Any]) -> Any:
    return np.zeros(1, kind)[0]


def sat(problem: Problem, user_numbers: Array) -> Result:
    return Result(Status.SAT, named_plan(problem, user_numbers))
