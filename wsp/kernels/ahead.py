"""Compiling on several cores. Numba compiles on one thread, so other processes fill its cache meanwhile."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

_ROOT = str(Path(__file__).parents[2])
_SCRIPT = """
import importlib, os, sys
sys.path.insert(0, sys.argv[1])
from wsp.kernels.ahead import call_unclaimed
targets = [target.split(":") for target in sys.argv[3:]]
call_unclaimed([getattr(importlib.import_module(module), name) for module, name in targets], sys.argv[2])
os._exit(0)  # the cache is written, and freeing the compiler's objects would take seconds
"""


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The compiler makes millions of objects that last, and searching them for garbage takes a tenth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@_rare_collections()
def load_together(loaders: Sequence[Callable[[], object]]) -> None:
    """Call each loader, a function at the top of a module. Give the longest first, so that the shares are even.

    Every loader is called here in the end, so a process that fails or cannot write the cache costs only time.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError), TemporaryDirectory() as claims:
            _share(loaders, claims, min(cores, len(loaders)) - 1)
    for loader in loaders:
        loader()


def _share(loaders: Sequence[Callable[[], object]], claims: str, helpers: int) -> None:
    command = [sys.executable, "-I" if sys.flags.isolated else "-P", "-c", _SCRIPT, _ROOT, claims]
    command += [f"{loader.__module__}:{loader.__name__}" for loader in loaders]
    others, nowhere = [], subprocess.DEVNULL
    try:
        for _ in range(helpers):
            others.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
        call_unclaimed(loaders, claims)
        for other in others:
            other.wait()
    finally:
        for other in others:
            other.kill()
            other.wait()


@_rare_collections()
def call_unclaimed(loaders: Sequence[Callable[[], object]], claims: str) -> None:
    """Whichever process first makes a loader's folder calls it."""
    for number, loader in enumerate(loaders):
        try:
            Path(claims, str(number)).mkdir()
        except FileExistsError:
            continue
        loader()
