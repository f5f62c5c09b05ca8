"""Saving a disagreement, and shrinking it to a minimal problem that still shows it."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

from wsp.formats import write
from wsp.formats.files import blaming
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Job, Settings
from wsp.harness.supervisor import Supervisor
from wsp.harness.validation import Disagreement, disagreements
from wsp.model.errors import InputError
from wsp.model.problem import Problem
from wsp.model.rules import AtLeast, AtMost, Constraint, OneTeam

SHRINK_SECONDS = 120.0  # for all the disagreements of one comparison


def judge(
    supervisor: Supervisor, instance: Instance, entrants: Sequence[Entrant], settings: Settings
) -> tuple[list[dict[str, Any]], list[Disagreement]]:
    rows = [supervisor.run(Job(instance, entrant, settings), repeat=False) for entrant in entrants]
    return rows, list(disagreements(instance.name, rows, None))


def save_disagreements(
    found: Sequence[Disagreement],
    problems: dict[str, Problem],
    entrants: Sequence[Entrant],
    settings: Settings,
    folder: Path,
) -> list[Path]:
    """Write each instance, then its shrunken form. A clash with a published answer cannot be shrunk."""
    first = {each.instance: each for each in reversed(found)}
    saved = [save_problem(problems[name], folder, name) for name in reversed(first)]
    deadline = monotonic() + SHRINK_SECONDS
    with Supervisor() as supervisor:
        for name, disagreement in reversed(first.items()):
            if disagreement.kind != "published" and monotonic() < deadline:
                # One solver from each side is enough to show a split.
                sides = {disagreement.solvers[0], disagreement.solvers[-1]}
                involved = [entrant for entrant in entrants if entrant.name in sides]

                def still_disagrees(problem: Problem, among: Any = involved, kind: str = disagreement.kind) -> bool:
                    return any(
                        each.kind == kind for each in judge(supervisor, Instance("", problem), among, settings)[1]
                    )

                smallest, minimal = shrink(problems[name], still_disagrees, deadline)
                saved.append(save_problem(smallest, folder, name, "-minimal" if minimal else "-smaller"))
    return saved


def shrink(problem: Problem, still_fails: Callable[[Problem], bool], deadline: float) -> tuple[Problem, bool]:
    """The smallest problem found, and whether no single step, user, rule or authorisation can go."""
    changed = True
    while changed:
        changed = False
        for parts_of, without in _REDUCTIONS:
            size = len(parts_of(problem))
            while size:
                for chunk in _chunks(parts_of(problem), size):
                    if monotonic() > deadline:
                        return problem, False
                    if still_fails(smaller := without(problem, set(chunk))):
                        problem, changed = smaller, True
                size //= 2
    return problem, True


def _chunks(parts: Sequence[Any], size: int) -> Iterator[Sequence[Any]]:
    """Last first, so that dropping a chunk does not move the positions of those still to come."""
    for start in reversed(range(0, len(parts), size)):
        yield parts[start : start + size]


def _without_steps(problem: Problem, dropped: set[Any]) -> Problem:
    rules = [_narrowed(rule, dropped) for rule in problem.constraints]
    kept = {step: users for step, users in problem.authorisations.items() if step not in dropped}
    return Problem(kept, [rule for rule in rules if rule is not None], users=problem.users)


def _narrowed(rule: Constraint, dropped: set[Any]) -> Constraint | None:
    steps = tuple(step for step in rule.steps if step not in dropped)
    if isinstance(rule, AtMost | AtLeast | OneTeam):
        return replace(rule, steps=steps)
    return rule if len(steps) == 2 else None


def _without_users(problem: Problem, dropped: set[Any]) -> Problem:
    def kept(users: Sequence[Any]) -> list[Any]:
        return [user for user in users if user not in dropped]

    rules = [
        OneTeam(rule.steps, map(kept, rule.teams)) if isinstance(rule, OneTeam) else rule
        for rule in problem.constraints
    ]
    return Problem(
        {step: kept(users) for step, users in problem.authorisations.items()}, rules, users=kept(problem.users)
    )


def _without_rules(problem: Problem, dropped: set[Any]) -> Problem:
    rules = [rule for position, rule in enumerate(problem.constraints) if position not in dropped]
    return Problem(problem.authorisations, rules, users=problem.users)


def _authorised_pairs(problem: Problem) -> list[Any]:
    return [(step, user) for step, users in problem.authorisations.items() for user in users]


def _without_pairs(problem: Problem, dropped: set[Any]) -> Problem:
    kept = {
        step: [user for user in users if (step, user) not in dropped] for step, users in problem.authorisations.items()
    }
    return Problem(kept, problem.constraints, users=problem.users)


_REDUCTIONS: tuple[tuple[Callable[[Problem], Sequence[Any]], Callable[[Problem, set[Any]], Problem]], ...] = (
    (lambda problem: problem.steps, _without_steps),
    (lambda problem: range(len(problem.constraints)), _without_rules),
    (lambda problem: problem.users, _without_users),
    (_authorised_pairs, _without_pairs),
)


def save_problem(problem: Problem, folder: Path, name: str, suffix: str = "") -> Path:
    """An instance's name is the user's text, so it never becomes a path as it is."""
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:6]
    path = folder / f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60] or 'instance'}-{digest}{suffix}.json"
    with blaming(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with suppress(InputError):
        write(problem, path)
        return path
    write(problem, path.with_suffix(".txt"))  # names that JSON cannot hold
    return path.with_suffix(".txt")
