"""A result folder: `rows.jsonl` holds every finished run, and `comparison.json` says which belong to the report."""

import fcntl
import json
import os
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

from wsp.formats.files import blaming, read_bytes, replace_file
from wsp.harness.job import Row
from wsp.model.errors import InputError, quote
from wsp.model.names import counted
from wsp.model.result import Status

ROW_VERSION, MANIFEST_VERSION = 1, 2
ROWS, MANIFEST = "rows.jsonl", "comparison.json"
_REQUIRED = {"key", "instance", "solver", "status"}
_FIRST_FIELDS = {"title", "solvers", "instances", "keys", "unreadable", "swept", "pair"}


@dataclass(repr=False)
class Manifest:
    title: str = "Comparison"
    solvers: list[str] = field(default_factory=list)
    instances: dict[str, dict[str, Any]] = field(default_factory=dict)  # what is known of each, by name
    keys: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    swept: str | None = None  # the parameter that a study varies, if it is just one
    pair: list[str] | None = None  # two solvers to set against each other, cell by cell
    # The rest is new in version 2.
    varied: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # notes on side files
    objective: str | None = None
    certify: bool = False
    certificates: dict[str, str] = field(default_factory=dict)  # the key of each certifying run, by instance
    flags: dict[str, list[str]] = field(default_factory=dict)  # by solver: what a command needs to know it
    started: str = ""

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.instances), 'instance')}, {counted(len(self.solvers), 'solver')}"
        return f"<Manifest of {self.title!r}: {sizes}>"


class Store:
    """An open result folder. It is locked, and the lock dies with the process."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        with blaming(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            self._file = open(self.folder / ROWS, "a+b")  # noqa: SIM115
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if (self.folder / MANIFEST).exists():
                read_manifest(self.folder)  # never overwrite what a later release wrote
            self.rows, whole = _read_rows(self.folder / ROWS)
            self._file.truncate(whole)
        except BaseException as error:
            self._file.close()
            if isinstance(error, BlockingIOError):
                raise InputError("another run is using this folder: wait for it, or choose another", folder) from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def add(self, row: Row) -> None:
        with blaming(self.folder / ROWS):
            self._file.write(json.dumps({"version": ROW_VERSION, **row}).encode() + b"\n")
            self._file.flush()

    def describe(self, manifest: Manifest) -> None:
        replace_file(self.folder / MANIFEST, json.dumps({"version": MANIFEST_VERSION, **asdict(manifest)}, indent=1))


def load(folder: str | PathLike[str]) -> tuple[Manifest, dict[str, Row]]:
    """Read a folder without changing it, even while a run is writing to it."""
    if not (Path(folder) / MANIFEST).is_file():
        raise InputError(f"not a result folder: it has no {MANIFEST}", folder)
    return read_manifest(Path(folder)), _read_rows(Path(folder) / ROWS)[0]


def read_manifest(folder: Path) -> Manifest:
    with blaming(folder / MANIFEST):
        fields = _versioned(read_bytes(folder / MANIFEST), MANIFEST_VERSION)
        blank = asdict(Manifest())
        if not _FIRST_FIELDS <= fields.keys() <= blank.keys() or any(
            blank[name] is not None and type(value) is not type(blank[name]) for name, value in fields.items()
        ):
            raise InputError("damaged: delete this file and run the comparison again; its rows are kept")
        return Manifest(**{"varied": [fields["swept"]] if fields["swept"] else [], **fields})


def _read_rows(path: Path) -> tuple[dict[str, Row], int]:
    """The rows by key, and the length of the file without a last line that a kill cut short."""
    rows: dict[str, Row] = {}
    whole = 0
    with blaming(path), open(path, "rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                break
            whole += len(line)
            if line.strip():
                with blaming(path, number):
                    row = _versioned(line, ROW_VERSION)
                    if not all(isinstance(row.get(name), str) for name in _REQUIRED) or row["status"] not in list(
                        Status
                    ):
                        raise InputError("damaged row: delete the line, and its run is repeated")
                    rows[row["key"]] = row  # a run that was made again replaces the earlier one
    return rows, whole


def _versioned(text: bytes, newest: int) -> dict[str, Any]:
    try:
        fields = json.loads(text)
        version = fields.pop("version")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("damaged: delete it, and the next run of the comparison replaces it") from None
    if version not in range(1, newest + 1):
        raise InputError(f"this release reads this file up to version {newest}, not {quote(version)}: upgrade wsp")
    return dict(fields)
