"""Showing how far long work has come: a bar on a terminal or in a notebook, and nothing in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from time import monotonic
from typing import Any

_REFRESH_SECONDS = 0.5


def progress(label: str, total: int, done: int = 0) -> AbstractContextManager[Callable[[], None]]:
    """Gives a function to call after each unit of work."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return (_in_notebook if in_notebook else _on_terminal)(label, total, done)


@contextmanager
def _on_terminal(label: str, total: int, done: int) -> Iterator[Callable[[], None]]:
    if not sys.stderr or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=1 / _REFRESH_SECONDS
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda: bar.advance(task)


@contextmanager
def _in_notebook(label: str, total: int, done: int) -> Iterator[Callable[[], None]]:
    """Plain HTML, because rich's bar needs ipywidgets there."""
    started = shown = monotonic()

    def bar() -> dict[str, str]:
        text = f"{label}: {done:,} of {total:,}, {timedelta(seconds=int(monotonic() - started))}"
        return {"text/plain": text, "text/html": f'<progress value="{done}" max="{total}"></progress> {text}'}

    def advance() -> None:
        nonlocal done, shown
        done += 1
        if monotonic() - shown >= _REFRESH_SECONDS:
            shown = monotonic()
            handle.update(bar(), raw=True)

    handle: Any = sys.modules["IPython"].display.display(bar(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update(bar(), raw=True)
