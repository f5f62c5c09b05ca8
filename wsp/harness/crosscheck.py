"""Shaking out wrong answers: solvers against the reference, on corner cases and on problems that need search."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, islice
from pathlib import Path
from random import Random

from wsp.harness.corners import corner_cases, later_corner_cases
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Settings
from wsp.harness.progress import progress
from wsp.harness.puzzles import SHAPES, TINY, Shape, puzzle
from wsp.harness.reference import BRUTE_FORCE
from wsp.harness.saving import save_problem
from wsp.harness.shrinking import judge, save_disagreements
from wsp.harness.supervisor import Supervisor
from wsp.model.problem import Problem
from wsp.model.result import Status
from wsp.model.rules import Constraint

_PATIENCE = 2  # after this many undecided runs on one shape and size, a solver is spared the rest of them
_SHARE_FOR_LARGE = 0.2  # of the time limit: a solver that can decide a large problem needs very little
NOT_RUN, CERTIFIED = "not run", "certified"


@dataclass
class Findings:
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by solver and status
    faults: list[str] = field(default_factory=list)
    saved: list[Path] = field(default_factory=list)


def stream(seed: int, accepting: Sequence[Callable[[Constraint], bool]]) -> Iterator[tuple[str, Shape, Problem]]:
    """Each random problem is made for one of the solvers, so that none sits most of them out."""
    for name, problem in corner_cases().items():
        yield name, TINY, problem
    for name, problem in later_corner_cases():
        if any(all(map(accepts, problem.constraints)) for accepts in accepting):
            yield name, TINY, problem
    rng = Random(seed)
    for number in count():
        shape = SHAPES[number % len(SHAPES)]
        yield f"seed-{seed}-number-{number}", shape, puzzle(rng, shape, rng.choice(accepting))


def crosscheck(tested: Sequence[Entrant], problems: int, settings: Settings, certify: bool, out: Path) -> Findings:
    """Stops at the first fault, which is saved in `out`."""
    findings, reference = Findings(), Entrant(BRUTE_FORCE)
    undecided: Counter[tuple[str, Shape, int]] = Counter()
    brief = replace(settings, time_limit=settings.time_limit and settings.time_limit * _SHARE_FOR_LARGE)
    with Supervisor() as supervisor, progress("Checking", problems) as advance:
        for name, shape, problem in islice(stream(settings.seed, [each.accepts for each in tested]), problems):
            size = shape, len(problem.steps) > 24
            running = [each for each in tested if shape is TINY or undecided[each.name, *size] < _PATIENCE]
            findings.counts.update((each.name, NOT_RUN) for each in tested if each not in running)
            instance, entrants, limits = (
                Instance(name, problem),
                [reference, *running],
                brief if shape.large else settings,
            )
            rows, found = judge(supervisor, instance, entrants, limits, certify)
            for row in rows:
                findings.counts[row["solver"], row["status"]] += 1
                findings.counts[row["solver"], CERTIFIED] += row.get("certificate") == "valid"
                undecided[row["solver"], *size] += row["status"] in (Status.TIMEOUT, Status.MEMOUT)
            findings.faults = [f"Disagreement on {each}" for each in found]
            for row in (row for row in rows if row["status"] == Status.ERROR and not found):
                findings.faults += [
                    f"Error on {name}: {row['solver']}: {row['message']}",
                    *row.get("output", "").splitlines(),
                ]
            if findings.faults:
                break
            advance()
    if findings.faults:
        findings.saved = save_disagreements(found, {name: instance}, entrants, limits, out) or [
            save_problem(problem, out, name)
        ]
    return findings
