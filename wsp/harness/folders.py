"""Finding the problems of a comparison on disk."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from os.path import commonpath
from pathlib import Path

from wsp.formats import READ_SUFFIXES, load, rules_beside
from wsp.formats.files import read_bytes
from wsp.formats.reading import NotAProblem, Options
from wsp.formats.solution import read_verdict
from wsp.harness.instances import Instance
from wsp.harness.objectives import DATA_ENDINGS
from wsp.model.errors import InputError, printable

_SOLUTION = "-solution.txt"
_COMPANIONS = (_SOLUTION, "-rules.csv", *DATA_ENDINGS.values())
_ONLY_FOR_PROBLEMS = (".wsp", ".col", ".wcol", ".edges", ".edgelist")
# Lines that give away a problem file whose header is lost or damaged.
_LINE_OF_A_PROBLEM = re.compile(
    rb"^\W*(authori[sz]ations? +u\d|[a-z]+(-[a-z]+)+( +\d+)? +s\d+ "
    rb"|(steps|users|constraints) *:? *\d+\s*$|e +\d+ +\d+\s*$)",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass
class Found:
    instances: list[Instance] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # side files, which are no fault


def load_paths(paths: Iterable[str | PathLike[str]], options: Options = Options()) -> Found:  # noqa: B008
    """The problems in these files and folders, and a message for each file that gave none."""
    found, given = Found(), [Path(path) for path in paths]
    files: dict[Path, Path] = {}
    for path in given:
        inside = list(_problem_files(path))
        files |= {file.parent.resolve() / file.name: file for file in inside}
        if path.is_dir() and not inside:
            found.unreadable.append(f"{path}: the folder holds no problem files ({', '.join(READ_SUFFIXES)})")
    named, read = set(given), {}
    for absolute, file in files.items():
        try:
            read[absolute] = _instance(file, options, found.unreadable)
        except InputError as error:
            other = isinstance(error, NotAProblem) or _is_other_json(file)
            if other and file not in named and not _was_meant_as_a_problem(file):
                found.skipped.append(f"{file}: {error.cause}")
            else:
                found.unreadable.append(str(error))
    # Names are relative to the common folder, so that a run resumes from any working directory.
    root = commonpath([file.parent for file in files]) if files else ""
    for absolute, instance in read.items():
        name = absolute.relative_to(root)
        found.instances.append(replace(instance, name=str(name), family=str(name.parent) if name.parent.name else ""))
    if found.skipped and not found.instances and not found.unreadable:
        found.unreadable.append(f"{', '.join(map(str, given))}: none of the files is a problem")
    return found


def _instance(file: Path, options: Options, unreadable: list[str]) -> Instance:
    reading = load(file, replace(options, rules=rules_beside(file)), strict=False)
    if reading.ignored:
        logging.getLogger("wsp").warning("%s", printable(f"{file}: ignored {', '.join(reading.ignored[:5])}"))
    solution, expected = file.with_name(file.stem + _SOLUTION), None
    try:
        expected = read_verdict(solution) if solution.is_file() else None
    except InputError as error:
        unreadable.append(str(error))
    return Instance("", reading.problem, expected, source=file, read_by=_flags(options))


def _flags(options: Options) -> list[str]:
    flags = []
    for name, given in asdict(options).items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is not None and value is not False:
                flags.append(flag if value is True else f"{flag}={value}")
    return flags


def _is_other_json(file: Path) -> bool:
    """Whole JSON without the keys of a problem, such as settings or results."""
    with suppress(InputError, ValueError, RecursionError):
        if file.suffix.lower() == ".json":
            document = json.loads(read_bytes(file))
            keys = [*document, str(document.get("format"))] if isinstance(document, dict) else []
            return not any(key.lower().startswith(("wsp-problem", "steps", "authori", "constraints")) for key in keys)
    return False


def _was_meant_as_a_problem(file: Path) -> bool:
    if file.suffix.lower() in _ONLY_FOR_PROBLEMS or any(
        file.with_name(file.stem + end).exists() for end in _COMPANIONS
    ):
        return True
    with suppress(OSError), open(file, "rb") as stream:
        start = stream.read(1 << 16).replace(b"\0", b"")
        # A page about the format quotes a line or two, and a problem is made of them.
        return 2 * len(_LINE_OF_A_PROBLEM.findall(start)) >= sum(bool(line.strip()) for line in start.splitlines())
    return True


def _problem_files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        if not _is_companion(path):  # a shell pattern such as *.txt names the solutions too
            yield path
        return
    for file in sorted(path.rglob("*"), key=_natural_order):
        hidden = any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        wanted = file.suffix.lower() in READ_SUFFIXES and not file.name.endswith(_SOLUTION) and not _is_companion(file)
        in_results = any((folder / "rows.jsonl").exists() for folder in file.parents if path in folder.parents)
        if wanted and not hidden and not in_results and not file.is_dir():
            yield file


def _is_companion(path: Path) -> bool:
    stems = [path.name.removesuffix(ending) for ending in _COMPANIONS if path.name.endswith(ending)]
    return any(path.with_name(stem + suffix).is_file() for stem in stems for suffix in READ_SUFFIXES)


def _natural_order(path: Path) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), str(path))
