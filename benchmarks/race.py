"""`adaptive` against the fastest baseline on each instance."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import Queue
from statistics import geometric_mean

import wsp
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Job, Row, Settings
from wsp.harness.supervisor import Supervisor
from wsp.harness.validation import disagreements
from wsp.model.result import DECIDED
from wsp.report.statistics import Summary, duration, number

from .families import Named

PLAIN = ("sat", "cpsat-pattern", "cpsat", "cpsat-alldiff", "csp", "csp-alldiff")
WITH_SYMMETRY = ("sat-symmetry", "cpsat-symmetry")


@dataclass(frozen=True)
class Best:
    solver: str | None  # None if every one timed out
    seconds: float


@dataclass(frozen=True)
class Race:
    name: str
    status: str
    seconds: float
    plain: Best
    with_symmetry: Best


def run_races(instances: Named, limit: float, jobs: int) -> list[Race]:
    supervisors: Queue[Supervisor] = Queue()
    for _ in range(jobs):
        supervisors.put(Supervisor())

    def race(named: tuple[str, wsp.Problem]) -> Race:
        supervisor = supervisors.get()
        try:
            return _race(supervisor, Instance(*named), limit)
        finally:
            supervisors.put(supervisor)

    try:
        with ThreadPoolExecutor(jobs) as pool:
            return list(pool.map(race, instances))
    finally:
        while not supervisors.empty():
            supervisors.get().close()


def _race(supervisor: Supervisor, instance: Instance, limit: float) -> Race:
    ours = [supervisor.run(Job(instance, Entrant("adaptive"), Settings(limit))) for _ in range(3)]
    rows = list(ours)
    plain, with_symmetry = (_fastest(supervisor, instance, group, limit, rows) for group in (PLAIN, WITH_SYMMETRY))
    for fault in [*disagreements(instance.name, rows, None), *(row for row in rows if row["status"] == "error")]:
        raise SystemExit(str(fault))
    return Race(instance.name, ours[0]["status"], sorted(row["seconds"] for row in ours)[1], plain, with_symmetry)


def _fastest(supervisor: Supervisor, instance: Instance, solvers: Sequence[str], limit: float, rows: list[Row]) -> Best:
    """A baseline is stopped once it has searched for longer than the best so far, as it can no longer win."""
    best = Best(None, limit)
    for solver in solvers:
        for building in (0.5, 3, limit):  # try again if building the model ate into its search time
            rows.append(row := supervisor.run(Job(instance, Entrant(solver), Settings(best.seconds + building))))
            if row["status"] in DECIDED or _had_its_time(row, building):
                break
        if row["status"] in DECIDED and row["search_seconds"] < best.seconds:
            best = Best(solver, row["search_seconds"])
    return best


def _had_its_time(row: Row, building: float) -> bool:
    """A run that never began its search reports no set-up; one that was killed overran by more than that."""
    return "setup_seconds" not in row or 0 < row["setup_seconds"] < building


def family_row(family: str, races: Sequence[Race]) -> list[str]:
    plain = geometric_mean(max(race.plain.seconds, 1e-6) / race.seconds for race in races)
    with_symmetry = geometric_mean(max(race.with_symmetry.seconds, 1e-6) / race.seconds for race in races)
    ratios = [f"{number(plain)}×", f"{number(with_symmetry)}×"]
    decided = [sum(race.status in DECIDED for race in races), sum(race.plain.solver is not None for race in races)]
    times = [race.seconds for race in races]
    wins = sum(min(race.plain.seconds, race.with_symmetry.seconds) < race.seconds for race in races)
    return [
        family,
        str(len(races)),
        *map(str, decided),
        duration(geometric_mean(times)),
        duration(max(times)),
        *ratios,
        str(wins),
    ]


def instance_rows(races: Sequence[Race]) -> Iterator[list[str]]:
    for race in races:
        bests = (race.plain, race.with_symmetry)
        cells = [f"{best.solver} {duration(best.seconds)}" if best.solver else "timeout" for best in bests]
        winner = "baseline" if min(best.seconds for best in bests) < race.seconds else ""
        yield [race.name, race.status, duration(race.seconds), *cells, winner]


def summarise(results: dict[str, list[Race]], limit: float) -> list[Summary]:
    note = (
        "The whole warm call of adaptive, as the median of three, against the search time of the fastest baseline"
        f" on each instance. Ratios are geometric means, and a timeout counts as {limit:g} s."
    )
    header = [
        "Family",
        "Instances",
        "Decided",
        "By a baseline",
        "Mean time",
        "Worst time",
        "Ratio",
        "Ratio to -symmetry",
        "Baseline wins",
    ]
    each = ["Instance", "Verdict", "adaptive", "Fastest baseline", "Fastest -symmetry", "Won by"]
    return [
        Summary("families", "Against the baselines", note, header, [family_row(*item) for item in results.items()]),
        Summary(
            "instances",
            "Each instance",
            "Search times, as above.",
            each,
            [row for races in results.values() for row in instance_rows(races)],
        ),
    ]
