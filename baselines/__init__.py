"""General solvers as baselines. They join the registry through entry points, as anyone's solver can.

They use only the public interface of `wsp`, and share no code with the native solvers.
"""

from typing import Any

from wsp import Constraint, Objective, Solver

# For each of our modules: the library's name, the module that it is imported as, and what installs it.
_LIBRARIES = {
    "cpsat": ("OR-Tools CP-SAT", "ortools", "ortools"),
    "csp": ("python-constraint", "constraint", "python-constraint2"),
    "sat": ("CDCL through PySAT", "pysat", "'wsp-solvers[sat]'"),
    "asp": ("clingo", "clingo", "'wsp-solvers[asp]'"),
    "mip": ("HiGHS", "highspy", "'wsp-solvers[mip]'"),
}


def _baseline(name: str, function: str, model: str, **options: Any) -> Solver:
    module = name.partition("-")[0]
    library, imported, package = _LIBRARIES[module]
    return Solver(
        name,
        f"{__name__}.{module}:{function}",
        supports=(Constraint,),
        optimises=() if module in ("csp", "sat") else (Objective,),
        description=f"{library}: {model}",
        options=options,
        requires=(imported, "networkx"),
        install=f"pip install {package}",
        warm_up=None if module == "csp" else f"{__name__}.{module}:warm_up",
    )


_BOOLEAN = "Boolean assignment and same-user literals"
CPSAT = _baseline("cpsat", "solve_pairwise", "an integer a step, pairwise different", symmetry=False)
CPSAT_ALLDIFF = _baseline("cpsat-alldiff", "solve_alldiff", "AllDifferent over a clique cover", symmetry=False)
CPSAT_SYMMETRY = _baseline("cpsat-symmetry", "solve_alldiff", "AllDifferent and value precedence", symmetry=True)
CPSAT_PATTERN = _baseline("cpsat-pattern", "solve_pattern", _BOOLEAN, symmetry=False)
CSP = _baseline("csp", "solve_pairwise", "pairwise different")
CSP_ALLDIFF = _baseline("csp-alldiff", "solve_alldiff", "AllDifferent over a clique cover")
SAT = _baseline("sat", "solve", _BOOLEAN, engine="glucose4", symmetry=False)
SAT_SYMMETRY = _baseline("sat-symmetry", "solve", "the same with value precedence", engine="glucose4", symmetry=True)
SAT_CADICAL = _baseline("sat-cadical", "solve", "the model of sat, for CaDiCaL", engine="cadical195", symmetry=False)
ASP = _baseline("asp", "solve", "a program with cardinality rules", configuration="auto", strategy="bb", symmetry=False)
MIP = _baseline("mip", "solve", "a 0-1 program with clique inequalities", symmetry=False)
