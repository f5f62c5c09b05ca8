"""Study files: a comparison described in TOML."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

from wsp.formats.files import blaming, read_bytes
from wsp.formats.text import decode, numbered_lines
from wsp.generators import generate
from wsp.harness.comparison import Comparison
from wsp.harness.instances import Instance, load_paths
from wsp.harness.job import Settings
from wsp.harness.store import Manifest
from wsp.model.errors import InputError, quote, unknown
from wsp.model.run import check_whole
from wsp.solving.registry import get_solver

VERSION = 1
QUICK_COUNT, QUICK_SECONDS = 2, 2.0
_NUMBER = (int, float)
_STUDY_KEYS: dict[str, Any] = {
    "version": int,
    "title": str,
    "solvers": list,
    "pair": list,
    "time_limit": _NUMBER,
    "memory_limit": _NUMBER,
    "threads": int,
    "seed": int,
    "instances": list,
}
_FILE_KEYS: dict[str, Any] = {"paths": list, "users": int, "name": str}
_FAMILY_KEYS: dict[str, Any] = {
    "family": str,
    "count": int,
    "parameters": dict,
    "vary": dict,
    "paired": bool,
    "name": str,
}


def read_study(path: str | PathLike[str], quick: bool = False) -> Comparison:
    """`quick` keeps only the first instances of each cell, which are the same ones as in a full run."""
    with blaming(path):
        return _Reader(Path(path), decode(read_bytes(path)), quick).study()


class _Reader:
    def __init__(self, path: Path, text: str, quick: bool) -> None:
        self._path, self._text, self._quick = path, text, quick
        self._section = 0  # which [[instances]] table is being read; 0 above the first
        self._manifest = Manifest()

    def study(self) -> Comparison:
        try:
            study = tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            found = re.search(r"at line (\d+)", str(error))
            line = int(found[1]) if found else self._text.count("\n") + 1
            raise InputError(f"not valid TOML: {error}", line=line) from None
        with self._at("version"):
            if study.get("version") != VERSION:
                raise InputError(
                    f"this release reads studies with 'version = {VERSION}', not {quote(study.get('version'))}"
                )
        self._check_keys(study, _STUDY_KEYS, required=("solvers", "instances"))
        with self._at("solvers"):
            solvers = [get_solver(name).name for name in study["solvers"]]
        with self._at("pair"):
            pair = study.get("pair")
            if pair is not None and (len(pair) != 2 or pair[0] == pair[1] or any(name not in solvers for name in pair)):
                raise InputError("pair names two of the study's solvers")
        given = {}
        for name in (field.name for field in fields(Settings) if field.name in study):
            with self._at(name):
                given[name] = getattr(Settings(**{name: study[name]}), name)
        settings = Settings(**given)
        self._manifest.title, self._manifest.pair = study.get("title", self._path.stem), pair
        instances: dict[str, Instance] = {}
        for self._section, section in enumerate(study["instances"], 1):
            with self._at("[[instances]]"):
                for instance in self._instances(section, settings.seed):
                    if instances.setdefault(instance.name, instance) is not instance:
                        raise InputError(f"two instances are named {quote(instance.name)}: give this table a name")
        return Comparison(list(instances.values()), solvers, settings, self._manifest)

    def _instances(self, section: Any, seed: int) -> Iterator[Instance]:
        if not isinstance(section, dict):
            raise InputError("instances are given in [[instances]] tables")
        if "paths" in section:
            self._check_keys(section, _FILE_KEYS, required=())
            if not all(isinstance(path, str) for path in section["paths"]):
                raise InputError("paths lists files and folders, as text")
            found, unreadable = load_paths(
                [self._path.parent / path for path in section["paths"]], section.get("users")
            )
            self._manifest.unreadable += unreadable
            group = section.get("name", "")
            for each in found[: QUICK_COUNT if self._quick else None]:
                yield Instance(f"{group}/{each.name}" if group else each.name, each.problem, each.expected, group)
            return
        self._check_keys(section, _FAMILY_KEYS, required=("family",))
        count = section.get("count", 1)
        with self._at("count"):
            check_whole("count", count, 1, 10**6)
        for label, value, varied in self._cells(section):
            group = " ".join(filter(None, [section.get("name"), label])) or section["family"]
            for number in range(min(count, QUICK_COUNT) if self._quick else count):
                drawn_for = section.get("name", "") if section.get("paired") else group
                digest = sha256(f"{seed}/{drawn_for}/{number}".encode()).digest()
                parameters = {**section.get("parameters", {}), **varied}
                with self._at("parameters" if "parameters" in section else "family"):
                    if "seed" in parameters or "family" in parameters:
                        raise InputError("the seed belongs at the top of the study, and the family beside parameters")
                    problem = generate(section["family"], seed=int.from_bytes(digest[:7]), **parameters)
                yield Instance(f"{group}/{number}", problem, group=group, value=value)

    def _cells(self, section: Mapping[str, Any]) -> list[tuple[str, float | None, dict[str, Any]]]:
        if "vary" not in section:
            return [("", None, {})]
        with self._at("vary"):
            if [isinstance(values, list) and len(values) > 0 for values in section["vary"].values()] != [True]:
                raise InputError("vary gives one parameter a list of values, as in vary.users = [4, 8]")
            ((name, values),) = section["vary"].items()
            if self._manifest.swept not in (None, name):
                raise InputError(f"a study varies one parameter, and this one varies {self._manifest.swept} already")
        self._manifest.swept = name
        return [
            (f"{name}={value}".replace(" ", ""), value if isinstance(value, _NUMBER) else None, {name: value})
            for value in values
        ]

    def _check_keys(self, table: Mapping[str, Any], kinds: Mapping[str, Any], required: tuple[str, ...]) -> None:
        for key, value in table.items():
            with self._at(key):
                if key not in kinds:
                    raise InputError(unknown("key", key, kinds))
                if not isinstance(value, kinds[key]):
                    wanted = {
                        int: "a whole number",
                        str: "text",
                        list: "a list",
                        dict: "a table",
                        bool: "true or false",
                    }
                    raise InputError(f"{key} must be {wanted.get(kinds[key], 'a number')}, not {quote(value)}")
        for key in required:
            if not table.get(key):
                raise InputError(f"{key} is missing or empty", line=self._line_of("[[instances]]"))

    @contextmanager
    def _at(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(error.cause, error.path, error.line or self._line_of(key)) from None

    def _line_of(self, key: str) -> int:
        """`tomllib` keeps no positions, so look for the key within the current table."""
        section, start = 0, 1
        for number, line in numbered_lines(self._text):
            if re.match(r"\[\[\s*instances\s*\]\]", line):
                section += 1
                start = number if section == self._section else start
            elif section == self._section and re.match(rf"[\[\"']*(instances\.)?{re.escape(key)}\b", line):
                return number
        return start
