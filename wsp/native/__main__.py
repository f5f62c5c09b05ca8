"""Compile all native code now, for example while building an image."""

from pathlib import Path
from tempfile import TemporaryDirectory

from wsp.model.problem import Problem
from wsp.proofs import check_proof
from wsp.questions.optimisation import warm_up
from wsp.solving.registry import NATIVE
from wsp.solving.solve import solve

for solver in NATIVE:
    _ = solver._ready
warm_up()
with TemporaryDirectory() as folder:
    problem, certificate = Problem({"step": []}), Path(folder, "certificate")
    result = solve(problem, proof=certificate)
    if faults := [result.message] if result.message else check_proof(problem, certificate):
        raise SystemExit(f"the certificate checker does not work: {faults[0]}")
