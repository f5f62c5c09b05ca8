"""Solve, compare and cross-validate workflow satisfiability problems.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wsp.checker import Violation, violations
from wsp.constraints import AtLeast, AtMost, Binding, Constraint, OneTeam, Separation
from wsp.errors import InputError
from wsp.problem import Problem
from wsp.registry import Solver, get_solver, register, solvers
from wsp.result import Result, Stats, Status
from wsp.run import Run
from wsp.solving import solve

if TYPE_CHECKING:
    from wsp.enumeration import plans
    from wsp.explanation import Conflict, explain
    from wsp.formats import read, write
    from wsp.generators import generate
    from wsp.harness.comparison import compare
    from wsp.harness.validation import Disagreement, cross_validate
    from wsp.interop import from_networkx, from_numpy, from_pandas, to_networkx

__version__ = "0.1.0"
__all__ = [
    "AtLeast",
    "AtMost",
    "Binding",
    "Conflict",
    "Constraint",
    "Disagreement",
    "InputError",
    "OneTeam",
    "Problem",
    "Result",
    "Run",
    "Separation",
    "Solver",
    "Stats",
    "Status",
    "Violation",
    "compare",
    "cross_validate",
    "explain",
    "from_networkx",
    "from_numpy",
    "from_pandas",
    "generate",
    "get_solver",
    "plans",
    "read",
    "register",
    "solve",
    "solvers",
    "to_networkx",
    "violations",
    "write",
]

_LOADED_ON_USE = {
    "enumeration": ("plans",),
    "explanation": ("Conflict", "explain"),
    "formats": ("read", "write"),
    "generators": ("generate",),
    "harness.comparison": ("compare",),
    "harness.validation": ("Disagreement", "cross_validate"),
    "interop": ("from_networkx", "from_numpy", "from_pandas", "to_networkx"),
}


def __getattr__(name: str) -> Any:
    for module, names in _LOADED_ON_USE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"wsp.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'wsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
