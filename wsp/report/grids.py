"""The cells of a study that varies several parameters at once, for its heat maps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wsp.harness.store import Manifest


@dataclass(frozen=True)
class Grid:
    """The instances of one table of a study, and the values of each parameter that differs among them."""

    title: str
    axes: dict[str, list[str]]
    cells: pd.DataFrame  # by instance, a column for each axis


def value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "–".join(map(value_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def ordered(values: list[Any]) -> list[str]:
    """Each value once, with numbers and ranges in rising order."""

    def rank(value: Any) -> tuple[bool, list[Any]]:
        ends = list(value) if isinstance(value, list | tuple) else [value]
        numeric = all(isinstance(end, int | float) for end in ends)
        return not numeric, ends if numeric else [str(value)]

    return sorted(distinct := {value_text(value): value for value in values}, key=lambda text: rank(distinct[text]))


def grids(runs: pd.DataFrame, manifest: Manifest) -> Iterator[Grid]:
    """Tables are kept apart, since a cell that pooled two families would describe neither."""
    instances = runs.drop_duplicates("instance")
    varied = manifest.varied or ([manifest.swept] if manifest.swept else [])
    labels = re.compile("|".join(rf"(^| ){re.escape(name)}=\S+" for name in varied))
    tables: dict[str, dict[str, dict[str, Any]]] = {}
    for row in instances.itertuples():
        if varied and labels.search(row.group):
            names = (labels.sub("", each).strip() for each in (row.group, row.family))
            tables.setdefault(", ".join(dict.fromkeys(filter(None, names))), {})[row.instance] = row.parameters
    for title, members in tables.items():
        axes = {name: ordered([each[name] for each in members.values() if name in each]) for name in varied}
        if axes := {name: values for name, values in axes.items() if len(values) > 1}:
            cells = {
                name: {instance: value_text(each[name]) for instance, each in members.items() if name in each}
                for name in axes
            }
            yield Grid(title, axes, pd.DataFrame(cells))
