"""How kernels are compiled and cached."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import config, njit
from numba.core import event

from wsp.kernels.deferred import LinkOnlyCompiler, ignoring_constants

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_NATIVE_IMPORT = re.compile(r"^from wsp\.((?!model)[\w.]*) import (\w*)", re.MULTILINE)
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Reference counting would dominate a search loop, and code that allocates nothing needs none.
_HELPER: dict[str, Any] = {
    **_COMMON,
    "no_cpython_wrapper": True,
    "_nrt": bool(config.BOUNDSCHECK),
    "pipeline_class": LinkOnlyCompiler,
}


def kernel(function: Function) -> Function:
    """An entry point: called from Python, free of the GIL, and cached on disk.

    Numba checks only the kernel's own file for changes. A digest of every file that it can call goes
    into its name, so an edit or an upgrade can never run stale code.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    try:
        compiled = njit(cache=True, **_COMMON)(function)
    except RuntimeError:  # no folder can be written
        compiled = njit(**_COMMON)(function)
    _announcer.kernels.add(compiled)
    return compiled


def again(compiled: Function) -> Function:
    """For calling a kernel again with the same types. Numba would take longer to check them than a short slice runs."""
    versions = list(dict.values(getattr(compiled, "overloads", {})))  # an OrderedDict would hash every type
    return getattr(versions[0], "entry_point", compiled) if len(versions) == 1 else compiled


def helper(function: Function) -> Function:
    """Called from compiled code only. It cannot allocate."""
    # Left unsaid, the flag is inherited from the caller, and a kernel grows into one function that is slow to compile.
    return ignoring_constants(njit(forceinline=False, **_HELPER)(function))


def inline(function: Function) -> Function:
    """A helper that is always inlined, so that naming a step of a hot loop costs nothing."""
    return ignoring_constants(njit(forceinline=True, **_HELPER)(function))


def builder(function: Function) -> Function:
    """Called from compiled code only, outside search loops. It may allocate."""
    return njit(no_cpython_wrapper=True, **_COMMON)(function)


@cache
def _digest(path: Path) -> str:
    sources: dict[Path, str] = {}
    pending = [path]
    while pending:
        source = pending.pop()
        if source in sources or not source.is_file():
            continue
        sources[source] = source.read_text(encoding="utf-8")
        for package, name in _NATIVE_IMPORT.findall(sources[source]):
            module = _ROOT.joinpath(*package.split("."))
            pending += [module.with_suffix(".py"), module / f"{name}.py"]
    content = "".join(sorted(sources.values())) + str(config.BOUNDSCHECK)
    return hashlib.sha256(content.encode()).hexdigest()[:12]


class _Announcer(event.Listener):
    """Says once that compilation has begun, and clears away the cache files that it replaces."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.announced = False

    def on_start(self, started: Any) -> None:
        compiling = started.data["dispatcher"]
        if compiling not in self.kernels:
            return
        if not self.announced:
            self.announced = True
            logging.getLogger("wsp").warning("Compiling native solvers. This is done once, and is not timed.")
        source = compiling.py_func
        pattern = f"{Path(source.__code__.co_filename).stem}.{source.__name__}_{'[0-9a-f]' * 12}-*.nb?"
        with suppress(OSError, TypeError):
            for cached in Path(compiling.stats.cache_path).glob(pattern):
                if source.__qualname__ not in cached.name:
                    cached.unlink()

    def on_end(self, ended: Any) -> None:
        """Nothing is left to do."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)
