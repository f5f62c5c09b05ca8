"""Problem files. Reading recognises a format by its content; writing goes by the file's suffix."""

import logging
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

from wsp.formats import course, dimacs, edge_list, json_format, matrix, models
from wsp.formats.files import blaming, read_bytes, replace_file
from wsp.formats.reading import NotAProblem, Options, Reading
from wsp.formats.sheets.cells import DELIMITERS
from wsp.formats.text import content_lines, decode, decode_loosely, is_workbook
from wsp.model.errors import InputError, printable, quote, unknown
from wsp.model.problem import Problem, require_problem


def _render_csv(problem: Problem) -> str:
    from wsp.formats.sheets.written import render

    return render(problem)


WRITERS: dict[str, Callable[..., str]] = {
    "course": course.render,
    "matrix": matrix.render,
    "dimacs": dimacs.render,
    "json": json_format.render,
    "csv": _render_csv,
    **models.WRITERS,
}
SUFFIXES = {".txt": "course", ".wsp": "course", ".col": "dimacs", ".json": "json", ".csv": "csv"}
_SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
READ_SUFFIXES = tuple(dict.fromkeys((*SUFFIXES, *_SHEET_SUFFIXES, ".wcol", *edge_list.SUFFIXES)))


def read(
    path: str | PathLike[str],
    *,
    users: int | None = None,
    rules: str | PathLike[str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    idle_users: bool = False,
    steps_in: str | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
    yes: Sequence[str] = (),
    no: Sequence[str] = (),
    same: Sequence[str] = (),
    blanks: str | None = None,
    cells: str | None = None,
    conflict: Sequence[str] = (),
) -> Problem:
    """Read a problem in any format. Bad input raises `InputError`, with the file, line and cause.

    `users` is the number of users for a graph, and `rules` a second sheet of rules. With `idle_users`, a user
    with no line in a course file may do nothing. The rest settle a doubt, as the flags of the same names do:
    an error names the one to give. Whatever is assumed or ignored is logged as a warning.
    """
    options = Options(
        users, rules, encoding, delimiter, idle_users, steps_in, ignore, keep, yes, no, same, blanks, cells, conflict
    )
    reading = load(path, options)
    if remarks := reading.remarks() + ["Minimise-users is left to wsp.optimise"] * reading.fewest_users:
        logging.getLogger("wsp").warning("%s", printable(f"{path}: {'; '.join(remarks)}"))
    return reading.problem


def read_any(
    path: str | PathLike[str],
    users: int | None = None,
    rules: str | PathLike[str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    strict: bool = False,
) -> Problem:
    """As `read`; unless `strict`, `users` is for whichever files of a mixed folder are graphs."""
    return load(path, Options(users, rules, encoding, delimiter), strict).problem


def load(path: str | PathLike[str], options: Options, strict: bool = True) -> Reading:
    """The problem with an account of its file. Unless `strict`, an option for another format is no error."""
    users, rules, encoding = options.users, options.rules, options.encoding
    with blaming(path):
        content = read_bytes(path)
        # Only JSON and CSV hold names, so only they need the right code page.
        text = "" if is_workbook(content) else decode_loosely(content, encoding)
        found = "spreadsheet" if is_workbook(content) else _recognise(text, Path(path).suffix, users is not None)
        if rules is not None and found != "spreadsheet":
            raise InputError(f"--rules goes with a spreadsheet, and this is a {found} file")
        if users is not None and found not in ("dimacs", "graph") and strict:
            raise InputError(f"--users goes with a DIMACS graph or an edge list, and this is a {found} file")
        if found == "dimacs":
            return dimacs.parse(text, users)
        if found == "graph":
            return edge_list.parse(decode(content, encoding), users, Path(path).suffix)
        if found == "json":
            return Reading(json_format.parse(decode(content, encoding)))
        if found == "spreadsheet":
            from wsp.formats.sheets.reader import read_problem

            return read_problem(path, content, options)
        return (matrix if found == "matrix" else course).parse(text, options.idle_users)


def rules_beside(path: str | PathLike[str]) -> Path | None:
    """NAME-rules.csv, if the file is a spreadsheet called NAME and has such a neighbour."""
    file = Path(path)
    if file.suffix.lower() not in _SHEET_SUFFIXES:
        return None
    rules = file.with_name(f"{file.stem}-rules.csv")
    return rules if rules.is_file() else None


def write(problem: Problem, path: str | PathLike[str], *, format: str | None = None) -> None:
    """Write the problem, replacing the file atomically. A format that cannot hold a rule refuses.

    `format` is "course", "matrix", "dimacs", "json", "csv" or "xlsx". The first three number the steps and users, as
    do the models for other tools: "cnf", "opb", "lp" and "mzn".
    """
    require_problem(problem)
    with blaming(path):
        content = file_content(problem, format or format_for(path))
    replace_file(path, content)


def file_content(problem: Problem, format: str) -> str | bytes:
    if format != "xlsx":
        return render(problem, format)
    from wsp.formats.sheets import workbooks, written

    return workbooks.to_workbook({written.SHEET_NAME: written.rows_of(problem)})


def render(problem: Problem, format: str) -> str:
    if format == "xlsx":
        raise InputError("a workbook is no text, so it needs a file to go to")
    if format not in WRITERS:
        raise InputError(f"{unknown('format', format, WRITERS)} (the formats are {', '.join(WRITERS)})")
    return WRITERS[format](problem)


def format_for(path: str | PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    known = SUFFIXES | {f".{format}": format for format in ("xlsx", *models.WRITERS)}
    if suffix and suffix not in known:
        raise InputError(f"the suffix {quote(suffix)} names no format: use {', '.join(known)} or --format", path)
    return known.get(suffix, "course")


def _recognise(text: str, suffix: str, has_users: bool) -> str:
    if not text or text.isspace():
        raise InputError("the file is empty", line=1)
    if json_format.recognise(text):
        return "json"
    if course.recognise(text):
        return "matrix" if matrix.recognise(text) else "course"
    if models.recognise(text):
        raise NotAProblem(
            "this is a model for another tool, which cannot be read back: give the problem itself", line=1
        )
    if dimacs.recognise(text):
        return "dimacs"
    if edge_list.recognise(text, suffix, has_users):
        return "graph"
    number, first = next(content_lines(text), (1, ""))
    if first.lower() in ("sat", "unsat"):
        raise NotAProblem("this is a solution, not a problem", line=number)
    if any(delimiter in text for delimiter in DELIMITERS):
        return "spreadsheet"
    raise NotAProblem(
        "not a problem file: expected a '#Steps:' header, a 'p edge' line, JSON or a CSV table", line=number
    )
