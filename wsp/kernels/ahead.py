"""Compiling on several cores. Numba compiles on one thread, so other processes fill its cache meanwhile."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

_ROOT = str(Path(__file__).parents[2])
_SCRIPT = """
import importlib, sys
sys.path.insert(0, sys.argv[1])
for target in sys.argv[2:]:
    module, name = target.split(":")
    getattr(importlib.import_module(module), name)()
"""


def load_together(loaders: Sequence[Callable[[], object]]) -> None:
    """Call each loader, a function at the top of a module. Give the longest first, so that the shares are even.

    Every loader is called here in the end, so a process that fails or cannot write the cache costs only time.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    hands = min(cores, len(loaders))
    shares: list[list[Callable[[], object]]] = [[] for _ in range(hands)]
    for number, loader in enumerate(loaders):
        lap, place = divmod(number, hands)
        shares[hands - 1 - place if lap % 2 else place].append(loader)
    others = []
    try:
        for share in shares[1:] if Path(sys.executable or "").name.lower().startswith("python") else ():
            command = [sys.executable, "-I" if sys.flags.isolated else "-P", "-c", _SCRIPT, _ROOT]
            command += [f"{loader.__module__}:{loader.__name__}" for loader in share]
            with suppress(OSError):
                others.append(
                    subprocess.Popen(
                        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                    )
                )
        for loader in shares[0]:
            loader()
        for other in others:
            other.wait()
    finally:
        for other in others:
            other.kill()
            other.wait()
    for loader in loaders:
        loader()
