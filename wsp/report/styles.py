"""What the figures for papers share."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from wsp.model.errors import printable

_MARKERS = "osD^vP<>h*"


def label(name: str) -> str:
    """Matplotlib would typeset whatever stands between dollar signs."""
    text = printable(name)
    return (text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")


def by_solver(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """There are ten colours, so the markers shift after each ten."""
    for index, (solver, own) in enumerate(runs.groupby("solver", sort=False)):
        yield label(solver), own, {"color": f"C{index}", "marker": _MARKERS[(index + index // 10) % len(_MARKERS)]}


def keep_in_view(span: Any, value: float) -> None:
    """An invisible band, because a log axis has no range when its data are absent or all equal."""
    span(value / 2, value, alpha=0)
