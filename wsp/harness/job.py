"""One run of a comparison: what it is given, what identifies it, and the row that it leaves."""

import hashlib
import inspect
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

from wsp.harness.environment import library_versions
from wsp.harness.instances import Instance
from wsp.model.errors import InputError, quote
from wsp.model.result import Status
from wsp.model.run import check_settings
from wsp.solving.registry import Solver, get_solver, require_installed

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
        self.supports = tuple(chosen.supports)
        self.warms_itself = chosen.warm_up is not None
        self.options = json.loads(json.dumps(dict(chosen.options), default=repr))
        self.code_hash = _digest(_code_of(chosen.function))
        try:
            self.packed: bytes = cloudpickle.dumps(chosen)
        except Exception as error:
            raise InputError(f"solver {quote(chosen.name)} cannot be sent to a worker: {error}") from error


@dataclass(frozen=True)
class Job:
    instance: Instance
    entrant: Entrant
    settings: Settings

    @cached_property
    def identity(self) -> Row:
        return {
            "instance": self.instance.name,
            "instance_hash": self.instance.content_hash,
            "solver": self.entrant.name,
            "solver_hash": self.entrant.code_hash,
            "options": self.entrant.options,
            **asdict(self.settings),
        }

    @cached_property
    def key(self) -> str:
        """Equal only for runs that could stand in for each other."""
        return _digest(json.dumps([self.identity, library_versions()], sort_keys=True))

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


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]


def _code_of(function: Any) -> str:
    """Text that changes when the solver is edited, so that an edit never reuses old rows."""
    if isinstance(function, str):
        return function + _module_source(function.partition(":")[0])
    inner = getattr(function, "func", function)
    inner = inner if inspect.isroutine(inner) else type(inner)
    try:
        code = inspect.getsource(inner)
    except (OSError, TypeError):  # typed at a prompt
        code = _bytecode(inner.__code__) if hasattr(inner, "__code__") else inner.__qualname__
    captured = [getattr(function, name, None) for name in ("args", "keywords", "__defaults__")]
    with suppress(TypeError, ValueError):
        variables = inspect.getclosurevars(inner)
        captured += [*variables.nonlocals.values(), *variables.globals.values()]
    described = [_bytecode(each.__code__) if inspect.isfunction(each) else _plain(each) for each in captured]
    return code + repr(described) + _file_text(inner)


def _file_text(function: Any) -> str:
    """The whole file, since a helper or a class there may change too. A notebook cell has none."""
    with suppress(OSError, TypeError):
        return Path(inspect.getfile(function)).read_text(encoding="utf-8", errors="replace")
    return ""


def _plain(value: Any) -> Any:
    """The value without anything whose text holds a memory address."""
    if isinstance(value, Mapping):
        return [_plain(item) for item in value.items()]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else None


def _bytecode(code: Any) -> str:
    constants = [_bytecode(each) if inspect.iscode(each) else _plain(each) for each in code.co_consts]
    return repr((code.co_code, code.co_names, constants))


def _module_source(module: str) -> str:
    """The module's text, and that of the package folder around it."""
    with suppress(ImportError, ValueError, OSError):
        spec = find_spec(module)
        if spec and spec.origin:
            path = Path(spec.origin)
            files = sorted(path.parent.glob("*.py")) if "." in module else [path]
            return "".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    return ""
