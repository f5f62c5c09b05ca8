"""All the compiled code of the package, as jobs that separate processes can do."""

from pathlib import Path
from tempfile import TemporaryDirectory

from wsp.adaptive.warming import ENGINE_LOADERS, load_presolve
from wsp.kernels.ahead import load_together
from wsp.model.problem import Problem
from wsp.optimising.search import warm_up as load_optimiser
from wsp.proofs import check_proof
from wsp.solving.registry import DEFAULT_SOLVER, NATIVE
from wsp.solving.solve import solve


def load_everything() -> None:
    # Most of the others need the first, so long ones that do not come next.
    load_together((load_presolve, load_checker, load_optimiser, *ENGINE_LOADERS, load_published))


def load_published() -> None:
    for solver in NATIVE:
        if solver.name != DEFAULT_SOLVER:
            _ = solver._ready


def load_checker() -> None:
    with TemporaryDirectory() as folder:
        problem, certificate = Problem({"step": []}), Path(folder, "certificate")
        result = solve(problem, "mpb", proof=certificate)
        if faults := [result.message] if result.message else check_proof(problem, certificate):
            raise SystemExit(f"the certificate checker does not work: {faults[0]}")
