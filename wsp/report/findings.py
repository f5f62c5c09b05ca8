"""What a report says in words, the same on the terminal, the page and in Markdown."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from wsp.harness.comparison import Outcome
from wsp.harness.store import Manifest
from wsp.harness.validation import unsat_assurances, unsat_confirmations
from wsp.model.names import counted
from wsp.model.result import DECIDED, Status
from wsp.report.merging import Merged
from wsp.report.rivals import baselines, with_fastest_baseline
from wsp.report.statistics import geometric_mean, interval, latest, number, quicker
from wsp.report.tables import reference_of


def _described(facts: Any) -> str:
    return ", ".join(f"{key} {value}" for key, value in facts.items()) if isinstance(facts, dict) else ""


def _amount(unit: str) -> Callable[[Any], str]:
    return lambda value: "none" if pd.isna(value) else f"{value}".removesuffix(".0") + unit


# What must be equal for times to compare: its column, its name, and how a value is written.
_CONDITIONS = {
    "time_limit": ("time limits", _amount(" s")),
    "memory_limit": ("memory limits", _amount(" MB")),
    "threads": ("numbers of threads", _amount("")),
    "seed": ("seeds", _amount("")),
    "hardware": ("machines", _described),
}


def method(outcome: Outcome) -> list[str]:
    table, manifest = outcome.table, outcome.manifest
    lines = [f"{counted(len(manifest.instances), 'instance')}, {counted(len(manifest.solvers), 'solver')}."]
    if manifest.objective:
        lines.append(f"Objective: {manifest.objective}.")
    if (missing := len(manifest.keys) - len(table)) > 0:
        lines.append(f"Incomplete: {counted(missing, 'run')} did not finish. The same command resumes.")
    if table.empty:
        return lines
    values = {column: " or ".join(table[column].map(text).unique()) for column, (_, text) in _CONDITIONS.items()}
    limits = ", ".join(values[column] for column in ("time_limit", "memory_limit") if values[column] != "none")
    lines.append(f"Limit a run: {limits or 'none'}. Threads: {values['threads']}. Seed: {values['seed']}.")
    for column in ("hardware", "versions"):
        lines += [f"{column.title()}: {text}." for text in table[column].map(_described).unique() if text]
    return lines


def skipped(outcome: Outcome) -> list[str]:
    return [f"Skipped {note}" for note in outcome.manifest.skipped]


def warnings(outcome: Outcome) -> list[str]:
    """Whatever makes the times in one report unfair to compare."""
    table, lines = outcome.table, []
    for column, (plural, text) in _CONDITIONS.items():
        found = pd.DataFrame({"text": table[column].map(text), "folder": table.get("folder", "")})
        folders = found[found["text"] != ""].drop_duplicates().groupby("text", sort=False)["folder"].agg(" and ".join)
        if len(folders) > 1:
            listed = "; ".join(f"{value} in {where}" if where else str(value) for value, where in folders.items())
            lines.append(f"Warning: the {plural} differ, so times may not compare: {listed}.")
    return lines + (outcome.warnings if isinstance(outcome, Merged) else [])


def headlines(runs: pd.DataFrame, manifest: Manifest) -> list[str]:
    """The first solver against the fastest baseline on each instance."""
    if runs.empty:
        return []
    current, reference = latest(runs), reference_of(runs, manifest)
    every = with_fastest_baseline(current, reference)
    if (both := every[every["status"] != Status.UNSUPPORTED]).empty:
        return []
    rivals = baselines(current["solver"].unique(), reference)
    rival = rivals[0] if len(rivals) == 1 else f"the fastest of {len(rivals)} baselines"
    ratios = both["charged_other"] / both["charged"]
    speed, spread = number(geometric_mean(ratios)), " to ".join(map(number, interval(ratios)))
    spread = f" (95% interval {spread})" if len(both) > 1 else ""
    ours, theirs = ((~both[column]).sum() for column in ("decided", "decided_other"))
    wins = quicker(every, "_other", "").sum()
    return [
        f"Against {rival}, {reference} has a speed-up of {speed}×{spread} over {counted(len(both), 'instance')}."
        f" Timeouts: {ours:,} for {reference}, {theirs:,} for {rival if len(rivals) == 1 else 'the fastest baseline'}."
        f" A baseline wins on {counted(wins, 'instance') if wins else 'none'}."
    ]


def validation(outcome: Outcome) -> list[str]:
    table, found = outcome.table, outcome.disagreements
    lines = [
        f"Cross-validation: {counted(len(found), 'disagreement') if found else 'no disagreements'}.",
        f"{counted((table['status'] == Status.SAT).sum(), 'plan')} passed the checker.",
    ]
    opinions = table.assign(solver=table.get("base", table["solver"]))  # a solver's second run is no second opinion
    answered, confirmed = unsat_confirmations(opinions)
    if answered:
        unsat = unsat_assurances(opinions)
        refuted = f", {unsat['refuted']:,} refuted" if unsat["refuted"] else ""
        lines.append(
            f"A second solver confirmed {confirmed:,} of {counted(answered, 'unsat instance')};"
            f" {unsat['certified']:,} certified, {unsat['neither']:,} neither confirmed nor certified{refuted}."
        )
    if published := table[table["status"].isin(DECIDED) & table["expected"].notna()]["instance"].nunique():
        lines.append(f"A published solution was compared on {counted(published, 'instance')}.")
    return lines


def faults(outcome: Outcome) -> list[str]:
    failed = outcome.table[(outcome.table["status"] == Status.ERROR) & outcome.table["plan_valid"].isna()]
    return [
        *(f"Disagreement on {each}" for each in outcome.disagreements),
        *(f"Error from {row.solver} on {row.instance}: {row.message}" for row in failed.itertuples()),
        *(f"Not read: {message}" for message in outcome.manifest.unreadable),
    ]
