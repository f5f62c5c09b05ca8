"""One run of a comparison: what it is given, what identifies it, and the row that it leaves."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from importlib.metadata import entry_points
from typing import Any, TypeAlias

from wsp.harness.environment import library_versions
from wsp.harness.fingerprint import fingerprint
from wsp.harness.instances import Instance
from wsp.harness.packing import pack
from wsp.harness.programs import Program
from wsp.harness.sources import digest, module_digest
from wsp.model.errors import InputError, quote
from wsp.model.result import Status
from wsp.model.run import check_settings
from wsp.solving.registry import NATIVE, Solver, get_solver, require_installed

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    time_limit: float | None = 60.0
    memory_limit: float | None = None
    threads: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        check_settings(self.time_limit, self.memory_limit, self.threads, self.seed)
        # 10 and 10.0 are one limit, and must give one key.
        for name in ("time_limit", "memory_limit"):
            limit = getattr(self, name)
            if limit == 0:
                raise InputError(f"the {name.replace('_', ' ')} of a comparison must be above 0")
            object.__setattr__(self, name, None if limit is None or math.isinf(limit) else float(limit))
        for name in ("threads", "seed"):
            object.__setattr__(self, name, int(getattr(self, name)))


class Entrant:
    """A solver packed for another process. One defined in a notebook or script travels by value."""

    def __init__(self, solver: str | Solver) -> None:
        chosen = get_solver(solver)
        require_installed(chosen)
        self.name = chosen.name
        self.needs_no_flag = isinstance(solver, str) and solver.partition(":")[0] in _known_to_every_command()
        self.accepts = replace(chosen, function="", warm_up=None, options={}).accepts  # its code travels only packed
        self.certifies = chosen.certifies
        self.is_program = isinstance(chosen.function, Program)
        self.options = json.loads(json.dumps(dict(chosen.options), default=_shown, skipkeys=True))
        self.code_hash = _code_hash(chosen)
        self.packed = pack(chosen, f"solver {quote(chosen.name)}")

    def __repr__(self) -> str:
        return f"<Entrant: {self.name}>"


def entrants_for(solvers: Sequence[str | Solver]) -> list[Entrant]:
    entrants = {entrant.name: entrant for entrant in map(Entrant, solvers)}
    if not entrants:
        raise InputError("name at least one solver")
    return list(entrants.values())


@dataclass(frozen=True)
class Job:
    instance: Instance
    entrant: Entrant
    settings: Settings
    certify: bool = False  # write and check a certificate instead of being timed
    proof: str | None = None  # where to keep it

    @cached_property
    def identity(self) -> Row:
        return {
            "instance": self.instance.name,
            "instance_hash": self.instance.content_hash,
            "solver": self.entrant.name,
            "solver_hash": self.entrant.code_hash,
            "options": self.entrant.options,
            **asdict(self.settings),
            **({"objective_hash": self.instance.objective_hash} if self.instance.objective is not None else {}),
            **({"certify": True} if self.certify else {}),
        }

    @cached_property
    def key(self) -> str:
        """Equal only for runs that could stand in for each other."""
        return digest(json.dumps([self.identity, library_versions()], sort_keys=True))

    def row(self, status: Status, **measured: Any) -> Row:
        problem = self.instance.problem
        return {
            "key": self.key,
            **self.identity,
            "steps": len(problem.steps),
            "users": len(problem.users),
            "rules": len(problem.constraints),
            "status": str(status),
            **measured,
        }


@cache
def _known_to_every_command() -> set[str]:
    return {solver.name for solver in NATIVE} | entry_points(group="wsp.solvers").names


def _code_hash(solver: Solver) -> str:
    """Changes when the solver, a helper that it uses or a value that it holds does, so that old rows are not reused."""
    function = solver.function
    if isinstance(function, Program):
        code = function.build_digest()
    elif isinstance(function, str):
        code = function + module_digest(function.partition(":")[0], whole=True)
    else:
        code = fingerprint(function) + module_digest(getattr(function, "__module__", None) or "", whole=True)
    kinds = [sorted(kind.__name__ for kind in listed) for listed in (solver.supports, solver.optimises)]
    libraries = [module_digest(name) for name in solver.requires]
    details = [solver.warm_up, dict(solver.options), kinds, solver.user_independent_only, libraries]
    return digest(code, fingerprint(details))


def _shown(option: object) -> str:
    """An option as a row shows it. An address would differ in every process; the code hash holds the value."""
    return re.sub(r" at 0x[0-9a-f]+", "", repr(option))
