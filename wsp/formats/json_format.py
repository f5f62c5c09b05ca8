"""Our own versioned format, which keeps every name and every order."""

import json
import math
import re
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

from wsp.formats.json_text import Members, check_unique, line_of, load
from wsp.model.errors import InputError, quote, unknown
from wsp.model.limits import MAX_NESTING, check_size
from wsp.model.problem import Problem
from wsp.model.rules import FIRST_KINDS, AtLeast, AtMost, Constraint, OneTeam

FORMAT, VERSION = "wsp-problem", 1
_START = re.compile(r'(?:\s*+(?:#|//).*+)*+\s*+(\{|\[\s*[\[{"\]\d])')
_COMMENT_LINE = re.compile(r"^[ \t]*+(?:#|//).*", re.MULTILINE)
_KINDS = {kind.kind: kind for kind in FIRST_KINDS}
_EXTRA_KEYS: dict[type, list[str]] = {AtMost: ["limit"], AtLeast: ["limit"], OneTeam: ["teams"]}


def recognise(text: str) -> bool:
    return _START.match(text) is not None


def parse(text: str) -> Problem:
    text = _COMMENT_LINE.sub("", text)
    document = load(text)
    reader = _Reader()
    try:
        return reader.problem(document)
    except InputError as error:
        raise InputError(error.cause, line=line_of(text, reader.place)) from None


class _Reader:
    def __init__(self) -> None:
        self.place: list[str | int] = []  # the keys that lead to the value being read
        self.users: dict[Hashable, None] | None = None
        self.authorisations: dict[Hashable, list[Hashable]] = {}

    def problem(self, document: Any) -> Problem:
        if not isinstance(document, Members) or document.get("format") != FORMAT:
            raise InputError(f'not a problem file: it needs "format": "{FORMAT}" and "version": {VERSION}')
        self.place = ["version"]
        if document.get("version") != VERSION:
            raise InputError(f"this release reads version {VERSION}, not {quote(document.get('version'))}")
        self.place = []
        self._check_keys(document, ["format", "version", "authorisations"], ["users", "constraints", "comment"])
        if "users" in document:
            self.place = ["users"]
            self.users = dict.fromkeys(_names(document["users"]))
        self._read_authorisations(document["authorisations"])
        self.place = ["constraints"]
        rules = []
        for index, entry in enumerate(_list(document.get("constraints", []))):
            self.place = ["constraints", index]
            rules.append(self._rule(entry))
        return Problem(self.authorisations, rules, users=self.users)

    def _read_authorisations(self, table: Any) -> None:
        self.place = ["authorisations"]
        if isinstance(table, Members):
            self.place += [] if table.repeated is None else [table.repeated]
            check_unique(table)
        entries = table.items() if isinstance(table, Members) else _list(table)
        check_size(len(entries), len(self.users or ()))
        for index, entry in enumerate(entries):
            self.place = ["authorisations", entry[0] if isinstance(table, Members) else index]
            if not isinstance(entry, list | tuple) or len(entry) != 2:
                raise InputError(f"expected [step, users], not {quote(entry)}")
            step = _name(entry[0])
            if step in self.authorisations:
                raise InputError(f"{quote(step)} is given twice")
            self.authorisations[step] = _known("user", entry[1], self.users)
        if self.users is None:
            self.users = dict.fromkeys(user for users in self.authorisations.values() for user in users)
            check_size(len(entries), len(self.users))

    def _rule(self, entry: Any) -> Constraint:
        if not isinstance(entry, Members) or not isinstance(entry.get("kind"), str):
            raise InputError(f'a rule is an object with a "kind", not {quote(entry)}')
        kind: Any = _KINDS.get(entry["kind"].lower())
        if kind is None:
            raise InputError(unknown("rule", entry["kind"], _KINDS))
        self._check_keys(entry, ["kind", "steps", *_EXTRA_KEYS.get(kind, [])], ["comment"])
        steps = _known("step", entry["steps"], self.authorisations)
        if kind is OneTeam:
            return OneTeam(steps, [_known("user", team, self.users) for team in _list(entry["teams"])])
        if kind in (AtMost, AtLeast):
            limit = entry["limit"]
            return kind(int(limit) if isinstance(limit, float) and limit.is_integer() else limit, steps)
        if len(steps) != 2:
            raise InputError(f"a {kind.kind} rule takes two steps, not {len(steps)}")
        return kind(*steps)

    def _check_keys(self, members: Members, required: list[str], optional: list[str]) -> None:
        check_unique(members)
        if "authorizations" in members and "authorisations" not in members:
            members["authorisations"] = members.pop("authorizations")
        for key in members:
            if key not in required + optional:
                self.place.append(key)
                raise InputError(unknown("key", key, required + optional))
        for key in required:
            if key not in members:
                raise InputError(f'"{key}" is missing')


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, not {quote(value)}")
    return value


def _name(value: Any) -> Hashable:
    if isinstance(value, dict) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{quote(value)} cannot be a name")
    return tuple(map(_name, value)) if isinstance(value, list) else value


def _names(value: Any) -> list[Hashable]:
    return [name if type(name) is str else _name(name) for name in _list(value)]


def _known(what: str, value: Any, known: dict[Hashable, Any] | None) -> list[Hashable]:
    names = _names(value)
    for name in names if known is not None else ():
        if name not in (known or ()):
            raise InputError(unknown(what, name, known or ()))
    return names


def render(problem: Problem) -> str:
    for name in (*problem.steps, *problem.users):
        _check_name(name, MAX_NESTING - 5)
    rows = problem.authorisations.items()
    if all(isinstance(step, str) for step in problem.steps):
        table = _block("{}", (f"{_dump(step)}: {_dump(users)}" for step, users in rows))
    else:  # the keys of a JSON object must be text
        table = _block("[]", map(_dump, rows))
    rules = _block("[]", (_dump(_rule_object(rule)) for rule in problem.constraints))
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {VERSION},\n  "users": {_dump(problem.users)},\n'
        f'  "authorisations": {table},\n  "constraints": {rules}\n}}\n'
    )


def _rule_object(rule: Constraint) -> dict[str, Any]:
    if isinstance(rule, AtMost | AtLeast):
        return {"kind": rule.kind, "limit": rule.r, "steps": rule.steps}
    return {"kind": rule.kind, "steps": rule.steps} | ({"teams": rule.teams} if isinstance(rule, OneTeam) else {})


def _check_name(name: Any, depth: int) -> None:
    if isinstance(name, tuple) and depth:
        for part in name:
            _check_name(part, depth - 1)
    elif not (name is None or isinstance(name, str | Integral) or (isinstance(name, float) and math.isfinite(name))):
        raise InputError(f"JSON holds names that are text, numbers or tuples of them, not {quote(name)}")


def _block(brackets: str, items: Iterable[str]) -> str:
    body = ",\n".join(f"    {item}" for item in items)
    return f"{brackets[0]}\n{body}\n  {brackets[1]}" if body else brackets


def _dump(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=int)
    # Reading drops invisible characters, so a name that holds one must have it escaped.
    return text if text.isprintable() else json.dumps(value, default=int)
