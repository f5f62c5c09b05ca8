"""The problems of a comparison, and finding them on disk."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from os.path import commonpath
from pathlib import Path

from wsp.formats import SUFFIXES, read_any
from wsp.formats.solution import read_verdict
from wsp.model.errors import InputError
from wsp.model.problem import Problem, encoding_of

_SOLUTION = "-solution.txt"
_RULES = "-rules.csv"


@dataclass(frozen=True)
class Instance:
    name: str
    problem: Problem
    expected: str | None = None  # the published verdict
    group: str = ""  # the cell of a study
    value: float | None = None  # where that cell lies on the axis that the study sweeps

    @cached_property
    def content_hash(self) -> str:
        problem = self.problem
        names = repr((problem.steps, problem.users, problem.constraints))
        return hashlib.sha256(
            names.encode(errors="backslashreplace") + encoding_of(problem).authorised.tobytes()
        ).hexdigest()[:20]


def load_paths(
    paths: Iterable[str | PathLike[str]],
    users: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> tuple[list[Instance], list[str]]:
    """The problems in these files and folders, and a message for each that could not be read."""
    files: dict[Path, Path] = {}
    unreadable = []
    for path in map(Path, paths):
        found = list(_problem_files(path))
        files |= {file.parent.resolve() / file.name: file for file in found}
        if path.is_dir() and not found:
            unreadable.append(f"{path}: the folder holds no problem files ({', '.join(SUFFIXES)})")
    # Names are relative to the common folder, so that a run resumes from any working directory.
    root = commonpath([file.parent for file in files]) if files else ""
    instances = []
    for absolute, file in files.items():
        rules = file.with_name(file.stem + _RULES) if file.suffix.lower() == ".csv" else None
        try:
            problem = read_any(file, users, rules if rules and rules.is_file() else None, encoding, delimiter)
        except InputError as error:
            unreadable.append(str(error))
            continue
        solution, expected = file.with_name(file.stem + _SOLUTION), None
        try:
            expected = read_verdict(solution) if solution.is_file() else None
        except InputError as error:
            unreadable.append(str(error))
        instances.append(Instance(str(absolute.relative_to(root)), problem, expected))
    return instances, unreadable


def _problem_files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        if not _is_companion(path):  # a shell pattern such as *.txt names the solutions too
            yield path
        return
    for file in sorted(path.rglob("*"), key=_natural_order):
        hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
        wanted = file.suffix.lower() in SUFFIXES and not file.name.endswith(_SOLUTION) and not _is_companion(file)
        in_results = any((folder / "rows.jsonl").exists() for folder in file.parents if path in folder.parents)
        if wanted and not hidden and not in_results and not file.is_dir():
            yield file


def _is_companion(path: Path) -> bool:
    return any(
        path.name.endswith(ending) and path.with_name(path.name.removesuffix(ending) + suffix).is_file()
        for ending, suffix in ((_SOLUTION, ".txt"), (_RULES, ".csv"))
    )


def _natural_order(path: Path) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), str(path))
