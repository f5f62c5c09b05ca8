"""Solution files: `unsat`, or `sat` and one `step: user` line a step. The output of `--json` is read too."""

import json
from collections.abc import Hashable, Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

from wsp.formats.files import blaming, read_bytes
from wsp.formats.json_text import Members, check_unique, line_of, load
from wsp.formats.text import decode, decode_loosely, numbered_lines
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Plan, Problem
from wsp.model.result import DECIDED, Status


def label(name: Hashable) -> str:
    """A name as it stands in a solution: bare, unless that could be misread."""
    text = str(name)
    plain = text and text.isprintable() and text == text.strip() and ":" not in text and text[0] not in '"#'
    return text if plain else json.dumps(text)


def render_plan(plan: Mapping[Any, Any]) -> str:
    return "\n".join(["sat", *(f"{label(step)}: {label(user)}" for step, user in plan.items())])


def read_solution(path: str | PathLike[str], problem: Problem, encoding: str | None = None) -> Plan | None:
    """The plan, or None if the file says unsat."""
    with blaming(path):
        verdict, entries = _parse(decode(read_bytes(path), encoding))
        steps, users = Names("step", problem.steps), Names("user", problem.users)
        plan: Plan = {}
        for line, step, user in entries:
            with blaming(line=line):
                if verdict == Status.UNSAT:
                    raise InputError("an unsat solution has no plan")
                if plan.setdefault(steps.find(step), users.find(user)) != users.find(user):
                    raise InputError(f"{quote(step)} is given two users")
        return plan if verdict == Status.SAT else None


def read_verdict(path: str | PathLike[str]) -> str:
    with blaming(path):
        return _parse(decode_loosely(read_bytes(path)))[0]


class Names:
    """Finds the step or user that someone typed."""

    def __init__(self, what: str, names: Iterable[Hashable]) -> None:
        self._what = what
        self._exact: dict[str, list[Hashable]] = {}
        self._folded: dict[str, list[Hashable]] = {}
        for name in names:
            self._exact.setdefault(str(name), []).append(name)
            self._folded.setdefault(str(name).casefold(), []).append(name)

    def find(self, text: str) -> Hashable:
        found = self._exact.get(text) or self._folded.get(text.casefold())
        if not found:
            raise InputError(unknown(self._what, text, self._exact))
        if len(found) > 1:
            raise InputError(f"{quote(text)} could be {quote(found[0])} or {quote(found[1])}")
        return found[0]


_Parsed = tuple[int, Any, Iterable[tuple[int, str, str]]]


def _parse(text: str) -> tuple[str, Iterable[tuple[int, str, str]]]:
    line, verdict, entries = _parse_json(text) if text.lstrip().startswith("{") else _parse_lines(text)
    if verdict not in DECIDED:
        raise InputError(f"a solution starts with 'sat' or 'unsat', not {quote(verdict)}", line=line)
    return verdict, entries


def _parse_lines(text: str) -> _Parsed:
    lines = ((number, line) for number, line in numbered_lines(text) if not line.startswith("#"))
    number, verdict = next(lines, (1, ""))
    return number, verdict.lower(), _entries(lines)


def _entries(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    decoder = json.JSONDecoder()
    for number, line in lines:
        try:
            step, end = decoder.raw_decode(line) if line[0] == '"' else (line[: line.index(":")].strip(), 0)
            user = line[line.index(":", end) + 1 :].strip()
            yield number, step, json.loads(user) if user.startswith('"') else user
        except ValueError:
            raise InputError(f"expected 'step: user', not {quote(line)}", line=number) from None


def _parse_json(text: str) -> _Parsed:
    document = load(text)
    plan = document.get("plan") or Members([])
    line = line_of(text, ["plan"])
    with blaming(line=line):
        if not isinstance(plan, Members):
            raise InputError('"plan" must map steps to users')
        check_unique(plan)
    return 1, document.get("status"), [(line, step, str(user)) for step, user in plan.items()]
