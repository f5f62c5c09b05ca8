"""What a report is made from: result folders, and tables that a comparison returned."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wsp.harness.comparison import Outcome
from wsp.harness.store import load
from wsp.harness.table import to_table
from wsp.harness.validation import cross_validate
from wsp.model.errors import InputError
from wsp.report.merging import merge, with_assurance


def gather(sources: Sequence[Any]) -> Outcome:
    """One outcome from all the sources, which are given with the earliest first."""
    if not sources:
        raise InputError("a report needs a result folder, or a table from compare or run_study")
    folders = [Path(source) for source in sources if isinstance(source, str | PathLike)]
    labels = dict(zip(folders, _labels(folders), strict=True))
    outcomes = {}
    for position, source in enumerate(sources, 1):
        if isinstance(source, str | PathLike):
            outcomes[labels[Path(source)]] = _stored(Path(source))
        else:
            outcomes[f"table {position}"] = _returned(source)
    return merge(outcomes)


def _labels(folders: Sequence[Path]) -> list[str]:
    """As much of the end of each path as tells them apart."""
    paths, length = [folder.resolve().parts for folder in folders], 1
    while len({path[-length:] for path in paths}) < len(set(paths)):
        length += 1
    return ["/".join(path[-length:]) for path in paths]


def _stored(folder: Path) -> Outcome:
    manifest, rows = load(folder)
    table = to_table(manifest, rows)
    return Outcome(table, manifest, cross_validate(table))


def _returned(table: Any) -> Outcome:
    """The caller may have kept only some of its rows."""
    if not isinstance(table, pd.DataFrame) or "manifest" not in table.attrs:
        kind = "a DataFrame from elsewhere" if isinstance(table, pd.DataFrame) else type(table).__name__
        raise InputError(f"a report is made from result folders, or tables from compare or run_study, not {kind}")
    whole = table.attrs["manifest"]
    if missing := [column for column in to_table(whole, {}).columns if column not in table]:
        raise InputError(f"a report needs every column of the table, and this one lacks {', '.join(missing)}")
    if table.duplicated(["instance", "solver"]).any():
        raise InputError("this table has two rows for one solver and instance: give each comparison as an argument")
    solvers = list(table["solver"].unique())
    manifest = replace(
        whole,
        solvers=[name for name in dict.fromkeys([*whole.solvers, *solvers]) if name in solvers],
        instances={name: whole.instances.get(name, {}) for name in table["instance"].unique()},
        keys=whole.keys[: len(table)],
        pair=whole.pair if set(whole.pair or ()) <= set(solvers) else None,
    )
    return Outcome(with_assurance(table.reset_index(drop=True)), manifest, cross_validate(table))
