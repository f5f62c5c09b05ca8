"""Made-up runs, stored as the first release stored them."""

import json
from dataclasses import replace

from wsp.report.sources import gather
from wsp.report.statistics import prepared
from wsp.report.tables import summaries

HOSTILE = [
    "</script><script>window.broken=1</script>",
    "<img src=x onerror=window.broken=1><b>&amp;",
    "=cmd|' /C calc' $\\frac{&%#$ %{x} \"q\" <!--",
    "__proto__",
]


def store(folder, runs, *, described=None, manifest=None, **common):
    """A run is an instance, a solver, a status, the seconds, and perhaps a dictionary of other fields."""
    rows = [
        {"version": 1, "key": f"{name}/{solver}", "instance": name, "instance_hash": name, "solver": solver}
        | {"status": status, "seconds": seconds, "search_seconds": seconds, "plan_valid": status == "sat" or None}
        | {"time_limit": 10, "threads": 1, "seed": 0, "steps": 12, "users": 7, "rules": 1, "solver_hash": solver}
        | {"hardware": {"processor": "old"}, **common, **(more[0] if more else {})}
        for name, solver, status, seconds, *more in runs
    ]
    blank = {"expected": None, "group": "", "value": None}
    fields = {
        "version": 1,
        "title": "Trial",
        "solvers": list(dict.fromkeys(run[1] for run in runs)),
        "instances": {name: blank | (described or {}).get(name, {}) for name, *_ in runs},
        "keys": [row["key"] for row in rows],
        "unreadable": [],
        "swept": None,
        "pair": None,
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "comparison.json").write_text(json.dumps(fields | (manifest or {})))
    (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return folder


def tables_of(outcome):
    """Each table by name, as a dictionary for each row."""
    return {
        table.name: [dict(zip(table.header, row, strict=True)) for row in table.rows]
        for table in summaries(prepared(outcome.table), outcome.manifest)
    }


def varied_study(folder):
    """Two solvers on two instances in each of six cells. `slow` takes users × depth seconds, or times out."""
    cells = {
        f"users={users} depth={depth}/{number}": {"users": users, "depth": depth}
        for users in (10, 2, 3)
        for depth in (1, 2)
        for number in range(2)
    }
    runs = []
    for name, cell in cells.items():
        seconds, verdict = cell["users"] * cell["depth"], "sat" if cell["users"] > 2 else "unsat"
        runs.append((name, "quick", verdict, seconds / 100 * (1 + 0.5 * int(name[-1]))))
        runs.append((name, "slow", *((verdict, seconds) if seconds < 10 else ("timeout", 10))))
    outcome = gather([store(folder, runs, described={name: {"group": name[:-2]} for name in cells})])
    table = outcome.table.assign(
        parameters=outcome.table["instance"].map(cells.get),
        family=["lists"] * len(runs),
        command=[f"wsp compare '{name}' --solvers {solver}" for name, solver, *_ in runs],
    )
    return replace(outcome, table=table, manifest=replace(outcome.manifest, varied=["users", "depth"]))


def optimisation(folder):
    """On p, `a` proves 3 optimal, `b` stops at 4 with the bound 2, and `c` finds nothing."""
    outcome = gather([store(folder, [("p", "a", "sat", 1), ("p", "b", "sat", 10), ("p", "c", "timeout", 10)])])
    table = outcome.table.assign(
        cost=[3, 4, None],
        bound=[3, 2, 1],
        optimal=[True, False, False],
        trace=[[[0.1, 6], [0.5, 3]], [[2, 4]], None],
    )
    return replace(outcome, table=table, manifest=replace(outcome.manifest, objective="fewest-users"))
