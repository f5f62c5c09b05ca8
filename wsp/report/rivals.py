"""Tables that set a solver against the best of its rivals, or against itself without symmetry breaking."""

from collections.abc import Iterable, Iterator
from itertools import product

import pandas as pd

from wsp.model.result import Status
from wsp.report.statistics import (
    TIMEOUT_NOTE,
    Summary,
    contest,
    contest_header,
    duration,
    fastest,
    joined,
    listing,
    number,
    outcome_text,
    paired,
    par2,
    quicker,
    with_total,
)

_GENERAL_SOLVERS = {"asp", "cpsat", "csp", "mip", "sat"}
_WITHOUT_SYMMETRY = {"sat-symmetry": "sat", "cpsat-symmetry": "cpsat-alldiff"}  # plain cpsat has no AllDifferent


def baselines(solvers: Iterable[str], reference: str) -> list[str]:
    """They are known by name, since a stored folder must open without its solvers."""
    return [name for name in solvers if name != reference and name.split(":")[0].split("-")[0] in _GENERAL_SOLVERS]


def with_fastest_baseline(runs: pd.DataFrame, reference: str) -> pd.DataFrame:
    rivals = runs[runs["solver"].isin(baselines(runs["solver"].unique(), reference))]
    return joined(runs[runs["solver"] == reference], fastest(rivals))


def against_baselines(runs: pd.DataFrame, reference: str) -> list[Summary]:
    rivals, both = baselines(runs["solver"].unique(), reference), with_fastest_baseline(runs, reference)
    rows = [
        [family, *contest(cell)] for family, cell in with_total(both[both["status"] != Status.UNSUPPORTED], "family")
    ]
    note = (
        f"On each instance, {reference} is set against the fastest of {', '.join(rivals)}. The speed-up is the"
        f" geometric mean of that baseline's time over {reference}'s, with a bootstrap interval. {TIMEOUT_NOTE}"
    )
    header = ["Family", *contest_header(reference, "Baseline")]
    return [
        Summary("baselines", f"{reference} against the fastest baseline", note, header, rows),
        _wins(both, reference),
    ]


def _wins(both: pd.DataFrame, reference: str) -> Summary:
    won = both.assign(lead=both["charged"] / both["charged_other"])[quicker(both, "_other", "")]
    won = won.sort_values(["decided", "lead"], ascending=[True, False], kind="stable")
    rows = (
        [
            row.instance,
            row.solver_other,
            duration(row.charged_other),
            outcome_text(row.decided, row.status, row.charged),
            "–" if row.status == Status.UNSUPPORTED else f"{'' if row.decided else '≥ '}{number(row.lead)}×",
        ]
        for row in won.itertuples()
    )
    note = f"The instances that a baseline decided and {reference} decided later or not at all, widest lead first."
    header = ["Instance", "Baseline", "Its time", reference, "Its lead"]
    return listing("baseline-wins", "Where a baseline wins", note, header, rows, len(won))


def virtual_best(runs: pd.DataFrame) -> Summary:
    note = (
        "The virtual best takes the fastest answer on each instance. A solver's row counts the instances where it"
        " gave that answer and those that only it decided, and says how much slower the virtual best would be without"
        " it, as a geometric mean and as PAR-2."
    )
    header = ["Solver", "Solved", "Fastest on", "Only it solved", "Slowdown without it", "PAR-2", "PAR-2 without it"]
    solvers = runs["solver"].unique()
    rows = []
    ranked = runs.sort_values(["decided", "charged"], ascending=[False, True], kind="stable")
    place = ranked.groupby("instance", sort=False).cumcount()
    best = ranked[place == 0].set_index("instance")[["solver", "decided", "charged", "limit"]]
    # Without the winner an instance goes to the runner-up, and to the limit if there is none.
    second = ranked[place == 1].set_index("instance").reindex(best.index)
    second = second.assign(decided=second["decided"].eq(True), charged=second["charged"].fillna(best["limit"]))
    if len(solvers) > 1:
        rows.append(["virtual best", f"{best['decided'].sum()}/{len(best)}", "–", "–", "–", duration(par2(best)), "–"])
        for solver in solvers:
            own, won = runs[runs["solver"] == solver], best["decided"] & (best["solver"] == solver)
            rest = pd.DataFrame({name: best[name].where(~won, second[name]) for name in ("decided", "charged")})
            slowdown = (rest["charged"] / best["charged"]).pow(1 / len(best)).prod()
            counts = [f"{own['decided'].sum()}/{len(own)}", str(won.sum()), str((won & ~second["decided"]).sum())]
            rows.append([solver, *counts, f"{number(slowdown)}×", duration(par2(own)), duration(par2(rest))])
    return Summary("virtual-best", "The virtual best solver", note, header, rows)


def symmetry_pairs(runs: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Each solver that breaks value symmetry, with the one whose options differ in nothing else."""
    sides: dict[str, tuple[list[str], list[str]]] = {}
    for run in runs.drop_duplicates("solver").itertuples():
        name, options = run.solver.split(":")[0], dict(run.options) if isinstance(run.options, dict) else {}
        breaking = options.pop("symmetry", name in _WITHOUT_SYMMETRY)  # rows of version 1 have only the name
        if isinstance(breaking, bool):
            encoding = repr((_WITHOUT_SYMMETRY.get(name, name), sorted(options.items())))
            sides.setdefault(encoding, ([], []))[not breaking].append(run.solver)
    for both in sides.values():
        yield from product(*both)


def symmetry(runs: pd.DataFrame) -> Summary:
    rows = [
        [breaking, plain, family, *contest(cell)]
        for breaking, plain in symmetry_pairs(runs)
        for family, cell in with_total(paired(runs, breaking, plain), "family")
    ]
    note = (
        "Each pair is one solver or encoding with and without value-symmetry breaking. A speed-up above 1 means that"
        f" breaking symmetry pays. {TIMEOUT_NOTE}"
    )
    header = ["With", "Without", "Family", *contest_header("With", "Without")]
    return Summary("symmetry", "The gain from breaking value symmetry", note, header, rows, text_columns=3)
