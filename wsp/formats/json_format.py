"""Our own versioned format, which keeps every name and every order."""

import json
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

from wsp.formats.json_text import Members, check_unique, line_of, load
from wsp.formats.keywords import unknown_rule
from wsp.formats.storable import require_storable
from wsp.model.errors import InputError, quote, unknown
from wsp.model.limits import MAX_NESTING, check_size
from wsp.model.problem import Problem, encoding_of, from_bitsets, kinds_of
from wsp.model.rules import FIRST_KINDS, STORED_KINDS, Constraint

FORMAT = "wsp-problem"
VERSIONS = (1, 2)  # the second adds kinds of rule, and is written only when one of them is present
_START = re.compile(r'(?:\s*+(?:#|//).*+)*+\s*+(\{|\[\s*[\[{"\]\d])')
_COMMENT_LINE = re.compile(r"^[ \t]*+(?:#|//).*", re.MULTILINE)
_KINDS = {kind.kind: kind for kind in STORED_KINDS}
_DEFAULTS = {"users or everyone": None, "flag": False}  # the sorts of value whose key may be left out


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
            raise InputError(f'not a problem file: it needs "format": "{FORMAT}" and "version": 1')
        self.place = ["version"]
        if document.get("version") not in VERSIONS:
            raise InputError(f"this release reads versions 1 and 2, not {quote(document.get('version'))}")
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
        problem = Problem(self.authorisations, users=self.users)
        for index, rule in enumerate(rules):
            self.place = ["constraints", index]
            rule.check_against(problem.authorisations.__getitem__)
        self.place = ["constraints"]
        return from_bitsets(problem.steps, problem.users, encoding_of(problem).authorised, rules)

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
        kind = _KINDS.get(entry["kind"].lower())
        if kind is None:
            raise InputError(unknown_rule(entry["kind"], _KINDS))
        required = [key for key, sort in kind.json_keys.items() if sort not in _DEFAULTS]
        self._check_keys(entry, ["kind", *required], ["comment", *kind.json_keys])
        values = (self._value(sort, entry.get(key, _DEFAULTS.get(sort))) for key, sort in kind.json_keys.items())
        return kind.from_json_values(*values)

    def _value(self, sort: str, value: Any) -> Any:
        match sort:
            case "steps":
                return _known("step", value, self.authorisations)
            case "users" | "users or everyone":
                return None if value is None and sort in _DEFAULTS else _known("user", value, self.users)
            case "teams":
                return [_known("user", team, self.users) for team in _list(value)]
            case "ranks":
                return self._ranks(value)
            case "limit" if isinstance(value, float) and value.is_integer():
                return int(value)
        return value

    def _ranks(self, table: Any) -> dict[Hashable, Any]:
        if isinstance(table, Members):
            check_unique(table)
        ranks = {}
        for entry in table.items() if isinstance(table, Members) else _list(table):
            if not isinstance(entry, list | tuple) or len(entry) != 2:
                raise InputError(f"expected [user, rank], not {quote(entry)}")
            (user,) = _known("user", [entry[0]], self.users)
            if user in ranks:
                raise InputError(f"{quote(user)} is given twice")
            ranks[user] = entry[1]
        return ranks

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
    require_storable(problem)
    version = 1 if kinds_of(problem).issubset(FIRST_KINDS) else 2
    for name in (*problem.steps, *problem.users):
        _check_name(name, MAX_NESTING - 5)
    rows = problem.authorisations.items()
    if all(isinstance(step, str) for step in problem.steps):
        table = _block("{}", (f"{_dump(step)}: {_dump(users)}" for step, users in rows))
    else:  # the keys of a JSON object must be text
        table = _block("[]", map(_dump, rows))
    rules = _block("[]", (_dump(_rule_object(rule)) for rule in problem.constraints))
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {version},\n  "users": {_dump(problem.users)},\n'
        f'  "authorisations": {table},\n  "constraints": {rules}\n}}\n'
    )


def _rule_object(rule: Constraint) -> dict[str, Any]:
    fields = zip(rule.json_keys.items(), rule.json_values(), strict=True)
    entry: dict[str, Any] = {"kind": rule.kind}
    for (key, sort), value in sorted(fields, key=lambda field: field[0][1] != "limit"):  # as in "at most 2 of ..."
        if value is not None:
            entry[key] = _rank_table(value) if sort == "ranks" else value
    return entry


def _rank_table(ranks: Mapping[Any, Any]) -> Any:
    numbers = {user: int(rank) if int(rank) == rank else float(rank) for user, rank in ranks.items()}
    if len(set(numbers.values())) < len(set(ranks.values())):
        raise InputError("two ranks are too close for JSON's numbers to tell apart: use whole numbers")
    return numbers if all(isinstance(user, str) for user in numbers) else list(numbers.items())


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
