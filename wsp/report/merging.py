"""Several comparisons as one. A solver that ran twice on an instance gets a name for each run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from wsp.harness.comparison import Outcome
from wsp.harness.store import Manifest
from wsp.harness.validation import by_instance, cross_validate, unsat_assurance
from wsp.model.names import counted
from wsp.model.result import Status


@dataclass
class Merged(Outcome):
    warnings: list[str] = field(default_factory=list)


def merge(outcomes: Mapping[str, Outcome]) -> Outcome:
    """The outcomes are given by label, the earliest first."""
    if len(outcomes) == 1:
        return next(iter(outcomes.values()))
    names, warnings = _instance_names(outcomes)
    tables = [
        each.table.assign(instance=each.table["instance"].map(names[label]), base=each.table["solver"], folder=label)
        for label, each in outcomes.items()
    ]
    for each in tables:
        each.attrs = {}
    table = pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
    table["superseded"] = table.duplicated(["instance", "base"], keep="last")
    table = with_assurance(table)  # before the renaming, since a solver's second run is no second opinion
    solvers = []
    for base in dict.fromkeys(solver for each in outcomes.values() for solver in each.manifest.solvers):
        own = table[table["base"] == base]
        rounds = _rounds(own)
        for folders in rounds:
            solvers.append(base if len(rounds) == 1 else f"{base}@{'+'.join(folders)}")
            members = own[own["folder"].isin(folders)]
            table.loc[members.index, "solver"] = solvers[-1]
            if len(folders) > 1 and members["solver_hash"].nunique() > 1:
                warnings.append(f"Warning: the code of {base} differs between {' and '.join(folders)}.")
    places = {name: place for place, name in enumerate(solvers)}
    table = table.sort_values("solver", key=lambda column: column.map(places), kind="stable", ignore_index=True)
    manifest = _manifest([each.manifest for each in outcomes.values()])
    manifest.solvers = solvers
    manifest.instances = {
        names[label].get(name, name): described
        for label, each in outcomes.items()
        for name, described in each.manifest.instances.items()
    }
    return Merged(table, manifest, cross_validate(table), warnings=warnings)


def with_assurance(table: pd.DataFrame) -> pd.DataFrame:
    """What backs an unsat depends on the other rows, so it changes when rows are added or left out."""
    records = table[["instance", "solver", "status", "certificate"]].to_dict("records")
    found = {name: unsat_assurance(rows) for name, rows in by_instance(records).items()}
    return table.assign(
        assurance=table["assurance"].mask(table["status"] == Status.UNSAT, table["instance"].map(found))
    )


def _instance_names(outcomes: Mapping[str, Outcome]) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Each instance's name in the merged table. Its content and objective say which it is; its name may change."""
    taken: dict[str, Any] = {}
    names: dict[str, dict[str, str]] = {}
    warnings = []
    for label, outcome in outcomes.items():
        first = outcome.table.drop_duplicates("instance")
        contents = {
            name: (digest, outcome.manifest.objective)
            for name, digest in zip(first["instance"], first["instance_hash"].fillna(first["instance"]), strict=True)
        }
        unmatched: dict[Any, list[str]] = {}
        for name, content in taken.items():
            if contents.get(name) != content:
                unmatched.setdefault(content, []).append(name)
        names[label], clashes = {}, []
        for name, content in contents.items():
            if taken.get(name) == content:
                merged = name
            elif unmatched.get(content):
                merged = unmatched[content].pop(0)
            else:
                merged = name
                while merged in taken:
                    merged += f"@{label}"
                clashes += [merged] * (merged != name)
            names[label][name], taken[merged] = merged, content
        if clashes:
            warnings.append(
                f"Warning: for {counted(len(clashes), 'name')}, {label} has another problem or objective than an"
                f" earlier folder. Those instances are kept apart, as in {clashes[0]}."
            )
    return names, warnings


def _rounds(own: pd.DataFrame) -> list[list[str]]:
    """Folders that share no instance are parts of one run of this solver."""
    rounds: list[tuple[list[str], set[str]]] = []
    for folder, instances in own.groupby("folder", sort=False)["instance"]:
        after = max((place + 1 for place, (_, seen) in enumerate(rounds) if not seen.isdisjoint(instances)), default=0)
        if after == len(rounds):
            rounds.append(([], set()))
        rounds[after][0].append(str(folder))
        rounds[after][1].update(instances)
    return [folders for folders, _ in rounds] or [[]]


def _manifest(manifests: list[Manifest]) -> Manifest:
    def gathered(name: str) -> list[Any]:
        return list(dict.fromkeys(item for each in manifests for item in getattr(each, name)))

    def distinct(name: str) -> list[Any]:
        return list(dict.fromkeys(filter(None, (getattr(each, name) for each in manifests))))

    varied = list(dict.fromkeys([*gathered("varied"), *distinct("swept")]))
    return replace(
        manifests[0],
        title=" and ".join(distinct("title")),
        keys=[key for each in manifests for key in each.keys],
        unreadable=gathered("unreadable"),
        skipped=gathered("skipped"),
        varied=varied,
        swept=varied[0] if len(varied) == 1 else None,
        pair=next((each.pair for each in manifests if each.pair), None),
        objective="; ".join(distinct("objective")) or None,
    )
