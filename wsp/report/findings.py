"""What a report says in words, the same on the terminal, the page and in Markdown."""

from typing import TYPE_CHECKING

from wsp.harness.validation import unsat_confirmations
from wsp.model.result import DECIDED, Status

if TYPE_CHECKING:
    from wsp.harness.comparison import Outcome


def method(outcome: "Outcome") -> list[str]:
    table = outcome.table
    lines = [f"{len(outcome.manifest.instances)} instances, {len(outcome.manifest.solvers)} solvers."]
    if missing := len(outcome.manifest.keys) - len(table):
        lines.append(f"Incomplete: {missing} runs have not finished. The same command resumes.")
    if table.empty:
        return lines
    first = table.iloc[0]
    limits = [
        f"{first[column]:g} {unit}"
        for column, unit in (("time_limit", "s"), ("memory_limit", "MB"))
        if table[column].notna().all()
    ]
    lines.append(f"Limit a run: {', '.join(limits) or 'none'}. Threads: {first['threads']}. Seed: {first['seed']}.")
    for column in ("hardware", "versions"):
        described = (", ".join(f"{key} {value}" for key, value in each.items()) for each in table[column].dropna())
        lines += [f"{column.title()}: {text}." for text in dict.fromkeys(described)]
    return lines


def validation(outcome: "Outcome") -> list[str]:
    table, found = outcome.table, outcome.disagreements
    answered, confirmed = unsat_confirmations(table)
    decided = table[table["status"].isin(DECIDED)]
    published = decided[decided["expected"].notna()]["instance"].nunique()
    headline = f"{len(found)} disagreement{'s' * (len(found) > 1)}." if found else "no disagreements."
    return [
        f"Cross-validation: {headline}",
        f"{(table['status'] == Status.SAT).sum()} plans passed the checker.",
        f"A second solver confirmed {confirmed} of {answered} unsat instances.",
        *([f"{published} instances were compared with a published solution."] if published else []),
    ]


def faults(outcome: "Outcome") -> list[str]:
    failed = outcome.table[(outcome.table["status"] == Status.ERROR) & outcome.table["plan_valid"].isna()]
    return [
        *(f"Disagreement on {each}" for each in outcome.disagreements),
        *(f"Error from {row.solver} on {row.instance}: {row.message}" for row in failed.itertuples()),
        *(f"Not read: {message}" for message in outcome.manifest.unreadable),
    ]
