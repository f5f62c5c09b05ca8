"""Looking for shapes on which `adaptive` loses: `python -m benchmarks.losses FIRST_SEED COUNT`.

Each invented shape is loaded with rules up to its threshold. The load that is hardest for us is then put to SAT.
"""

import gc
import math
import sys
from statistics import geometric_mean

import wsp
from wsp.report.statistics import duration, number

from .invented import Shape, invent
from .race import TRIVIAL, Race
from .targets import timed

_RIVAL = "sat-symmetry"
_SCOUTING, _LIMIT = 0.4, 3  # seconds


def _ours(problem: wsp.Problem, limit: float) -> tuple[float, str]:
    """The better of two runs, if they are short."""
    seconds, result = timed(wsp.solve, problem, time_limit=limit)
    if result.status == "error":
        raise SystemExit(result.message)
    if TRIVIAL / 2 < seconds < 0.05:
        seconds = min(seconds, timed(wsp.solve, problem)[0])
    return seconds, str(result.status)


def _hardest(shape: Shape) -> tuple[float, float]:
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


def _race(shape: Shape) -> Race | None:
    """None if we are too quick to lose, or neither side decides it."""
    seconds, load = _hardest(shape)
    if seconds < TRIVIAL:
        return None
    problem = shape.problem(load)
    theirs = wsp.solve(problem, _RIVAL, time_limit=_LIMIT)
    seconds, status = _ours(problem, _LIMIT)
    if {status, str(theirs.status)} == {"sat", "unsat"}:
        raise SystemExit(f"the verdicts differ at load {load} of {shape}")
    if theirs.status not in ("sat", "unsat"):
        return None if status == "timeout" else Race(f"load {load}", status, seconds, "", _LIMIT, None)
    return Race(f"load {load}", status, seconds, _RIVAL, theirs.stats["search_seconds"], None)


def main(first_seed: int, count: int) -> None:
    wsp.solve(wsp.Problem({}), "adaptive:small=off")
    gc.freeze()  # a full collection of the compiler's objects would count as a loss
    races = []
    for shape in map(invent, range(first_seed, first_seed + count)):
        if race := _race(shape):
            races.append(race)
            if race.is_lost:
                times = f"{duration(race.seconds)} against {duration(race.their_seconds)}"
                print(f"{race.status}, {times}: {race.name} of {shape}", flush=True)
    counted = [race.ratio for race in races if race.their_seconds > TRIVIAL]
    print(f"{count:,} shapes, {len(races)} raced, {sum(race.is_lost for race in races)} lost by over 3× + 5 ms.")
    if counted:
        print(f"On the {len(counted)} that take {_RIVAL} over 5 ms, we are {number(geometric_mean(counted))}× as fast.")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
