"""Saving a disagreement, and shrinking it to a minimal problem that still shows it."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from wsp.harness.certification import certificate_columns, certifying_job
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Job, Row, Settings
from wsp.harness.objectives import as_tuple
from wsp.harness.saving import save_problem
from wsp.harness.supervisor import Supervisor
from wsp.harness.validation import Disagreement, disagreements
from wsp.model.errors import InputError
from wsp.model.objectives import checked_objectives
from wsp.model.problem import Problem
from wsp.model.result import Status

SHRINK_SECONDS = 120.0  # for all the disagreements of one comparison


def judge(
    supervisor: Supervisor, instance: Instance, entrants: Sequence[Entrant], settings: Settings, certify: bool = False
) -> tuple[list[Row], list[Disagreement]]:
    """With `certify`, each solver that can must back its own unsat."""
    rows = []
    for entrant in entrants:
        rows.append(row := supervisor.run(Job(instance, entrant, settings), repeat=False))
        if certify and entrant.certifies and row["status"] == Status.UNSAT:
            certified = supervisor.run(certifying_job(instance, entrant, settings))
            row |= certified if certified["status"] == Status.ERROR else certificate_columns(certified)
    return rows, list(disagreements(instance.name, rows, None))


def save_disagreements(
    found: Sequence[Disagreement],
    instances: Mapping[str, Instance],
    entrants: Sequence[Entrant],
    settings: Settings,
    folder: Path,
) -> list[Path]:
    """Write each instance, then its shrunken form. A clash with a published answer cannot be shrunk."""
    first = {each.instance: each for each in reversed(found)}
    saved = [save_problem(instances[name].problem, folder, name) for name in reversed(first)]
    deadline = monotonic() + SHRINK_SECONDS
    with Supervisor() as supervisor:

        def still_shows(disagreement: Disagreement, problem: Problem) -> bool:
            instance = replace(instances[disagreement.instance], problem=problem)
            if objectives := as_tuple(instance.objective):
                checked_objectives(problem, objectives)
            # One solver from each side is enough to show a split.
            sides = {disagreement.solvers[0], disagreement.solvers[-1]}
            involved = [entrant for entrant in entrants if entrant.name in sides]
            certify = disagreement.kind == "invalid-certificate"
            again = judge(supervisor, instance, involved, settings, certify)[1]
            return any(each.kind == disagreement.kind for each in again)

        for name, disagreement in reversed(first.items()):
            if disagreement.kind != "published" and monotonic() < deadline:
                smallest, minimal = shrink(instances[name].problem, partial(still_shows, disagreement), deadline)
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
                    with suppress(InputError):  # an objective or a user's own rule needs what was dropped
                        if still_fails(smaller := without(problem, set(chunk))):
                            problem, changed = smaller, True
                size //= 2
    return problem, True


def _chunks(parts: Sequence[Any], size: int) -> Iterator[Sequence[Any]]:
    """Last first, so that dropping a chunk does not move the positions of those still to come."""
    for start in reversed(range(0, len(parts), size)):
        yield parts[start : start + size]


def _without(problem: Problem, steps: Container[Any] = (), users: Container[Any] = ()) -> Problem:
    """A rule that cannot do without a dropped name goes with it."""
    kept_steps = {step: step for step in problem.steps if step not in steps}
    kept_users = {user: user for user in problem.users if user not in users}
    rules = (rule.renamed(kept_steps, kept_users) for rule in problem.constraints)
    authorisations = {
        step: [user for user in problem.authorisations[step] if user in kept_users] for step in kept_steps
    }
    return Problem(authorisations, [rule for rule in rules if rule is not None], users=list(kept_users))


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
    (lambda problem: problem.steps, lambda problem, dropped: _without(problem, steps=dropped)),
    (lambda problem: range(len(problem.constraints)), _without_rules),
    (lambda problem: problem.users, lambda problem, dropped: _without(problem, users=dropped)),
    (_authorised_pairs, _without_pairs),
)
