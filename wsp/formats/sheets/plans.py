"""Plans as tables, with a row for each step and its user."""

import json
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wsp.formats.files import blaming, read_bytes, replace_file
from wsp.formats.reading import Options
from wsp.formats.sheets import words
from wsp.formats.sheets.cells import Row, Sheet, as_text, name_in
from wsp.formats.sheets.names import Known
from wsp.formats.sheets.reader import PLAN_SHEETS
from wsp.formats.sheets.words import STEP, USER, heading, word
from wsp.formats.sheets.workbooks import read_sheets, to_workbook
from wsp.formats.sheets.written import as_csv, cells_for
from wsp.formats.solution import read_solution, render_plan
from wsp.formats.text import decode, is_workbook, numbered_lines
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Plan, Problem

_Header = tuple[Sheet, int, int, int]  # the sheet, the header's index, and the columns of steps and of users


def write_plan(plan: Mapping[Any, Any] | None, path: str | PathLike[str]) -> None:
    """A table for .csv and .xlsx, and otherwise what `wsp solve` prints. None stands for unsat."""
    with blaming(path):
        content = plan_file(plan, Path(path).suffix)
    replace_file(path, content)


def plan_file(plan: Mapping[Any, Any] | None, suffix: str) -> str | bytes:
    suffix = suffix.lower()
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise InputError(f"a plan cannot be written as {suffix}: use .xlsx or .csv")
    if suffix == ".json":
        named = None if plan is None else {str(step): str(user) for step, user in plan.items()}
        return json.dumps({"status": "unsat" if plan is None else "sat", "plan": named}) + "\n"
    if suffix not in (".csv", ".xlsx"):
        return ("unsat" if plan is None else render_plan(plan)) + "\n"
    rows = [["unsat"]] if plan is None else [["step", "user"]]
    for pair in (plan or {}).items():
        cells = [cells_for([name])[name] for name in pair]
        # A workbook stores text as text, so only a name's own apostrophe needs guarding there.
        rows.append(
            cells if suffix == ".csv" else [as_text(str(name)) if str(name)[0] == "'" else str(name) for name in pair]
        )
    return as_csv(rows) if suffix == ".csv" else to_workbook({"Plan": rows})


def read_plan(
    path: str | PathLike[str], problem: Problem, options: Options | None = None, departed: bool = False
) -> Plan | None:
    """The plan in any solution file, or None for unsat.

    With `departed` it is an earlier plan: users may have left since, and steps may be gone.
    """
    options = options or Options()
    with blaming(path):
        content = read_bytes(path)
        header = _find_table(path, content, options)
        if header is None and is_workbook(content):
            return None
        if header is None:
            try:
                return read_solution(path, problem, options.encoding)
            except InputError:
                if not departed or (earlier := _with_leavers(content, problem, options)) is None:
                    raise
                return read_solution(path, earlier, options.encoding)
        return _read_table(header, problem, departed)


def _find_table(path: str | PathLike[str], content: bytes, options: Options) -> _Header | None:
    workbook = is_workbook(content)
    try:
        sheets = read_sheets(path, options.encoding, None if workbook else options.delimiter, content)
    except InputError:
        if workbook:
            raise
        return None
    named = [sheet for sheet in sheets if PLAN_SHEETS.fullmatch(word(sheet.name))]
    headers = [header for sheet in named or sheets for header in _headers(sheet)]
    if len(headers) > 1:
        raise InputError(f"sheets {quote(headers[0][0].name)} and {quote(headers[1][0].name)} could both be the plan")
    if workbook and not headers and not any(row.filled == ["unsat"] for sheet in sheets for row in sheet.rows[:1]):
        raise InputError("the workbook holds no plan: a plan is a table with the header step,user")
    return headers[0] if headers else None


def _headers(sheet: Sheet) -> Iterator[_Header]:
    for index, row in enumerate(sheet.rows[:20]):
        found = sorted(
            (heading(row[column]).doubt, column) for column in row.columns if not heading(row[column]).numbered
        )
        steps, users = ([column for _, column in found if heading(row[column]).axis == axis] for axis in (STEP, USER))
        if steps and users:
            yield sheet, index, steps[0], users[0]
            return


def _read_table(header: _Header, problem: Problem, departed: bool) -> Plan:
    sheet, index, step_column, user_column = header
    steps, users = Finder(STEP, problem.steps), Finder(USER, problem.users)
    plan: Plan = {}
    for row in sheet.rows[index + 1 :]:
        if not steps.has(row[step_column]):
            first = row.filled[0]
            aside = len(row.filled) == 1 or words.is_remark(first) or words.is_total(first)
            if aside or row.cells == sheet.rows[index].cells or (departed and any(map(steps.has, _column(header)))):
                continue
        step, cell = steps.find(row, step_column), row[user_column]
        if not users.has(cell) and words.is_nobody(cell):
            continue
        user = name_in(cell) if departed and not users.has(cell) else users.find(row, user_column)
        if plan.setdefault(step, user) != user:
            raise row.error(f"{quote(step)} is given two users")
    return plan


def _column(header: _Header) -> Iterator[str]:
    return (row[header[2]] for row in header[0].rows[header[1] + 1 :])


def _with_leavers(content: bytes, problem: Problem, options: Options) -> Problem | None:
    """The problem with the further steps and users that an earlier `wsp solve` printed."""
    text = decode(content, options.encoding)
    try:
        pairs = list(json.loads(text)["plan"].items())
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pairs = [line.split(": ", 1) for _, line in numbered_lines(text) if ": " in line and '"' not in line]
    steps, users = Finder(STEP, problem.steps), Finder(USER, problem.users)
    if not any(steps.has(step) for step, _ in pairs):
        return None
    gone = [step for step, user in pairs if not steps.has(step) and users.has(str(user))]
    left = [str(user) for step, user in pairs if steps.has(step) and not users.has(str(user))]
    return Problem(dict.fromkeys([*problem.steps, *gone], ()), users=[*problem.users, *left])


class Finder:
    """The problem's own step or user for a cell. Steps and users called s1 and u1 may go by bare numbers."""

    def __init__(self, what: str, names: tuple[Any, ...]) -> None:
        self._what = what
        self.names = {str(name): name for name in names}
        self.known = Known(self.names)

    def _text(self, cell: str) -> str | None:
        found = self.known.find(cell)
        number = word(cell).removeprefix(self._what).strip()
        return self.known.find(self._what[0] + number) if found is None and number.isdigit() else found

    def has(self, cell: str) -> bool:
        return self._text(cell) is not None

    def find(self, row: Row, column: int) -> Any:
        if (text := self._text(row[column])) is None:
            raise row.error(unknown(self._what, name_in(row[column]), self.names), column)
        return self.names[text]
