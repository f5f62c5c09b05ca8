"""Looking for shapes on which `adaptive` loses: `python -m benchmarks.losses FIRST_SEED COUNT`, or `--help`.

Each shape or scenario is loaded up to its threshold. The load that is hardest for us then goes to SAT and ASP.
"""

import argparse
import gc
import math
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import wsp
from wsp.report.statistics import duration, number

from .invented import Shape, invent
from .race import TRIVIAL, Race
from .scenarios import RELATIONS, WIDE_RULES, WORKPLACES, Scenario
from .targets import timed

_RIVALS = ("sat-symmetry", "asp")
_SCOUTING, _BUILDING, _LIMIT = 0.4, 1, 3  # seconds


def _ours(problem: wsp.Problem, limit: float) -> tuple[float, str]:
    """The better of two runs, if they are short."""
    seconds, result = timed(wsp.solve, problem, time_limit=limit)
    if result.status == "error":
        raise SystemExit(result.message)
    if TRIVIAL / 2 < seconds < 0.05:
        seconds = min(seconds, timed(wsp.solve, problem, time_limit=limit)[0])
    return seconds, str(result.status)


def _hardest(shape: Shape | Scenario) -> tuple[float, float]:
    """Our longest time during a bisection, and its load."""
    low, high, times = 0.01, 6.0, []
    for _ in range(7):
        load = round(math.sqrt(low * high), 3)
        seconds, status = _ours(shape.problem(load), _SCOUTING)
        times.append((seconds, load))
        if status == "timeout":
            break
        low, high = (load, high) if status == "sat" else (low, load)
    return max(times)


def _race(shape: Shape | Scenario) -> Race | None:
    """None if we are too quick to lose, or neither side decides it."""
    seconds, load = _hardest(shape)
    if seconds < TRIVIAL:
        return None
    problem = shape.problem(load)
    seconds, status = _ours(problem, _LIMIT)
    their_seconds, winner = float(_LIMIT), ""
    for rival in _RIVALS:
        theirs = wsp.solve(problem, rival, time_limit=min(_LIMIT, their_seconds + _BUILDING))
        if {status, str(theirs.status)} == {"sat", "unsat"}:
            raise SystemExit(f"the verdicts differ at load {load} of {shape}")
        if theirs.status in ("sat", "unsat") and theirs.stats["search_seconds"] < their_seconds:
            their_seconds, winner = theirs.stats["search_seconds"], rival
    return Race(f"load {load}", status, seconds, winner, their_seconds, None) if winner or status != "timeout" else None


def main(first_seed: int, count: int, draw: Callable[[int], Shape | Scenario]) -> None:
    wsp.solve(wsp.Problem({}), "adaptive:small=off")
    gc.freeze()  # a full collection of the compiler's objects would count as a loss
    races = []
    for shape in map(draw, range(first_seed, first_seed + count)):
        if race := _race(shape):
            races.append(race)
            if race.is_lost:
                times = f"{duration(race.seconds)} against {duration(race.their_seconds)}"
                print(f"{race.status}, {times}: {race.name} of {shape}", flush=True)
    counted = [race.ratio for race in races if race.their_seconds > TRIVIAL]
    print(f"{count:,} shapes, {len(races)} raced, {sum(race.is_lost for race in races)} lost by over 3× + 5 ms.")
    if counted:
        print(f"On the {len(counted)} that take both over 5 ms, we are {number(geometric_mean(counted))}× as fast.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--scenarios", action="store_true", help="structured problems instead of random mixes of rules")
    parser.add_argument("--wide", action="store_true", help="structured problems with rules over dozens of steps")
    parser.add_argument("--workplaces", action="store_true", help="weekend rotas, grids, trees and sites")
    parser.add_argument("--relations", action="store_true", help="predicates, overlapping teams and fine ranks")
    given = parser.parse_args()
    recipes = WIDE_RULES if given.wide else WORKPLACES if given.workplaces else RELATIONS if given.relations else None
    draw = partial(Scenario, recipes=recipes) if recipes else Scenario if given.scenarios else invent
    main(given.first_seed, given.count, draw)
