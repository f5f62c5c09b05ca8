"""Study files: a comparison described in TOML."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from hashlib import sha256
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

from wsp.formats.files import blaming, read_bytes
from wsp.formats.reading import Options
from wsp.formats.text import decode, numbered_lines
from wsp.generators import generate
from wsp.harness.comparison import Comparison
from wsp.harness.folders import load_paths
from wsp.harness.instances import Instance
from wsp.harness.job import Settings
from wsp.harness.objectives import objective_names, with_objectives
from wsp.harness.store import Manifest
from wsp.model.errors import InputError, quote, unknown
from wsp.model.run import check_whole
from wsp.solving.registry import get_solver

VERSION = 1
QUICK_COUNT, QUICK_SECONDS = 2, 2.0
_MOST_INSTANCES = 10**6  # of one table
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
    "certify": bool,
    "objective": (str, list),
    "instances": list,
}
_READING_KEYS: dict[str, Any] = {
    "users": int,
    "idle_users": bool,
    **dict.fromkeys(("encoding", "delimiter", "steps_in", "blanks", "cells"), str),
    **dict.fromkeys(("ignore", "keep", "yes", "no", "same"), list),
}
_FILE_KEYS: dict[str, Any] = {"paths": list, "name": str, **_READING_KEYS}
_CODE_KEYS = ("command", "commands", "external", "externals", "plugin", "plugins")
_WANTED = {
    int: "a whole number",
    _NUMBER: "a number",
    str: "text",
    list: "a list",
    (str, list): "text or a list",
    dict: "a table",
    bool: "true or false",
}
_FAMILY_KEYS: dict[str, Any] = {
    "family": str,
    "count": int,
    "parameters": dict,
    "vary": dict,
    "paired": bool,
    "name": str,
}


def read_study(
    path: str | PathLike[str],
    quick: bool = False,
    time_limit: float | None = None,
    options: Options = Options(),  # noqa: B008
) -> Comparison:
    """`quick` keeps only the first instances of each cell, which are the same ones as in a full run.

    `options` say how to read the study's files, wherever it does not say so itself.
    """
    with blaming(path):
        content = read_bytes(path)
        try:
            text = decode(content)
        except InputError:
            text = decode(content, options.encoding)
        comparison = _Reader(Path(path), text, quick, options).study()
    if quick and time_limit is None:
        time_limit = min(QUICK_SECONDS, comparison.settings.time_limit or QUICK_SECONDS)
    if time_limit is not None:
        comparison.settings = replace(comparison.settings, time_limit=time_limit)
    return comparison


class _Reader:
    def __init__(self, path: Path, text: str, quick: bool, options: Options) -> None:
        self._path, self._text, self._quick, self._options = path, text, quick, options
        self._objective: list[str] | None = None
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
        self._manifest.certify = study.get("certify", False)
        with self._at("objective"):
            self._objective = objective_names(study["objective"]) if "objective" in study else None
        instances: dict[str, Instance] = {}
        for self._section, section in enumerate(study["instances"], 1):
            with self._at("[[instances]]"):
                for instance in self._instances(section, settings.seed):
                    if instances.setdefault(instance.name, instance) is not instance:
                        raise InputError(f"two instances are named {quote(instance.name)}: give this table a name")
        self._manifest.swept = self._manifest.varied[0] if len(self._manifest.varied) == 1 else None
        return Comparison(list(instances.values()), solvers, settings, self._manifest)

    def _instances(self, section: Any, seed: int) -> list[Instance]:
        if not isinstance(section, dict):
            raise InputError("instances are given in [[instances]] tables")
        if "paths" not in section:
            self._check_keys(section, _FAMILY_KEYS, required=("family",))
            return with_objectives(list(self._generated(section, seed)), self._objective)
        self._check_keys(section, _FILE_KEYS, required=())
        for key, value in section.items():
            if isinstance(value, list) and not all(isinstance(each, str) for each in value):
                what = "files and folders" if key == "paths" else "names or marks"
                raise InputError(f"{key} lists {what}, as text")
        options = replace(self._options, **{key: section[key] for key in _READING_KEYS if key in section})
        found = load_paths([self._path.parent / path for path in section["paths"]], options)
        self._manifest.unreadable += found.unreadable
        self._manifest.skipped += found.skipped
        group = section.get("name", "")
        named = [
            replace(each, name=f"{group}/{each.name}" if group else each.name, group=group, family=each.family or group)
            for each in found.instances[: QUICK_COUNT if self._quick else None]
        ]
        return with_objectives(named, self._objective, options)

    def _generated(self, section: Mapping[str, Any], seed: int) -> Iterator[Instance]:
        family, count = section["family"], section.get("count", 1)
        with self._at("count"):
            check_whole("count", count, 1, _MOST_INSTANCES)
        for cell in self._cells(section, count):
            label = " ".join(f"{name}={value}".replace(" ", "") for name, value in cell.items())
            group = " ".join(filter(None, [section.get("name"), label])) or family
            value = next((value for value in cell.values() if len(cell) == 1 and isinstance(value, _NUMBER)), None)
            parameters = {**section.get("parameters", {}), **cell}
            for number in range(min(count, QUICK_COUNT) if self._quick else count):
                drawn_for = section.get("name", "") if section.get("paired") else group
                drawn = int.from_bytes(sha256(f"{seed}/{drawn_for}/{number}".encode()).digest()[:7])
                with self._at("parameters" if "parameters" in section else "family"):
                    if "seed" in parameters or "family" in parameters:
                        raise InputError("the seed belongs at the top of the study, and the family beside parameters")
                    problem = generate(family, seed=drawn, **parameters)
                made_by = [family, *(f"{name}={_typed(each)}" for name, each in parameters.items()), f"--seed={drawn}"]
                yield Instance(f"{group}/{number}", problem, None, group, value, family, parameters, made_by=made_by)

    def _cells(self, section: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
        """Every combination of the varied parameters' values."""
        varied = section.get("vary", {})
        with self._at("vary"):
            if "vary" in section and not (varied and all(isinstance(each, list) and each for each in varied.values())):
                raise InputError("vary gives each parameter a list of values, as in vary.users = [4, 8]")
            if (total := count * prod(map(len, varied.values()))) > _MOST_INSTANCES:
                raise InputError(f"this table makes {total:,} instances, and the limit is {_MOST_INSTANCES:,}")
        self._manifest.varied += [name for name in varied if name not in self._manifest.varied]
        return [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]

    def _check_keys(self, table: Mapping[str, Any], kinds: Mapping[str, Any], required: tuple[str, ...]) -> None:
        for key, value in table.items():
            with self._at(key):
                if key in _CODE_KEYS:
                    raise InputError("a study never defines a solver: name it here, and give --external or --plugin")
                if key not in kinds:
                    raise InputError(unknown("key", key, kinds))
                if not isinstance(value, kinds[key]):
                    raise InputError(f"{key} must be {_WANTED[kinds[key]]}, not {quote(value)}")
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


def _typed(value: Any) -> str:
    """A parameter as `wsp generate` takes it, where a fraction has a point."""
    if isinstance(value, list):
        return ",".join(map(_typed, value))
    return re.sub(r"^(\d+)e", r"\1.0e", str(value))
