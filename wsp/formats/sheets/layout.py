"""Finding the tables of a sheet, and telling their headers from titles."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.keywords import keyword
from wsp.formats.sheets.marks import MARKS, TICKS, is_mark, legend_in, mark, settled
from wsp.formats.sheets.names import spelling
from wsp.formats.sheets.words import ROLE, STEP, USER, corner, heading, word

_LOOK_AHEAD = 25
SEVERITIES = words.phrases("h, m, l, high, medium, low, critical, conflict, incompatible, !, ⚠")
_ENDINGS = words.phrases("legend, key, notes, note, key to symbols, symbols")


class Shape(Enum):
    GRID = auto()  # marks under headings
    PAIRS = auto()  # a row a pair, such as user,step
    ROSTER = auto()  # users, steps or roles with details, but no pairs
    RULES = auto()
    CONFLICTS = auto()  # a row a pair of steps
    MATRIX = auto()  # a grid of steps against steps


@dataclass
class Table:
    shape: Shape
    header: Row
    titles: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in (self.header, *self.body))

    def values(self, column: int) -> list[str]:
        return [cell for row in self.body if (cell := row[column])]


def find_tables(rows: Sequence[Row], account: Account) -> tuple[list[Table], list[Row]]:
    """The tables, and the rows that belong to none."""
    finder = _Finder(account)
    tables, loose = [], []
    for part in finder.side_by_side(rows):
        found, rest = finder.stacked(part)
        tables += found
        loose += rest
    return tables, loose


def is_pair_heading(cell: str) -> bool:
    """Such as "Activity B" or "Conflicts with"."""
    found = heading(cell)
    return (found.axis == STEP and found.numbered) or bool(words.OPPOSITES.fullmatch(word(cell)))


class _Finder:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._given = settled(account)

    def _is_mark(self, cell: str) -> bool:
        return is_mark(cell) or (bool(cell) and mark(cell) in self._given)

    def side_by_side(self, rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
        """An empty column parts two tables if each side makes sense alone; otherwise it is a spacer."""
        used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
        top = rows[: 2 * _LOOK_AHEAD]
        for gutter in [column + 1 for column in sorted(used)[1:-1] if column + 1 not in used][:_LOOK_AHEAD]:
            left, (right, rest) = self.stacked(_part(top, 0, gutter))[0], self.stacked(_part(top, gutter, None))
            whole = any(table.shape is not Shape.GRID or _side(table.header) for table in right)
            if any(table.shape is not Shape.ROSTER for table in left) and (whole or any(map(legend_in, rest))):
                yield _part(rows, 0, gutter)
                rows = _part(rows, gutter, None)
                top = rows[: 2 * _LOOK_AHEAD]
        yield rows

    def stacked(self, rows: Sequence[Row]) -> tuple[list[Table], list[Row]]:
        tables: list[Table] = []
        loose: list[Row] = []
        table, settled_in, titles = None, False, []
        for index, row in enumerate(rows):
            filled = row.filled
            if table and len(filled) > 1 and _repeats(row, table.header):
                self._account.ignore_row(row)
                continue
            opening = not settled_in or row.apart or len(rows[index - 1].filled) == 1
            shape = self._shape(rows, index, opening, settled_in) if len(filled) > 1 else None
            if table and not settled_in and shape is Shape.GRID and _is_subheading(row, table):
                loose.append(row)
            elif shape:
                if table and not settled_in and (table.shape is not Shape.RULES or shape is Shape.RULES):
                    # What looked like a header has nothing under it, so it was a title.
                    titles = [*tables.pop().titles, table.header, *table.body]
                    loose += [table.header, *table.body]
                    row = _under(table.header, row) if not table.body and not row.apart else row
                elif table:
                    titles = _take_titles(table.body)
                    loose += titles
                table, settled_in, titles = Table(shape, row, titles), False, []
                tables.append(table)
            elif table and not (settled_in and self._ends_table(row, table)):
                table.body.append(row)
                if not settled_in:
                    settled_in = any(map(self._is_mark, filled[1:])) if table.shape is Shape.GRID else len(filled) > 1
                    settled_in |= table.shape is Shape.GRID and any(map(_is_grade, filled[1:]))
            else:
                table, settled_in = None, False
                loose.append(row)
                titles.append(row)
        for each in tables:
            if each.shape is Shape.GRID:
                _recognise_matrix(each)
        return tables, loose

    def _ends_table(self, row: Row, table: Table) -> bool:
        first, *rest = row.filled
        if self._account.keeps(first):
            return False
        if word(first) in _ENDINGS and (row.apart or first.endswith(":")) and not any(map(self._is_mark, rest)):
            return True
        return row.apart and table.shape is not Shape.RULES and bool(legend_in(row)) and not row[0].isdigit() and (
            len(first) == 1 or "=" in first
        )  # fmt: skip

    def _shape(self, rows: Sequence[Row], index: int, opening: bool, inside: bool) -> Shape | None:
        row = rows[index]
        first, *rest = row.filled
        plain = _is_axis(first)
        if not (opening or plain or any(word(cell) in words.RULES for cell in row.filled[:6])):
            return None
        if (inside or not plain) and self._is_data(row, inside and not plain):
            return None
        below = _below(rows, index)
        marked = {
            column
            for column in row.columns
            if (cells := [each[column] for each in below if each[column]])
            and 2 * sum(self._is_mark(cell) or _is_grade(cell) for cell in cells) >= len(cells)
            and any(any(each.cells[:column]) for each in below)
            and not (plain and column == row.columns[0])
        }
        if _heads_rules(row, below):
            return Shape.RULES
        labelled = any(cell.endswith(":") for cell in row.filled) and not all(cell.endswith(":") for cell in rest)
        if labelled or not (opening or plain):
            return None
        axes = {column: heading(row[column]) for column in row.columns if column not in marked}
        axes = {column: found for column, found in axes.items() if found.axis}
        steps = [column for column in marked if not _is_about_row(row[column])]
        pair = [column for column in row.columns if column not in marked and is_pair_heading(row[column])]
        sides = set(pair) | {column for column, found in axes.items() if found.axis == STEP}
        if pair and len(sides) > 1 and opening:
            holders = [column for column, found in axes.items() if found.axis != STEP and column < pair[0]]
            if not any(axes[column].doubt == 0 for column in holders):
                return Shape.CONFLICTS
        kinds = {found.axis for found in axes.values()}
        kinds |= {USER for cell in row.filled if word(cell) in words.STAND_INS and not steps and STEP in kinds}
        named = any(not found.numbered for found in axes.values())
        all_known = all(_is_axis(cell) or _is_about_row(cell) for cell in row.filled)
        if named and len(kinds) > 1 and len(steps) <= (kinds >= {USER, STEP}) and (opening or all_known):
            return Shape.PAIRS
        if steps or (marked and named and not all_known):
            return Shape.GRID if self._heads_grid(row, below, marked, named) else None
        if named and all_known and opening and (not inside or row.apart):
            return Shape.GRID if any(word(row[column]) in words.NOTES for column in marked) else Shape.ROSTER
        return None

    def _is_data(self, row: Row, likely: bool) -> bool:
        first, *rest = row.filled
        marks = set(map(mark, rest))
        if all(map(self._is_mark, set(rest))) or words.is_total(first) or marks & (TICKS | {"x"}):
            return not (row[0] == "" and len(marks) == len(rest) > 1 and not likely and mark(first) == "a")
        return likely and any(MARKS.get(each) and each != "1" for each in marks)

    def _heads_grid(self, row: Row, below: Sequence[Row], marked: set[int], named: bool) -> bool:
        def marks_in(each: Row) -> list[int]:
            return [column for column in each.columns[1:] if self._is_mark(each[column]) or _is_grade(each[column])]

        if named or any(corner(cell)[0] and not heading(cell).numbered for cell in row.filled[:1]):
            return True
        if not marks_in(below[0]) and any(below[0][column] for column in marked):
            return False  # the next row is more of a header than this one
        beyond = [each for each in below if marks_in(each) and marks_in(each)[-1] > row.columns[-1]]
        # Two cells with no known heading are a line of a title block, such as Report,2024 above Version,1.
        return 2 * len(beyond) <= len(below) and (len(row.filled) > 2 or row.columns[0] in marked)


def _is_axis(cell: str) -> bool:
    return bool(corner(cell)[0]) and not heading(cell).numbered


def _side(header: Row) -> str | None:
    return corner(header.filled[0])[0] if _is_axis(header.filled[0]) else None


def _is_grade(cell: str) -> bool:
    """What a conflict matrix may have for a mark."""
    return mark(cell) in SEVERITIES or word(cell) in ("sod", "bod", "so d", "separation", "binding")


def _is_about_row(cell: str) -> bool:
    text = word(cell)
    stock = text in words.IN_FORCE or text in words.OUT_OF_FORCE or text in words.TRAITS
    return stock or words.is_detail(cell, exactly=True) or text.endswith((" level", " rating", " id", " date"))


def _below(rows: Sequence[Row], index: int) -> list[Row]:
    """The next rows of several cells, as far as the next plain header."""
    found: list[Row] = []
    for row in rows[index + 1 : index + 1 + _LOOK_AHEAD]:
        first, *rest = row.filled
        if not rest:
            continue
        titled = _is_axis(first) or any(word(cell) in words.RULES or is_pair_heading(cell) for cell in row.filled[:6])
        if found and not any(map(is_mark, rest)) and ((row.apart and (titled or not row[0])) or _is_axis(first)):
            break
        if not words.is_total(first):
            found.append(row)
    return found


def _heads_rules(row: Row, below: Sequence[Row]) -> bool:
    for column in row.columns[:12]:
        text = word(row[column])
        if below and text and not keyword(row[column]) and keyword(below[0][column]) and len(below[0].filled) > 1:
            names_steps = any(heading(cell).axis == STEP or word(cell) in words.LIMITS for cell in row.filled)
            people = any(heading(cell).axis in (USER, ROLE) and not heading(cell).doubt for cell in row.filled[:1])
            if text in words.RULES or (names_steps and not people and any(map(is_pair_heading, row.filled))):
                return True
    first, *rest = row.filled
    stock = [word(cell) in words.LIMITS or is_pair_heading(cell) or word(cell) == "steps" for cell in rest]
    return (word(first) in words.RULES and not first.endswith(":") and any(stock) and not _is_axis(rest[0])) or (
        word(first) in ("rule", "rules", "constraint", "constraints") and any(stock)
    )  # fmt: skip


def _repeats(row: Row, header: Row) -> bool:
    first = header.columns[0]
    return word(row[first]) == word(header[first]) and [(column, word(row[column])) for column in row.columns] == [
        (column, word(header[column])) for column in header.columns
    ]


def _is_subheading(row: Row, table: Table) -> bool:
    """A line of job titles, say, under a whole header."""
    header = table.header
    whole = set(row.columns) <= set(header.columns) and len(set(header.filled)) == len(header.filled) > 2
    named = _side(header) in (USER, STEP) and _side(row) not in (USER, STEP)
    return table.shape is Shape.GRID and not table.body and whole and named


def _under(upper: Row, lower: Row) -> Row:
    """The lower line of a header of two lines, with the headings that only the upper one has."""
    start = lower.columns[0]
    return replace(lower, cells=[*(upper[column] for column in range(start)), *lower.cells[start:]])


def _take_titles(body: list[Row]) -> list[Row]:
    """The lone cells that stand apart at the end of one table belong to the next."""
    start = len(body)
    while start and len(body[start - 1].filled) == 1:
        start -= 1
    for index in range(start, len(body)):
        if body[index].apart or word(body[index].filled[0]) in words.RULES:
            titles = body[index:]
            del body[index:]
            return titles
    return []


def _part(rows: Sequence[Row], start: int, end: int | None) -> list[Row]:
    part, apart = [], False
    for row in rows:
        cells = [""] * start + row.cells[start:end]
        if any(cells):
            part.append(replace(row, cells=cells, apart=row.apart or apart))
        apart = not any(cells)
    return part


def _recognise_matrix(table: Table) -> None:
    """The same names down and across make a grid one of conflicts. Its columns may go by the rows' numbers."""
    header = table.header
    if _side(header) == USER:
        return
    across = {spelling(cell) for cell in header.filled if not words.is_total(cell) and not _is_about_row(cell)}
    start = min((row.columns[0] for row in table.body), default=0)
    for column in range(start, start + 3):
        down = {spelling(cell) for cell in table.values(column) if not is_mark(cell) or column == start}
        shared = down & across
        if not shared or 2 * len(shared) < min(len(down), len(across) - bool(header[column])):
            continue
        if all(re.fullmatch(r"\d+|.", each) for each in shared):
            names = {spelling(row[column]): row[column + 1] for row in table.body}
            if not any(is_mark(name) or not name for name in names.values()):
                table.header = replace(header, cells=[names.get(spelling(cell), cell) for cell in header.cells])
            elif all(each.isdigit() for each in shared):
                return  # steps and users may both go by numbers
        table.shape = Shape.MATRIX
        return
