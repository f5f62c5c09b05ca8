"""The plan in what a SAT, pseudo-Boolean, MIP or MiniZinc solver printed for one of our models."""

import re
from collections.abc import Iterator, Sequence

from wsp.formats.dimacs import is_number
from wsp.formats.models.boolean import assignments
from wsp.formats.numbered import Labels
from wsp.model.errors import InputError, quote
from wsp.model.names import Step, User, counted
from wsp.model.problem import Problem

Lines = Sequence[tuple[int, str]]
Choice = tuple[int, Step, User]  # with its line

_LITERAL = re.compile(r"([-~]?)x?([0-9]{1,18})")
_NAMED_VALUE = re.compile(r"(?:\d+\s+)?x_(\d+)_(\d+)[\s=*]+([^\s:]+)(?:\s[^:]*|\s+\(obj:.*)?")
_XML_VALUE = re.compile(r'<variable name="x_(\d+)_(\d+)"[^>]* value="([^"]*)".*')
_ARRAY = re.compile(r"user\s*=\s*(?:array1d\([^,]*,\s*)?\[([\d\s,]*)\]\)?;?")
_TOLERANCE = 1e-4  # MIP solvers round


def choices(lines: Lines, problem: Problem) -> Iterator[Choice] | None:
    """None if no line has the form of such an answer."""
    if arrays := [(number, found[1]) for number, line in lines if (found := _ARRAY.fullmatch(line))]:
        return _from_array(*arrays[-1], Labels(problem))  # an optimiser prints its best plan last
    values = [(number, _NAMED_VALUE.fullmatch(line) or _XML_VALUE.fullmatch(line)) for number, line in lines]
    if named := [(number, found) for number, found in values if found]:
        return _from_values(named, Labels(problem))
    if marked := _last_solution(lines):
        return _from_literals(marked, problem)
    return None


def bare_choices(lines: Lines, problem: Problem) -> list[Choice]:
    """From a line of literals alone, as MiniSat and PySAT give it. A lone number is a time or a count."""
    for number, line in lines:
        words = re.split(r"[\s,]+", line.strip("[] "))
        if len(words) > 1 and all(map(_LITERAL.fullmatch, words)) and (words[-1] == "0" or "-" in line):
            return list(_from_literals([(number, " ".join(words))], problem))
    return []


def _last_solution(lines: Lines) -> Lines:
    """The last run of lines that start with "v", without that mark."""
    run: list[tuple[int, str]] = []
    interrupted = False
    for number, line in lines:
        mark, *words = line.split()
        if mark == "v" and words and all(map(_LITERAL.fullmatch, words)):
            if interrupted and words[0].lstrip("-~x") == "1":
                run = []
            run.append((number, " ".join(words)))
            interrupted = words[-1] == "0"
        else:
            interrupted = True
    return run


def _from_literals(lines: Lines, problem: Problem) -> Iterator[Choice]:
    true = {int(digits): number for number, line in lines for sign, digits in _LITERAL.findall(line) if not sign}
    for variable, (step, user) in enumerate(assignments(problem, Labels(problem)), 1):
        if variable in true:
            yield true[variable], step, user


def _from_values(values: Sequence[tuple[int, re.Match[str]]], labels: Labels) -> Iterator[Choice]:
    steps, users = ({label: name for name, label in names.items()} for names in (labels.step, labels.user))
    for number, found in values:
        step, user, value = found.groups()
        if step not in steps or user not in users:
            raise InputError(f"this problem's model has no variable {quote(f'x_{step}_{user}')}", line=number)
        if not is_number(value) or min(abs(float(value)), abs(float(value) - 1)) > _TOLERANCE:
            raise InputError(f"x_{step}_{user} is {quote(value)}, not 0 or 1: did the solver finish?", line=number)
        if float(value) > 0.5:
            yield number, steps[step], users[user]


def _from_array(line: int, text: str, labels: Labels) -> Iterator[Choice]:
    numbers = text.replace(",", " ").split()
    if len(numbers) != len(labels.step):
        raise InputError(
            f"the answer has {counted(len(numbers), 'step')}, and the problem {len(labels.step)}", line=line
        )
    users = {label: user for user, label in labels.user.items()}
    for step, number in zip(labels.steps_in_order, numbers, strict=True):
        if number not in users:
            raise InputError(f"unknown user {quote(number)}: users run from 1 to {len(users)}", line=line)
        yield line, step, users[number]
