"""Writing a disputed problem down."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import prod
from pathlib import Path

from wsp.formats import write
from wsp.formats.files import blaming, replace_file
from wsp.harness.sources import digest
from wsp.model.errors import InputError, printable
from wsp.model.names import listing
from wsp.model.problem import Problem
from wsp.model.rules import STORED_KINDS, Constraint

_MOST_CASES_LISTED = 500


def file_stem(name: str, tag: str | None = None) -> str:
    """An instance's name is the user's text, so it never becomes a path as it is."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60] or 'instance'}-{(tag or digest(name))[:6]}"


def save_problem(problem: Problem, folder: Path, name: str, suffix: str = "") -> Path:
    """As JSON, or with numbers for names that JSON cannot hold. A rule that is code can only be described."""
    stem = folder / f"{file_stem(name)}{suffix}"
    with blaming(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for path in (stem.with_suffix(".json"), stem.with_suffix(".txt")):
        with suppress(InputError):
            write(problem, path)
            return path
    replace_file(stem.with_suffix(".md"), "".join(f"    {printable(line)}\n" for line in _described(problem)))
    return stem.with_suffix(".md")


def _described(problem: Problem) -> Iterator[str]:
    yield "No file format holds this problem, so it is given in words."
    yield f"users: {listing(problem.users)}"
    for step, users in problem.authorisations.items():
        yield f"step {step} may go to: {listing(users)}"
    for rule in problem.constraints:
        yield f"rule: {rule}"
        yield from [f"  {rule!r}"] if type(rule) in STORED_KINDS else _forbidden(rule, problem)


def _forbidden(rule: Constraint, problem: Problem) -> Iterator[str]:
    choices = {step: problem.authorisations[step] for step in rule.steps}
    if prod(map(len, choices.values())) <= _MOST_CASES_LISTED:
        for users in product(*choices.values()):
            plan = dict(zip(choices, users, strict=True))
            with suppress(Exception):  # a faulty function may be the very cause of the dispute
                if not rule.holds(plan):
                    yield f"  forbids {listing(f'{step}: {user}' for step, user in plan.items())}"
