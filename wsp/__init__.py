"""Solve, compare and cross-validate workflow satisfiability problems.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wsp._former_modules import forward_former_modules
from wsp.model.checker import Violation, violations
from wsp.model.errors import InputError
from wsp.model.objectives import Costs, EvenLoad, FewestChanges, FewestUsers, Objective, Penalties
from wsp.model.problem import Problem
from wsp.model.result import Result, Stats, Status
from wsp.model.rules import (
    AssignmentDependent,
    AtLeast,
    AtMost,
    Binding,
    Capacity,
    Constraint,
    DifferentTeams,
    OneTeam,
    Outranks,
    Predicate,
    Separation,
    SuperUserAtLeast,
)
from wsp.model.run import Run
from wsp.proofs import check_proof
from wsp.solving.registry import Solver, get_solver, register, solvers
from wsp.solving.solve import solve

if TYPE_CHECKING:
    from wsp.experiments import compare, run_study
    from wsp.formats import read, write
    from wsp.formats.interop import from_networkx, from_numpy, from_pandas, to_networkx
    from wsp.generators import generate
    from wsp.harness.programs import register_command
    from wsp.harness.validation import Disagreement, cross_validate
    from wsp.questions.absences import Resilience, resilience
    from wsp.questions.eligibility import candidates
    from wsp.questions.enumeration import plans
    from wsp.questions.explanation import Conflict, explain
    from wsp.questions.mending import Repair, repair
    from wsp.questions.optimisation import optimise
    from wsp.report.notebook import Report

forward_former_modules()

__version__ = "0.2.0"
__all__ = [
    "AssignmentDependent",
    "AtLeast",
    "AtMost",
    "Binding",
    "Capacity",
    "Conflict",
    "Constraint",
    "Costs",
    "DifferentTeams",
    "Disagreement",
    "EvenLoad",
    "FewestChanges",
    "FewestUsers",
    "InputError",
    "Objective",
    "OneTeam",
    "Outranks",
    "Penalties",
    "Predicate",
    "Problem",
    "Repair",
    "Report",
    "Resilience",
    "Result",
    "Run",
    "Separation",
    "Solver",
    "Stats",
    "Status",
    "SuperUserAtLeast",
    "Violation",
    "candidates",
    "check_proof",
    "compare",
    "cross_validate",
    "explain",
    "from_networkx",
    "from_numpy",
    "from_pandas",
    "generate",
    "get_solver",
    "optimise",
    "plans",
    "read",
    "register",
    "register_command",
    "repair",
    "resilience",
    "run_study",
    "solve",
    "solvers",
    "to_networkx",
    "violations",
    "write",
]

_LOADED_ON_USE = {
    "questions.absences": ("Resilience", "resilience"),
    "questions.eligibility": ("candidates",),
    "questions.mending": ("Repair", "repair"),
    "questions.optimisation": ("optimise",),
    "questions.enumeration": ("plans",),
    "questions.explanation": ("Conflict", "explain"),
    "formats": ("read", "write"),
    "generators": ("generate",),
    "report.notebook": ("Report",),
    "experiments": ("compare", "run_study"),
    "harness.programs": ("register_command",),
    "harness.validation": ("Disagreement", "cross_validate"),
    "formats.interop": ("from_networkx", "from_numpy", "from_pandas", "to_networkx"),
}


def __getattr__(name: str) -> Any:
    for module, names in _LOADED_ON_USE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"wsp.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'wsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
