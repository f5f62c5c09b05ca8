"""`adaptive` against the fastest baseline on each instance, through the comparison harness."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import wsp
from wsp.report.statistics import Summary, duration, number

from .rivals import Fastest
from .targets import timed

TRIVIAL = 0.005  # seconds; an instance that a baseline settles sooner counts only as a possible loss
_DECIDED = ("sat", "unsat")


@dataclass(frozen=True)
class Race:
    name: str
    status: str
    seconds: float
    winner: str  # empty if every baseline timed out
    their_seconds: float
    costs: list[float] | None  # for an unsat: see `_certificate_costs`

    @property
    def ratio(self) -> float:
        return max(self.their_seconds, 1e-6) / self.seconds

    @property
    def is_lost(self) -> bool:
        return self.seconds > 3 * self.their_seconds + TRIVIAL or (bool(self.winner) and self.status not in _DECIDED)


def _our_runs(problems: Mapping[str, wsp.Problem], limit: float) -> pd.DataFrame:
    entrants = [replace(wsp.get_solver("adaptive"), name=f"adaptive {run}") for run in (1, 2, 3)]
    return wsp.compare(problems, entrants, time_limit=limit)


def run_family(problems: Mapping[str, wsp.Problem], limit: float, screened: int | None) -> list[Race]:
    """`adaptive` runs before and after the baselines, since the machine's speed drifts while they take their time."""
    table = _our_runs(problems, limit)
    rival = wsp.Solver("fastest", Fastest(limit, screened), supports=[wsp.Constraint])
    decided = table[table["status"].isin(_DECIDED)]
    theirs = wsp.compare(
        problems, [rival], time_limit=None, expected=dict(zip(decided["instance"], decided["status"], strict=True))
    )
    again = _our_runs(problems, limit)
    for each in (table, theirs, again):
        for fault in [*wsp.cross_validate(each), *each[each["status"] == "error"]["message"]]:
            raise SystemExit(str(fault))
    races = []
    for rival_row in theirs.to_dict("records"):
        spells = [each[each["instance"] == rival_row["instance"]] for each in (table, again)]
        status, seconds = str(spells[0]["status"].iloc[0]), geometric_mean(runs["seconds"].median() for runs in spells)
        costs = _certificate_costs(problems[rival_row["instance"]]) if status == "unsat" else None
        times = seconds, rival_row["winner"], rival_row["best_seconds"]
        races.append(Race(rival_row["instance"], status, *times, costs))
    return races


def _certificate_costs(problem: wsp.Problem) -> list[float]:
    """Medians of five: the solver's time without and with a certificate, that whole call, and the check."""
    rounds = []
    with TemporaryDirectory() as folder:
        for turn in range(5):
            wsp.solve(problem)  # the check has emptied the processor's caches, which would slow only the plain solve
            path, plain = Path(folder, f"{turn}.proof"), wsp.solve(problem)
            whole, certified = timed(wsp.solve, problem, proof=path)
            checking, faults = timed(wsp.check_proof, problem, path)
            if faults:
                raise SystemExit(faults[0])
            rounds.append((plain.stats.seconds, certified.stats.seconds, whole, checking))
    return [median(column) for column in zip(*rounds, strict=True)]


def stored(path: Path, problems: Mapping[str, wsp.Problem], limit: float, screened: int | None) -> list[Race]:
    """A family's races from an earlier part of this run, or else run now."""
    if not path.exists():
        races = run_family(problems, limit, screened)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([asdict(race) for race in races]))
    return [Race(**fields) for fields in json.loads(path.read_text())]


def _family_row(family: str, races: Sequence[Race]) -> list[str]:
    counted = [race for race in races if race.their_seconds >= TRIVIAL]
    means = ["-"] * 4
    if counted:
        means = [
            duration(geometric_mean(race.seconds for race in counted)),
            duration(geometric_mean(race.their_seconds for race in counted)),
            *(f"{number(pick([race.ratio for race in counted]))}×" for pick in (geometric_mean, min)),
        ]
    timeouts = sum(race.status not in _DECIDED for race in races), sum(not race.winner for race in races)
    sat = sum(race.status == "sat" for race in races)
    wins, losses = sum(race.ratio < 1 for race in races), sum(race.is_lost for race in races)
    return [
        family,
        f"{len(races)} ({sat})",
        str(len(counted)),
        *means,
        "{} / {}".format(*timeouts),
        str(wins),
        str(losses),
    ]


def _certificate_row(family: str, races: Sequence[Race]) -> list[str]:
    costs = [(race.their_seconds, *race.costs) for race in races if race.costs and race.their_seconds >= TRIVIAL]
    if not costs:
        return [family, "0", *["-"] * 5]
    theirs, plain, writing, whole, checking = np.array(costs).T
    ratios = [f"{number(geometric_mean(each))}×" for each in (writing / plain, whole / plain, checking / plain)]
    lead = geometric_mean(theirs / (whole + checking))
    return [family, str(len(costs)), *ratios, duration(checking.max()), f"{number(lead)}×"]


def summarise(results: Mapping[str, list[Race]], limit: float) -> list[Summary]:
    groups = {**results, "all": [race for races in results.values() for race in races]}
    note = (
        "The whole warm call of adaptive, as the mean of two medians of three, against the search time of the fastest"
        f" baseline on each instance. Times and ratios are geometric means, and a timeout counts as {limit:g} s."
    )
    header = ["Family", "Instances (sat)", "Over 5 ms", "Ours", "Fastest baseline", "Ratio", "Least ratio"]
    header += ["Timeouts: ours / theirs", "Baseline faster", "By over 3× + 5 ms"]
    certificates = ["Family", "Certified", "Writing", "With the file", "Checking", "Longest check", "Lead with both"]
    each = [
        [family, race.name, race.status, duration(race.seconds), race.winner or "none", duration(race.their_seconds)]
        for family, races in results.items()
        for race in races
    ]
    return [
        Summary("families", "Against the baselines", note, header, [_family_row(*item) for item in groups.items()]),
        Summary(
            "certificates",
            "Certificates",
            "For the unsatisfiable instances over 5 ms. Each cost is relative to a plain solve.",
            certificates,
            [_certificate_row(*item) for item in groups.items()],
        ),
        Summary(
            "instances",
            "Each instance",
            note,
            ["Family", "Instance", "Verdict", "adaptive", "Fastest baseline", "Its search"],
            each,
        ),
    ]
