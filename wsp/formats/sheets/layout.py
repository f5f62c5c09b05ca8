"""Finding the tables of a sheet, and telling their headers from titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.headers import (
    LOOK_AHEAD,
    SEVERITIES,
    heads_rules,
    is_about_row,
    is_axis,
    is_grade,
    is_pair_heading,
    is_total_row,
    numbers_conflicts,
    repeats,
    rows_below,
    side_of,
)
from wsp.formats.sheets.keywords import FOLLOWERS, keyword
from wsp.formats.sheets.marks import MARKS, TICKS, is_mark, legend_in, mark, raci_letters, settled
from wsp.formats.sheets.names import spelling
from wsp.formats.sheets.words import STEP, USER, corner, heading, word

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
    legend: dict[str, bool] = field(default_factory=dict)  # for a matrix, the marks said to mean allowed or not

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


class _Finder:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._given = {*settled(account), *map(mark, account.options.conflict)}
        self._sure = self._given | MARKS.keys() | SEVERITIES

    def _is_mark(self, cell: str) -> bool:
        return is_mark(cell) or (bool(cell) and mark(cell) in self._given)

    def side_by_side(self, rows: Sequence[Row]) -> list[Sequence[Row]]:
        """The sheet in strips. Tables may stand side by side all the way down, or only between two empty rows."""
        strips = self._strips(rows)
        starts = [index for index, row in enumerate(rows) if row.apart or not index]
        if len(strips) > 1 or not 1 < len(starts) <= LOOK_AHEAD:
            return strips
        blocks = [self._strips(rows[start:end]) for start, end in pairwise([*starts, len(rows)])]
        return [[row for block in blocks for row in block[0]], *(strip for block in blocks for strip in block[1:])]

    def _strips(self, rows: Sequence[Row]) -> list[Sequence[Row]]:
        """An empty column parts two tables if each side makes sense alone; otherwise it is a spacer."""
        used = {column for row in rows[: 40 * LOOK_AHEAD] for column in row.columns}
        strips: list[Sequence[Row]] = []
        probe = _Finder(Account(self._account.options))
        for gutter in [column + 1 for column in sorted(used)[1:-1] if column + 1 not in used][:LOOK_AHEAD]:
            top = rows[: 2 * LOOK_AHEAD]
            left, (right, rest) = probe.stacked(_part(top, 0, gutter))[0], probe.stacked(_part(top, gutter, None))
            whole = any(table.body and (table.shape is not Shape.GRID or side_of(table.header)) for table in right)
            if any(table.shape is not Shape.ROSTER for table in left) and (whole or any(map(legend_in, rest))):
                strips.append(_part(rows, 0, gutter))
                rows = _part(rows, gutter, None)
        return [*strips, rows]

    def stacked(self, rows: Sequence[Row]) -> tuple[list[Table], list[Row]]:
        tables: list[Table] = []
        loose: list[Row] = []
        titles: list[Row] = []
        table, settled_in = None, False
        for index, row in enumerate(rows):
            filled = row.filled
            if table and len(filled) > 1 and repeats(rows, index, table.header):
                self._account.ignore_row(row)
                continue
            opening = not settled_in or row.apart or len(rows[index - 1].filled) == 1
            shape = self._shape(rows, index, opening, table, settled_in) if len(filled) > 1 else None
            if table and not settled_in and shape is Shape.GRID and _is_subheading(row, table):
                loose.append(row)
            elif shape:
                if table and not settled_in and self._was_title(table, shape):
                    # What looked like a header has nothing under it, so it was a title.
                    titles = [*tables.pop().titles, table.header, *table.body]
                    loose += [table.header, *table.body]
                    row = _under(table.header, row) if not table.body and not row.apart else row
                elif table:
                    titles = _take_titles(table, row)
                    loose += titles
                table, settled_in, titles = Table(shape, row, titles), False, []
                tables.append(table)
            elif table and not (settled_in and self._ends_table(rows, index, table)):
                table.body.append(row)
                settled_in = settled_in or self._is_real(table)
            else:
                table, settled_in = None, False
                loose.append(row)
                titles.append(row)
        for each in tables:
            if each.shape is Shape.GRID:
                _recognise_matrix(each)
        return tables, loose

    def _marked_columns(self, table: Table) -> set[int]:
        rows = table.body[-LOOK_AHEAD:]
        return {
            column for row in rows for column in row.columns[1:] if self._is_mark(row[column]) or is_grade(row[column])
        }

    def _is_real(self, table: Table) -> bool:
        """Whether its latest row shows a table to be more than a title block, such as Owner,Finance above Version,1."""
        header, row = table.header, table.body[-1]
        if table.shape is not Shape.GRID:
            return len(row.filled) > 1
        marked = self._marked_columns(table)
        ticked = any(mark(cell) in TICKS or mark(cell) == "x" for cell in row.filled[1:])
        return ticked or len(marked) > 1 or (bool(marked) and not header[row.columns[0]] and len(header.filled) > 1)

    def _was_title(self, table: Table, following: Shape) -> bool:
        if table.shape is Shape.RULES:
            return following is Shape.RULES
        ruling = following in (Shape.RULES, Shape.CONFLICTS)
        return not (table.shape is Shape.GRID and ruling and self._marked_columns(table))

    def _carries_on(self, row: Row, table: Table, settled_in: bool) -> bool:
        """Whether a row that might start a table belongs to the one above."""
        header = table.header
        sides = [column for column in header.columns if is_pair_heading(header[column])]
        if table.shape is Shape.CONFLICTS and not settled_in and not row.apart and len(row.cells) <= len(header.cells):
            return True
        if table.shape is Shape.CONFLICTS and sides and all(is_pair_heading(row[column]) for column in sides):
            return True  # the steps themselves are called "Task 1" and so on
        if row.apart and all(map(is_pair_heading, row.filled[:2])):
            return False
        if any(map(is_axis, row.filled[:1])) or (not row[header.columns[0]] and not any(map(is_mark, row.filled))):
            return False
        if (
            any(self._is_mark(cell) or is_grade(cell) for cell in row.filled[1:])
            and row.columns[-1] <= header.columns[-1]
        ):
            return not any(is_axis(cell) or is_pair_heading(cell) for cell in row.filled) or not row.apart
        if table.shape in (Shape.RULES, Shape.CONFLICTS) and any(map(keyword, row.filled[:3])):
            return not row.apart or (table.shape is Shape.RULES and not is_about_row(row.filled[0]))
        listing = table.shape is not Shape.GRID and not settled_in and not row.apart
        return listing and row.columns[-1] <= header.columns[-1] and sum(map(is_axis, row.filled)) < 2

    def _ends_table(self, rows: Sequence[Row], index: int, table: Table) -> bool:
        row = rows[index]
        first, *rest = row.filled
        if not (row.apart or first.endswith(":") or len(rows[index - 1].filled) == 1) or self._account.keeps(first):
            return False
        if word(first) in _ENDINGS and (row.apart or first.endswith(":")) and not any(map(self._is_mark, rest)):
            return True
        if not row.apart and not rows[index - 1].apart:
            return False
        explained = len(first) == 1 and len(rest) == 1 and len(rest[0]) > 3 and raci_letters(rest[0]) == mark(first)
        if explained or (legend_in(row) and not first.isdigit() and (len(first) == 1 or "=" in first)):
            return table.shape is not Shape.RULES
        if table.shape in (Shape.RULES, Shape.CONFLICTS):
            return 0 < len(rest) < 3 and any(map(is_axis, row.filled)) and not any(map(keyword, row.filled))
        # Two rows running with text where the marks belong are something else.
        marked = self._marked_columns(table) if table.shape is Shape.GRID else ()
        return index + 1 < len(rows) and all(
            any(each[column] for column in marked) and not any(self._is_mark(each[column]) for column in marked)
            for each in rows[index : index + 2]
        )

    def _shape(self, rows: Sequence[Row], index: int, opening: bool, table: Table | None, inside: bool) -> Shape | None:
        """What sort of table the row heads, if any."""
        row = rows[index]
        first, *rest = row.filled
        plain = is_axis(first)
        if not (opening or plain or not words.RULES.isdisjoint(map(word, (first, *rest[:5])))):
            return None
        below = rows_below(rows, index)
        if heads_rules(row, below):
            return Shape.CONFLICTS if numbers_conflicts(row, below) else Shape.RULES
        if table and self._carries_on(row, table, inside):
            return None
        if (inside or not plain or (table and table.shape is Shape.GRID)) and self._is_data(row, inside and not plain):
            return None
        if len(rest) == 1 and {heading(first)[:3], heading(rest[0])[:3]} == {(USER, 0, False), (STEP, 0, False)}:
            return Shape.PAIRS
        # Letters such as A and C are names, unless there is an R among them.
        raci = any("r" in raci_letters(cell) for each in below for cell in set(each.cells))
        marked = {
            column
            for column in row.columns
            if (cells := [each[column] for each in below if each[column]])
            and 2 * sum(self._is_mark(cell) or is_grade(cell) for cell in cells) >= len(cells)
            and any(any(each.cells[:column]) for each in below)
            and (raci or not all(len(cell) == 1 and cell.isalpha() and mark(cell) not in self._sure for cell in cells))
            and not (plain and column == row.columns[0])
        }
        labelled = any(cell.endswith(":") for cell in row.filled) and not all(cell.endswith(":") for cell in rest)
        if labelled or not (opening or plain):
            return None
        steps = [column for column in marked if not is_about_row(row[column])]
        # Beside columns of marks, an empty one headed "Task 3" is one more of them.
        texts = [column for column in row.columns if column not in marked]
        texts = [column for column in texts if not steps or any(each[column] for each in below)]
        axes = {column: heading(row[column]) for column in texts}
        axes = {column: found for column, found in axes.items() if found.axis}
        pair = [column for column in texts if is_pair_heading(row[column])]
        if len(row.filled) == 2 and word(first) == word(rest[0]) and heading(first).axis == STEP:
            pair = row.columns
        sides = set(pair) | {column for column, found in axes.items() if found.axis == STEP}
        if pair and len(sides) > 1 and opening:
            holders = [column for column, found in axes.items() if found.axis != STEP and column < pair[0]]
            if not any(axes[column].doubt == 0 for column in holders):
                return Shape.CONFLICTS
        kinds = {found.axis for found in axes.values()}
        kinds |= {USER for cell in row.filled if word(cell) in words.STAND_INS and not steps and STEP in kinds}
        named = any(not found.numbered for found in axes.values())
        all_known = all(is_axis(cell) or is_about_row(cell) for cell in row.filled)
        if named and len(kinds) > 1 and len(steps) <= (kinds >= {USER, STEP}) and (opening or all_known):
            return Shape.PAIRS
        if steps or (marked and named and not all_known):
            return Shape.GRID if self._heads_grid(row, below, marked, named) else None
        if named and all_known and opening and (not inside or row.apart):
            return Shape.GRID if any(word(row[column]) in words.NOTES for column in marked) else Shape.ROSTER
        return None

    def _is_data(self, row: Row, likely: bool) -> bool:
        first, *rest = row.filled
        if is_pair_heading(first) and is_pair_heading(rest[0]):
            return False
        marks = set(map(mark, rest))
        if all(map(self._is_mark, set(rest))) or is_total_row(row) or marks & (TICKS | {"x"}):
            return not (row[0] == "" and len(marks) == len(rest) > 1 and not likely and mark(first) == "a")
        return likely and any(MARKS.get(each) and each != "1" for each in marks)

    def _heads_grid(self, row: Row, below: Sequence[Row], marked: set[int], named: bool) -> bool:
        def marks_in(each: Row) -> list[int]:
            return [column for column in each.columns[1:] if self._is_mark(each[column]) or is_grade(each[column])]

        if named or any(corner(cell)[0] and not heading(cell).numbered for cell in row.filled[:1]):
            return True
        if not marks_in(below[0]) and any(below[0][column] for column in marked):
            return False  # the next row is more of a header than this one
        if row.columns[0] not in marked and all(map(words.is_number, row.filled[1:])):
            return False  # a row of figures
        beyond = [each for each in below if marks_in(each) and marks_in(each)[-1] > row.columns[-1]]
        # Two cells with no known heading are a line of a title block, such as Report,2024 above Version,1.
        return 2 * len(beyond) <= len(below) and (len(row.filled) > 2 or row.columns[0] in marked)


def _is_subheading(row: Row, table: Table) -> bool:
    """A line of job titles, say, under a whole header."""
    header = table.header
    whole = set(row.columns) <= set(header.columns) and len(set(header.filled)) == len(header.filled) > 2
    named = side_of(header) in (USER, STEP) and side_of(row) not in (USER, STEP)
    return table.shape is Shape.GRID and not table.body and whole and named and not any(map(is_mark, row.filled))


def _under(upper: Row, lower: Row) -> Row:
    """The lower line of a header of two lines, with the headings that only the upper one has."""
    start = lower.columns[0]
    return replace(lower, cells=[*(upper[column] for column in range(start)), *lower.cells[start:]])


def _take_titles(table: Table, following: Row) -> list[Row]:
    """The lone cells that stand apart at the end of one table belong to the next, as do other lines after rules."""
    body = table.body
    start = len(body)
    while start and len(body[start - 1].filled) == 1:
        start -= 1
    gaps = [index for index, row in enumerate(body) if row.apart]
    if table.shape in (Shape.RULES, Shape.CONFLICTS) and gaps and not following.apart:
        carried = any(keyword(cell) or word(cell) in FOLLOWERS for row in body[gaps[-1] :] for cell in row.filled)
        start = start if carried else min(start, gaps[-1])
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
    if side_of(header) == USER:
        return
    across = {spelling(cell) for cell in header.filled if word(cell) not in words.TOTALS | words.NOTES}
    start = min((row.columns[0] for row in table.body), default=0)
    for column in range(start, start + 3):
        down = {spelling(cell) for cell in table.values(column) if not is_mark(cell) or column == start}
        shared = down & across
        if not shared or 2 * len(shared) < min(len(down), len(across) - bool(header[column])):
            continue
        if all(re.fullmatch(r"\d+|.", each) for each in shared):
            names = {spelling(row[column]): row[column + 1] for row in table.body}
            if not any(mark(name) in MARKS for name in names.values()):
                table.header = replace(header, cells=[names.get(spelling(cell), cell) for cell in header.cells])
            elif all(each.isdigit() for each in shared):
                return  # steps and users may both go by numbers
        table.shape = Shape.MATRIX
        return
