"""Problem files. Reading recognises a format by its content; writing goes by the file's suffix."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from wsp.formats import course, dimacs, edge_list, json_format, matrix, models, spreadsheet
from wsp.formats.files import blaming, read_bytes, replace_file
from wsp.formats.reading import NotAProblem, Options, Reading
from wsp.formats.text import content_lines, decode, decode_loosely
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Problem, require_problem

WRITERS: dict[str, Callable[..., str]] = {
    "course": course.render,
    "matrix": matrix.render,
    "dimacs": dimacs.render,
    "json": json_format.render,
    "csv": spreadsheet.render,
    **models.WRITERS,
}
SUFFIXES = {".txt": "course", ".wsp": "course", ".col": "dimacs", ".json": "json", ".csv": "csv"}


def read(
    path: str | PathLike[str],
    *,
    users: int | None = None,
    rules: str | PathLike[str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Problem:
    """Read a problem in any format. Bad input raises `InputError`, with the file, line and cause.

    `users` is the number of users for a DIMACS graph, and `rules` a second CSV file of rules.
    `encoding` and `delimiter` settle a file that is ambiguous.
    """
    return read_any(path, users, rules, encoding, delimiter, strict=True)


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
    users, rules, encoding, delimiter = options.users, options.rules, options.encoding, options.delimiter
    with blaming(path):
        content = read_bytes(path)
        # Only JSON and CSV hold names, so only they need the right code page.
        text = decode_loosely(content, encoding)
        found = _recognise(text, Path(path).suffix, users is not None)
        if rules is not None and found != "csv":
            raise InputError(f"--rules goes with a CSV file, and this is a {found} file")
        if users is not None and found not in ("dimacs", "graph") and strict:
            raise InputError(f"--users goes with a DIMACS graph or an edge list, and this is a {found} file")
        if found == "dimacs":
            return dimacs.parse(text, users)
        if found == "graph":
            return edge_list.parse(decode(content, encoding), users, Path(path).suffix)
        if found == "json":
            return Reading(json_format.parse(decode(content, encoding)))
        if found == "csv":
            return Reading(spreadsheet.parse(path, decode(content, encoding), rules, encoding, delimiter))
        return (matrix if found == "matrix" else course).parse(text, options.idle_users)


def rules_beside(path: str | PathLike[str]) -> Path | None:
    """NAME-rules.csv, if the file is a spreadsheet called NAME and has such a neighbour."""
    file = Path(path)
    if file.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"):
        return None
    rules = file.with_name(f"{file.stem}-rules.csv")
    return rules if rules.is_file() else None


def write(problem: Problem, path: str | PathLike[str], *, format: str | None = None) -> None:
    """Write the problem, replacing the file atomically. A format that cannot hold a rule refuses.

    `format` is "course", "matrix", "dimacs", "json" or "csv". The first three number the steps and users, as
    do the models for other tools: "cnf", "opb", "lp" and "mzn".
    """
    require_problem(problem)
    with blaming(path):
        text = render(problem, format or format_for(path))
    replace_file(path, text)


def render(problem: Problem, format: str) -> str:
    if format not in WRITERS:
        raise InputError(f"{unknown('format', format, WRITERS)} (the formats are {', '.join(WRITERS)})")
    return WRITERS[format](problem)


def format_for(path: str | PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    known = SUFFIXES | {f".{format}": format for format in models.WRITERS}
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
        raise InputError("this is a solution, not a problem", line=number)
    if spreadsheet.recognise(text):
        return "csv"
    raise InputError(
        "not a problem file: expected a '#Steps:' header, a 'p edge' line, JSON or a CSV table", line=number
    )
