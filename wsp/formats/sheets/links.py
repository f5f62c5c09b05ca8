"""What a table of people says, whatever its shape, and the checks that grids and lists share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row, name_in
from wsp.formats.sheets.layout import Table
from wsp.formats.sheets.marks import MARKS, mark
from wsp.formats.sheets.names import Place, spelling
from wsp.formats.sheets.words import USER, heading, word
from wsp.model.errors import quote

_REVIEWS = re.compile(r"\b(status|decision|outcome|result|recommendation|verdict|review|request)\b")
_WITHDRAWS = re.compile(r"(to be |to )?(remov|revok|reject|withdr|declin|cancel|refus|delet|pending|not approved)")


@dataclass
class Links:
    """Users or roles, and the steps or roles that they hold. Each name comes with the cell that first has it."""

    table: Table
    holder_axis: str | None  # None when the table does not say whether they are users or roles
    held_axis: str
    holders: dict[str, Place] = field(default_factory=dict)
    held: dict[str, Place] = field(default_factory=dict)
    holders_of: dict[str, list[str]] = field(default_factory=dict)
    open_to_all: list[str] = field(default_factory=list)  # what "everyone" holds
    holding_all: list[str] = field(default_factory=list)


def with_whole_names(table: Table, account: Account) -> Table:
    """Join a column of first names and one of last names."""
    headings = [word(cell) for cell in table.header.cells]
    given = next((column for column, text in enumerate(headings) if text in words.GIVEN_NAMES), None)
    family = next((column for column, text in enumerate(headings) if text in words.FAMILY_NAMES), None)
    if given is None and family is not None and "name" in headings:
        given = headings.index("name")
    if given is not None and family is None and "name" in headings:
        family = headings.index("name")
    if given is not None and family is not None:
        account.note("first and last names are joined")
        for row in (table.header, *table.body):
            row.cells.extend([""] * (max(given, family) + 1 - len(row.cells)))
            whole = "Name" if row is table.header else f"{row[given]} {row[family]}".strip()
            row.cells[given], row.cells[family] = whole, ""
    return table


def best_column(table: Table, columns: Sequence[int], account: Account) -> int:
    """Of several columns about one thing, the one that rules go by, or else the one with names and not codes."""

    def merit(column: int) -> tuple[object, ...]:
        values, found = set(table.values(column)), heading(table.header[column])
        mentioned = len(account.mentioned.intersection(map(spelling, values))) if found.axis != USER else 0
        return not values, -mentioned, all(map(words.is_number, values)), found.doubt, column

    return min(columns, key=merit)


def check_in_force(header: Row, rows: Sequence[Row], column: int, name_column: int | None) -> None:
    """A column that is left out must not say that a row no longer counts."""
    text = word(header[column])
    for row in rows:
        cell = row[column]
        meaning = MARKS.get(mark(cell))
        if text in words.IN_FORCE:
            lapsed = not meaning and word(cell) not in words.IN_FORCE
        elif text in words.OUT_OF_FORCE:
            lapsed = bool(cell) and meaning is not False
        else:
            status = bool(re.search(r"\b(status|state|access|permission|rights?|effect|grant)\b", text))
            lapsed = text not in words.NOTES and word(cell) in words.OUT_OF_FORCE
            lapsed |= status and meaning is False and not words.is_number(cell) and word(cell) not in ("", "-", "n a")
            lapsed |= bool(_REVIEWS.search(text) and _WITHDRAWS.match(word(cell)))
        if lapsed:
            name = row.label if name_column is None else row[name_column] or row.label
            raise row.error(
                f"{quote(cell)} under {quote(header[column])} suggests that this row does not count: give"
                f" {flag('ignore', cell if word(cell) in words.OUT_OF_FORCE else name)} to leave it out,"
                f" or {flag('ignore', header[column])} to count every row",
                column,
            )


def note_details(header: Row, rows: Sequence[Row], column: int, name_column: int, account: Account) -> None:
    """Keep what a column says of each user: rules may need teams and ranks, and codes tell namesakes apart."""
    text = word(header[column])
    for detail, headings in (("team", words.TEAMS), ("rank", words.RANKS), ("capacity", words.CAPACITIES)):
        if text in headings:
            places = account.details.setdefault((detail, text), [])
            places += [(name_in(row[name_column]), row, column) for row in rows if row[column] and row[name_column]]
    found = heading(header[column])
    if (found.axis == USER and found.doubt == 2) or text in ("email", "e mail", "username", "login"):
        check_codes(header, rows, column, name_column, account)


def check_codes(header: Row, rows: Sequence[Row], column: int, name_column: int, account: Account) -> None:
    code_of: dict[str, Row] = {}
    name_of: dict[str, Row] = {}
    for row in rows:
        name, code = row[name_column], row[column].casefold()
        if not name or words.is_nobody(code):
            continue
        namesake, holder = code_of.setdefault(name, row), name_of.setdefault(code, row)
        if namesake[column].casefold() != code:
            doubt = f"{quote(name)} has another {header[column]} on line {namesake.line}, so they may be two people"
        elif holder[name_column] != name and not account.keeps(name):
            doubt = f"{quote(name)} shares this {header[column]} with {quote(holder[name_column])}, so they may be one"
        else:
            continue
        raise row.error(
            f"{doubt}: give {flag('ignore', header[name_column])} to go by the codes,"
            f" or {flag('ignore', header[column])} to go by the names",
            column,
        )


def is_title_among(rows: Sequence[Row], index: int, side: int, account: Account) -> bool:
    """Whether a lone cell among the users is a title or footer. An idle user changes no plan, so a guess is safe."""
    row = rows[index]
    if account.keeps(row[side]) or spelling(row[side]) in account.cited:
        return False
    sample = [*rows[:30], *rows[-30:]]
    if not words.looks_like(row[side], (each[side] for each in sample if len(each.filled) > 1 and each[side])):
        return any(len(each.filled) > 1 for each in sample)
    if row.apart and not all(each.apart for each in rows[1:30]):
        return True
    # Section titles start with the first row, and each has rows under it.
    lone = [position for position, each in enumerate(rows[:200]) if len(each.filled) == 1]
    spread = len(lone) > 1 and lone[0] == 0 and all(first + 1 < second for first, second in pairwise(lone))
    return spread and lone[-1] < len(rows) - 1 and index < len(rows) - 1


def ask_about_blank(row: Row, column: int, above: str) -> Exception:
    return row.error(
        f"this row has no name here, as if the cell were merged with {quote(name_in(above))} above: give"
        " --blanks above to repeat the name above each empty cell, or --blanks nobody",
        column,
    )
