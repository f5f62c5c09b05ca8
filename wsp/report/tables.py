"""Which tables a report has, and those that describe each solver by itself."""

import pandas as pd

from wsp.harness.store import Manifest
from wsp.model.result import Status
from wsp.report import rivals
from wsp.report.changes import change_tables
from wsp.report.costs import cost_tables
from wsp.report.pairs import pair_tables
from wsp.report.statistics import (
    TIMEOUT_NOTE,
    Summary,
    censored,
    contest,
    contest_header,
    duration,
    fastest,
    geometric_mean,
    joined,
    latest,
    number,
    paired,
    par2,
    verdicts,
)


def summaries(runs: pd.DataFrame, manifest: Manifest) -> list[Summary]:
    """The tables that have anything to say, the most important first."""
    if runs.empty:
        return []
    current, reference = latest(runs), reference_of(runs, manifest)
    found = [
        *change_tables(runs),
        _solved(runs),
        *rivals.against_baselines(current, reference),
        _speedups(current, reference),
        *cost_tables(runs),
        rivals.virtual_best(current),
        rivals.symmetry(current),
        _assurance(runs),
        _effort(runs),
    ]
    if runs["group"].nunique() > 1:
        found += _by_group(runs)
    if manifest.pair:
        found += pair_tables(current, *manifest.pair)
    return [summary for summary in found if summary.rows]


def reference_of(runs: pd.DataFrame, manifest: Manifest) -> str:
    """The solver that speed-ups refer to: the first, without the name of its folder."""
    first = manifest.solvers[0]
    return str(next(iter(runs["base"][runs["solver"] == first]), first))


def _solved(runs: pd.DataFrame) -> Summary:
    has_programs = runs["startup_seconds"].notna().any()
    rows = []
    for solver, own in runs.groupby("solver", sort=False):
        counts = own["status"].value_counts()
        statuses = [str(counts.get(status, 0)) for status in Status]
        startup = [duration(own["startup_seconds"].dropna().median())] if has_programs else []
        solved = f"{own['decided'].sum()}/{len(own)}"
        rows.append([solver, solved, *statuses, duration(par2(own)), _median_time(own), *startup])
    note = "PAR-2 is the mean time with each undecided run charged twice the limit. Times include model building."
    if runs["assurance"].eq("refuted").any():
        note += " An answer that was proved wrong does not count as solved."
    if runs["optimal"].notna().any():
        note += " Solved means proved optimal or unsatisfiable."
    if has_programs:
        note += " Start-up is a program's time on a trivial problem, and all its times include that."
    header = ["Solver", "Solved", *Status, "PAR-2", "Median", *(["Start-up"] if has_programs else [])]
    return Summary("solved", "Solved", note, header, rows)


def _median_time(own: pd.DataFrame) -> str:
    return ("≥ " if censored(own) else "") + duration(own["charged"].median())


def _speedups(runs: pd.DataFrame, reference: str) -> Summary:
    contests = [(solver, paired(runs, reference, solver)) for solver in runs["solver"].unique() if solver != reference]
    if len(contests) > 1:
        ours = runs["solver"] == reference
        contests.append(("the fastest of these", joined(fastest(runs[ours]), fastest(runs[~ours]))))
    rows = [[solver, *contest(both), _search_only(both)] for solver, both in contests if len(both)]
    header = ["Against", *contest_header(reference, "Other"), "Search only"]
    note = (
        f"The geometric mean of the other's time over {reference}'s, with a bootstrap interval: above 1, {reference} is"
        f" ahead. Search only leaves out the other's model building. {TIMEOUT_NOTE}"
    )
    return Summary("speedups", f"Speed-up of {reference}", note, header, rows)


def _search_only(both: pd.DataFrame) -> str:
    searching = both["search_seconds_other"].where(both["decided_other"]).fillna(both["charged_other"])
    return f"{number(geometric_mean(searching.clip(lower=1e-6) / both['charged']))}×"


def _assurance(runs: pd.DataFrame) -> Summary:
    columns = {
        "Checked plans": (Status.SAT, "certified"),
        "Unsat, certified": (Status.UNSAT, "certified"),
        "Unsat, only confirmed": (Status.UNSAT, "confirmed"),
    }
    rows = []
    for solver, own in runs[runs["assurance"].notna()].groupby("solver", sort=False):
        counts = [((own["status"] == status) & (own["assurance"] == kind)).sum() for status, kind in columns.values()]
        counts += [(own["assurance"] == kind).sum() for kind in ("neither", "refuted")]
        rows.append([solver, *map(str, counts)])
    note = (
        "Every plan goes through the checker. An unsat is certified when a certificate for its instance passed, and"
        " otherwise confirmed when another solver said the same. A plan refutes it."
    )
    return Summary("verdicts", "What backs each verdict", note, ["Solver", *columns, "Neither", "Refuted"], rows)


def _effort(runs: pd.DataFrame) -> Summary:
    rows = []
    for solver, own in runs[runs["status"] != Status.UNSUPPORTED].groupby("solver", sort=False):
        solved, memory = own[own["decided"]], own["peak_memory_mb"]
        counted = own["nodes"].dropna()
        sizes = (solved["steps"].max(), counted.median(), counted.max(), memory.mean(), memory.max())
        rows.append(
            [solver, f"{duration(solved['seconds'].mean())} ({len(solved)} of {len(own)})", *map(number, sizes)]
        )
    header = ["Solver", "Mean time if solved", "Most steps solved", "Median nodes", "Most nodes", "Mean MB", "Most MB"]
    note = (
        "Nodes and memory include undecided runs, up to where they stopped. Each solver has its own idea of a node."
        " Memory is a run's peak above the idle worker."
    )
    return Summary("effort", "Nodes and memory", note, header, rows)


def _by_group(runs: pd.DataFrame) -> list[Summary]:
    solvers = list(runs["solver"].unique())
    times, nodes = [], []
    for group, cell in runs.groupby("group", sort=False):
        counts = verdicts(cell).value_counts()
        own = [cell[cell["solver"] == solver] for solver in solvers]
        shares = " / ".join(str(counts.get(verdict, 0)) for verdict in ("sat", "unsat", "undecided"))
        times.append([group, shares, *(_median_time(each) + _undecided(each) for each in own)])
        nodes.append([group, *(number(each["nodes"].dropna().median()) + _undecided(each) for each in own)])
    note = "In brackets: undecided runs, which count with the {} they had reached."
    return [
        Summary(
            "cell-times", "Median time by cell", note.format("limit"), ["Cell", "sat / unsat / open", *solvers], times
        ),
        Summary("cell-nodes", "Median nodes by cell", note.format("nodes"), ["Cell", *solvers], nodes),
    ]


def _undecided(own: pd.DataFrame) -> str:
    count = (~own["decided"]).sum()
    return f" ({count})" if count else ""
