"""All the compiled code of the package, as jobs that separate processes can do."""

from pathlib import Path
from tempfile import TemporaryDirectory

from wsp.adaptive.warming import load_colouring, load_counting, load_cover, load_learning, load_patterns, load_presolve
from wsp.kernels.ahead import load_together
from wsp.model.problem import Problem
from wsp.optimising.search import warm_up as load_optimiser
from wsp.proofs import check_proof
from wsp.solving.registry import DEFAULT_SOLVER, NATIVE
from wsp.solving.solve import solve


def load_everything() -> None:
    load_together(
        (
            load_presolve,  # most of the others need it, so a long one that does not comes next
            load_checker,
            load_learning,
            load_optimiser,
            load_colouring,
            load_patterns,
            load_cover,
            load_counting,
            load_published,
        )
    )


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
