"""Solution files. Ours are `unsat`, or `sat` and one `step: user` line a step; other tools' are read too."""

import json
import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import takewhile
from os import PathLike
from typing import Any

from wsp.formats.files import blaming, read_bytes
from wsp.formats.json_text import Members, check_unique, line_of, load
from wsp.formats.models import answers
from wsp.formats.plan_lines import Names, PlanLines
from wsp.formats.text import decode, decode_loosely, numbered_lines
from wsp.formats.verdicts import find_verdict, verdict_of
from wsp.model.errors import InputError, quote
from wsp.model.problem import Plan, Problem
from wsp.model.result import DECIDED, Status

__all__ = ["Names", "label", "parse_solution", "read_solution", "read_verdict", "render_plan"]

_NUMBERED_CHOICE = re.compile(r"s(?:tep)?\s*\d+\W+u(?:ser)?\s*\d+", re.IGNORECASE)
_AFTER_THE_PLAN = ("# Dual solution values", "# Basis")  # HiGHS names every variable again there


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
        return parse_solution(decode(read_bytes(path), encoding), problem)


def parse_solution(text: str, problem: Problem) -> Plan | None:
    """As `read_solution`, for text such as a program's output."""
    reader = PlanLines(problem)
    if _is_json(text):
        verdict, entries = _parse_json(text)
        with blaming(line=(line := line_of(text, ["plan"]))):
            choices = [(line, reader.steps.find(step), reader.users.find(str(user))) for step, user in entries.items()]
        return _plan(line, verdict, choices)
    lines = _lines(text)
    if (answer := answers.choices(lines, problem)) is not None:
        line, verdict = find_verdict(lines)
        # MIP solvers print values even when there is no solution.
        return None if verdict == Status.UNSAT else _plan(line, verdict or Status.SAT, answer)
    choices, remarks = reader.read(lines)
    line, verdict = find_verdict(remarks)
    choices = choices or answers.bare_choices(remarks, problem)
    if verdict == Status.SAT and problem.steps and not choices and len(remarks) > 1:
        raise InputError("no line gives a step its user: expected lines such as 's1: u2'", line=line)
    return _plan(line, verdict, choices)


def read_verdict(path: str | PathLike[str]) -> str:
    """Whether a solution says "sat" or "unsat", for a reader who does not have the problem."""
    with blaming(path):
        text = decode_loosely(read_bytes(path))
        lines = _lines(text)
        if _is_json(text):
            line, verdict = 1, _parse_json(text)[0]
        else:
            line, verdict = find_verdict(lines[:1] if lines and lines[0][1].lower() in DECIDED else lines)
        if verdict is None and any(_NUMBERED_CHOICE.fullmatch(each) for _, each in lines):
            return Status.SAT.value
        return _decided(line, verdict).value


def _lines(text: str) -> answers.Lines:
    lines = takewhile(lambda each: each[1] not in _AFTER_THE_PLAN, numbered_lines(text))
    return [(number, line) for number, line in lines if not line.startswith("#")]


def _plan(line: int, verdict: Status | None, choices: Iterable[answers.Choice]) -> Plan | None:
    plan: Plan = {}
    for number, step, user in choices:
        if verdict == Status.UNSAT:
            raise InputError("an unsat solution has no plan", line=number)
        if plan.setdefault(step, user) != user:
            raise InputError(f"{quote(step)} is given two users", line=number)
    return plan if plan or _decided(line, verdict) == Status.SAT else None


def _decided(line: int, verdict: Status | None) -> Status:
    if verdict is None:
        raise InputError("not a solution: expected 'sat' or 'unsat', or lines such as 's1: u2'", line=line)
    if verdict not in DECIDED:
        raise InputError("the solver did not decide the problem, so there is nothing to check", line=line)
    return verdict


def _is_json(text: str) -> bool:
    return re.match(r'\s*\{\s*["}]', text) is not None


def _parse_json(text: str) -> tuple[Status | None, Members]:
    """The output of `--json`, or just an object from steps to users."""
    document = load(text)
    status = document.get("status")
    verdict = verdict_of(status) if isinstance(status, str) else None
    plan = (document.get("plan") or Members([])) if verdict or "plan" in document else document
    with blaming(line=line_of(text, ["plan"])):
        if not isinstance(plan, Members):
            raise InputError('"plan" must map steps to users')
        check_unique(plan)
    return verdict, plan
