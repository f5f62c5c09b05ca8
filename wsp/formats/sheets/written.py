"""The form in which we write a problem. A sheet in exactly this form is read literally, with no guessing."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from wsp.formats.numbered import steps_by_user
from wsp.formats.reading import Options
from wsp.formats.sheets.account import Account
from wsp.formats.sheets.cells import Row, as_text, name_in, to_csv
from wsp.formats.sheets.keywords import OR_EQUAL
from wsp.formats.sheets.layout import Shape, Table
from wsp.formats.sheets.names import Known
from wsp.formats.sheets.rules import RuleTable
from wsp.formats.sheets.words import phrases
from wsp.formats.storable import require_storable
from wsp.model import rules as kinds
from wsp.model.errors import InputError, abridged, quote
from wsp.model.limits import check_size
from wsp.model.problem import Problem

SHEET_NAME = "wsp problem 1"  # the number is the version of the form
_RULES_HEADER = ["rule", "limit", "steps"]
# These get an apostrophe. They are part of the form: with others, files already written would not be recognised.
_RESERVED_MARKS = {"1,0", "0,0"} | phrases(
    "x, yes, y, true, 1, 1.0, ✓, ✔, √, 是, ja, oui, wahr, vrai, no, n, false, 0, 0.0, -, –, 否, nein, non, falsch, faux"
)
_RESERVED_WORDS = phrases(
    "user, users, username, user name, user id, name, person, people, who, employee, staff, resource, resources,"
    "supplier, suppliers, 用户, 资源, 姓名, step, steps, step name, task, tasks, activity, 步骤, 任务,"
    "rule, rules, constraint, constraints, kind, type, 规则, 约束"
)


def render(problem: Problem) -> str:
    return as_csv(rows_of(problem))


def as_csv(rows: Iterable[Sequence[str]]) -> str:
    text = to_csv(rows)
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel assumes a legacy code page


def rows_of(problem: Problem) -> Iterator[list[str]]:
    require_storable(problem)
    step_cell, user_cell = cells_for(problem.steps), cells_for(problem.users)
    yield ["user", *step_cell.values()]
    for user, allowed in zip(problem.users, steps_by_user(problem), strict=True):
        yield [user_cell[user], *("x" if cell else "" for cell in allowed.tolist())]
    yield from ([], _RULES_HEADER)
    for rule in problem.constraints:
        kind = OR_EQUAL if isinstance(rule, kinds.Outranks) and rule.or_equal else rule.kind
        first = [kind, str(getattr(rule, "r", "")), *(step_cell[step] for step in rule.steps)]
        if isinstance(rule, kinds.Capacity) and rule.users:
            yield [*first, *(user_cell[user] for user in rule.users)]
            continue
        yield first
        for keyword, limit, users in _followers(rule):
            yield [keyword, limit, *(user_cell[user] for user in users)]


def read_literally(rows: Sequence[Row], padded: bool = False) -> Problem | None:
    """The problem that we would write as just these rows, if there is one. A workbook's rows come `padded`."""
    end = next((index for index, row in enumerate(rows) if row.apart), 0)
    if not end or rows[0][0] != "user" or rows[end].filled != _RULES_HEADER:
        return None
    steps = list(map(name_in, rows[0].filled[1:]))
    users = [name_in(row[0]) for row in rows[1:end]]
    check_size(len(steps), len(users), rows[0].line)
    authorisations: dict[str, list[str]] = {step: [] for step in steps}
    for user, row in zip(users, rows[1:end], strict=True):
        for step, cell in zip(steps, row.cells[1:], strict=False):
            if cell:
                authorisations[step].append(user)
    table = RuleTable(Table(Shape.RULES, rows[end], body=list(rows[end + 1 :])), Account(Options()), literal=True)
    try:
        problem = Problem(authorisations, [rule for rule, _ in table.read(Known(steps), Known(users))], users=users)
        again = list(filter(None, rows_of(problem)))
    except InputError:
        return None
    if padded:
        again = [cells + [""] * (len(rows[0].cells) - len(cells)) for cells in again]
    return problem if again == [row.cells for row in rows] else None


def cells_for(names: Iterable[Any]) -> dict[Any, str]:
    cells: dict[Any, str] = {}
    taken: set[str] = set()
    for name in names:
        text = str(name)
        clean = text and text.isprintable() and text == unicodedata.normalize("NFC", " ".join(text.split()))
        look = unicodedata.normalize("NFKC", text).casefold().rstrip(".,;")
        if not clean or look in taken:
            raise InputError(f"a sheet cannot keep the name {quote(name)} exact and distinct; write JSON instead")
        taken.add(look)
        heading = re.sub(r"[\s_-]+", " ", text.casefold()).strip(" :")
        reserved = text.casefold() in _RESERVED_MARKS or heading in _RESERVED_WORDS
        cells[name] = f"'{text}" if text.startswith("#") or reserved else as_text(text)
    return cells


def _followers(rule: kinds.Constraint) -> Iterator[tuple[str, str, Iterable[Any]]]:
    if isinstance(rule, kinds.OneTeam) and not rule.teams:
        raise InputError(f"a sheet cannot hold a rule with no teams ({abridged(rule)}); write JSON instead")
    if isinstance(rule, kinds.OneTeam | kinds.DifferentTeams):
        yield from (("team", "", team) for team in rule.teams)
    elif isinstance(rule, kinds.SuperUserAtLeast | kinds.Capacity) and rule.users is not None:
        yield "users", "", rule.users
    elif isinstance(rule, kinds.AssignmentDependent):
        yield from (("if", "", rule.users_a), ("then", "", rule.users_b))
    elif isinstance(rule, kinds.Outranks):
        peers: dict[Any, list[Any]] = {}
        for user, rank in rule.ranks.items():
            peers.setdefault(rank, []).append(user)
        yield from (("rank", _exactly(rank), users) for rank, users in peers.items())


def _exactly(rank: Any) -> str:
    if rank == int(rank):
        return str(int(rank))
    return repr(float(rank)) if rank == float(rank) else f"'{Fraction(rank)}"
