"""General solvers as baselines. They join the registry through entry points, as anyone's solver can.

They use only the public interface of `wsp`, and share no code with the native solvers.
"""

from wsp import Solver


def _cpsat(name: str, function: str, description: str) -> Solver:
    return Solver(
        name,
        f"{__name__}.cpsat:{function}",
        description=f"OR-Tools CP-SAT: {description}",
        requires=("ortools", "networkx"),
        warm_up=f"{__name__}.cpsat:warm_up",
    )


def _csp(name: str, function: str, description: str) -> Solver:
    return Solver(
        name,
        f"{__name__}.csp:{function}",
        description=f"python-constraint: {description}",
        requires=("constraint", "networkx"),
        install="pip install python-constraint2 networkx",
    )


def _sat(name: str, function: str, description: str) -> Solver:
    return Solver(
        name,
        f"{__name__}.sat:{function}",
        description=f"CDCL through PySAT: {description}",
        options={"engine": "glucose4"},
        requires=("pysat", "networkx"),
        install="pip install 'wsp-solvers[sat]'",
    )


CPSAT = _cpsat("cpsat", "solve_pairwise", "an integer a step, pairwise different")
CPSAT_ALLDIFF = _cpsat("cpsat-alldiff", "solve_alldiff", "AllDifferent over a clique cover")
CPSAT_SYMMETRY = _cpsat("cpsat-symmetry", "solve_symmetry", "AllDifferent and value precedence")
CPSAT_PATTERN = _cpsat("cpsat-pattern", "solve_pattern", "Boolean assignment and same-user literals")
CSP = _csp("csp", "solve_pairwise", "pairwise different")
CSP_ALLDIFF = _csp("csp-alldiff", "solve_alldiff", "AllDifferent over a clique cover")
SAT = _sat("sat", "solve_plain", "Boolean assignment and same-user literals")
SAT_SYMMETRY = _sat("sat-symmetry", "solve_symmetry", "the same with value precedence")
