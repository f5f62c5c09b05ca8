"""The solvers by name. Nothing heavy is imported until a solver is used."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeAlias

from wsp.adaptive import RETIRED_OPTIONS, TECHNIQUES
from wsp.model.errors import InputError, quote, unknown
from wsp.model.objectives import Objective
from wsp.model.problem import Problem
from wsp.model.result import Result
from wsp.model.rules import FIRST_KINDS, KINDS, AtLeast, AtMost, Binding, Capacity, Constraint, Predicate, Separation
from wsp.model.run import Run

DEFAULT_SOLVER = "adaptive"
SolveFunction: TypeAlias = Callable[[Problem, Run], Result]
_SWITCH = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False}


@dataclass(frozen=True)
class Solver:
    """A solver and what it can do.

    `function` and `warm_up` are callables, or "module:name" strings that are imported on first use.
    `supports` lists the kinds of rule that it handles, where `wsp.Constraint` stands for every kind, present
    or future. With `user_independent_only` it refuses any rule of those kinds that tells users apart.
    `options` holds its options with their defaults, and `certifies` says that it writes `run.proof`.
    `optimises` lists the kinds of objective that it minimises itself when it is given `run.objective`.
    `requires` names the modules that it imports, and `install` is the command that installs them.
    """

    name: str
    function: SolveFunction | str
    _: KW_ONLY
    supports: Collection[type[Constraint]] = FIRST_KINDS
    description: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    requires: Collection[str] = ()
    install: str = ""
    warm_up: Callable[[], object] | str | None = None
    user_independent_only: bool = False
    certifies: bool = False
    optimises: Collection[type[Objective]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a solver needs a name, and {quote(self.name)} is none")
        if not callable(self.function) and not isinstance(self.function, str):
            raise InputError(f"solver {quote(self.name)} needs a function, not {quote(self.function)}")
        for kind in self.supports:
            if not (isinstance(kind, type) and issubclass(kind, Constraint)):
                raise InputError(f"supports lists rule classes such as wsp.Separation, not {quote(kind)}")

    def accepts(self, rule: Constraint) -> bool:
        return isinstance(rule, tuple(self.supports)) and (rule.user_independent or not self.user_independent_only)

    @property
    def installed(self) -> bool:
        return all(find_spec(module) is not None for module in self.requires)

    @cached_property
    def _ready(self) -> SolveFunction:
        """The function, imported and compiled, so that neither counts as solve time."""
        require_installed(self)
        function = _resolve(self.function)
        if self.warm_up is not None:
            _resolve(self.warm_up)()
        return function

    @cached_property
    def _callable(self) -> SolveFunction:
        """As `_ready`, except that `adaptive` loads its compiled part only when it needs it, and stops the clock."""
        default = NATIVE[0]
        is_default = (self.function, self.warm_up) == (default.function, default.warm_up)
        return _resolve(self.function) if is_default else self._ready

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("_ready", "_callable")}


def _native(name: str, module: str, function: str, description: str, **details: Any) -> Solver:
    module = f"wsp.{module}"
    return Solver(name, f"{module}:{function}", description=description, warm_up=f"{module}:warm_up", **details)


_ON_PATTERNS: dict[str, Any] = {
    "supports": (Separation, Binding, AtMost, AtLeast, Capacity, Predicate, Constraint),
    "user_independent_only": True,
}
NATIVE = (
    _native(
        "adaptive",
        "adaptive.entry",
        "solve",
        "Presolve, then tree, learning and local searches in turn",
        supports=(*KINDS, Constraint),
        certifies=True,
        options=dict.fromkeys((*TECHNIQUES, *RETIRED_OPTIONS), True),
    ),
    _native(
        "mpb",
        "published.backtracking",
        "solve_mpb",
        "Pattern backtracking, matching at every node (Zhai 2018)",
        certifies=True,
        **_ON_PATTERNS,
    ),
    _native(
        "pb",
        "published.backtracking",
        "solve_pb",
        "Pattern backtracking, matching at leaves (Karapetyan 2015)",
        certifies=True,
        **_ON_PATTERNS,
    ),
    _native(
        "cr13",
        "published.cr13",
        "solve",
        "Inclusion-exclusion over subsets (Crampton 2013)",
        supports=(Separation, Binding),
    ),
    _native("co14", "published.co14", "solve", "Dynamic programming over users (Cohen 2014)", **_ON_PATTERNS),
)
_registered: dict[str, Solver] = {solver.name: solver for solver in NATIVE}


def register(name: str, function: SolveFunction | str, *, replace: bool = False, **details: Any) -> Solver:
    """Add a solver: `function(problem, run)` returns a `Result`. `details` are the fields of `Solver`."""
    solver = Solver(name, function, **details)
    if not replace and name in solvers():
        raise InputError(f"a solver named {quote(name)} exists already; pass replace=True to replace it")
    _registered[name] = solver
    return solver


def solvers() -> list[str]:
    """The names of all registered solvers, installed or not."""
    native = [solver.name for solver in NATIVE]
    return list(dict.fromkeys([*native, *sorted(_entry_points()), *_registered]))


def get_solver(name: str | Solver) -> Solver:
    """The solver of that name. Options may follow it, as in "adaptive:symmetry=off"."""
    if isinstance(name, Solver):
        return name
    if not isinstance(name, str):
        raise InputError(f"a solver is given by its name, not {quote(name)}")
    if name not in _registered and name in _entry_points():
        _registered[name] = _load_entry_point(name)
    if name in _registered:
        return _registered[name]
    base, colon, settings = name.partition(":")
    if not colon:
        raise InputError(f"{unknown('solver', name, solvers())} (the solvers are {', '.join(solvers())})")
    solver = get_solver(base)
    given = dict(_parse_option(solver, setting) for setting in settings.split(":"))
    return replace(solver, name=name, options={**solver.options, **given})


def install_command(solver: Solver) -> str:
    return solver.install or f"pip install {' '.join(solver.requires)}"


def require_installed(solver: Solver) -> None:
    if not solver.installed:
        raise InputError(f"solver {quote(solver.name)} is not installed; run: {install_command(solver)}")


def with_options(solver: Solver, options: Mapping[str, Any]) -> Mapping[str, Any]:
    for name, value in options.items():
        if isinstance(_default(solver, name), bool) and not isinstance(value, bool):
            raise InputError(f"option {name} of {solver.name} is True or False, not {quote(value)}")
    return {**solver.options, **options}


def _default(solver: Solver, option: str) -> Any:
    if option not in solver.options:
        raise InputError(f"solver {solver.name}: {unknown('option', option, solver.options)}")
    return solver.options[option]


def _parse_option(solver: Solver, setting: str) -> tuple[str, Any]:
    name, _, text = setting.partition("=")
    default = _default(solver, name)
    with suppress(KeyError, ValueError):
        if isinstance(default, bool):
            return name, _SWITCH[text.lower()]
        return name, type(default)(text) if isinstance(default, int | float) else text
    wanted = "on or off" if isinstance(default, bool) else "a number"
    raise InputError(f"option {name} of {solver.name} must be {wanted}, not {quote(text)}")


@cache
def _entry_points() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group="wsp.solvers")}


def _load_entry_point(name: str) -> Solver:
    try:
        loaded = _entry_points()[name].load()
    except Exception as error:
        raise InputError(f"solver {quote(name)} failed to load: {type(error).__name__}: {error}") from error
    return replace(loaded, name=name) if isinstance(loaded, Solver) else Solver(name, loaded)


def _resolve(target: Any) -> Any:
    if not isinstance(target, str):
        return target
    if not re.fullmatch(r"[\w.]+:\w+", target):
        raise InputError(f"expected 'module:function', not {quote(target)}")
    module, _, name = target.partition(":")
    return getattr(import_module(module), name)
