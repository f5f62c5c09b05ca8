"""Finding the tables of a sheet, and telling their headers from titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.keywords import FOLLOWERS, keyword
from wsp.formats.sheets.marks import MARKS, TICKS, is_mark, legend_in, mark, raci_letters, settled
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


def is_pair_heading(cell: str) -> bool:
    """Such as "Activity B" or "Conflicts with"."""
    found = heading(cell)
    return (found.axis == STEP and found.numbered) or bool(words.OPPOSITES.fullmatch(word(cell)))


class _Finder:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._given = {*settled(account), *map(mark, account.options.conflict)}

    def _is_mark(self, cell: str) -> bool:
        return is_mark(cell) or (bool(cell) and mark(cell) in self._given)

    def side_by_side(self, rows: Sequence[Row]) -> list[Sequence[Row]]:
        """The sheet in strips. Tables may stand side by side all the way down, or only between two empty rows."""
        strips = self._strips(rows)
        starts = [index for index, row in enumerate(rows) if row.apart or not index]
        if len(strips) > 1 or not 1 < len(starts) <= _LOOK_AHEAD:
            return strips
        blocks = [self._strips(rows[start:end]) for start, end in pairwise([*starts, len(rows)])]
        return [[row for block in blocks for row in block[0]], *(strip for block in blocks for strip in block[1:])]

    def _strips(self, rows: Sequence[Row]) -> list[Sequence[Row]]:
        """An empty column parts two tables if each side makes sense alone; otherwise it is a spacer."""
        used = {column for row in rows[: 40 * _LOOK_AHEAD] for column in row.columns}
        strips: list[Sequence[Row]] = []
        probe = _Finder(Account(self._account.options))
        for gutter in [column + 1 for column in sorted(used)[1:-1] if column + 1 not in used][:_LOOK_AHEAD]:
            top = rows[: 2 * _LOOK_AHEAD]
            left, (right, rest) = probe.stacked(_part(top, 0, gutter))[0], probe.stacked(_part(top, gutter, None))
            whole = any(table.body and (table.shape is not Shape.GRID or _side(table.header)) for table in right)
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
            if table and len(filled) > 1 and _repeats(rows, index, table.header):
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
        rows = table.body[-_LOOK_AHEAD:]
        return {
            column for row in rows for column in row.columns[1:] if self._is_mark(row[column]) or _is_grade(row[column])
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
        if any(map(_is_axis, row.filled[:1])) or (not row[header.columns[0]] and not any(map(is_mark, row.filled))):
            return False
        if (
            any(self._is_mark(cell) or _is_grade(cell) for cell in row.filled[1:])
            and row.columns[-1] <= header.columns[-1]
        ):
            return not any(_is_axis(cell) or is_pair_heading(cell) for cell in row.filled) or not row.apart
        if table.shape in (Shape.RULES, Shape.CONFLICTS) and any(map(keyword, row.filled[:3])):
            return not any(map(is_pair_heading, row.filled))
        listing = table.shape is not Shape.GRID and not settled_in and not row.apart
        return listing and row.columns[-1] <= header.columns[-1] and sum(map(_is_axis, row.filled)) < 2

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
            return 0 < len(rest) < 3 and any(map(_is_axis, row.filled)) and not any(map(keyword, row.filled))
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
        plain = _is_axis(first)
        if not (opening or plain or any(word(cell) in words.RULES for cell in row.filled[:6])):
            return None
        below = _below(rows, index)
        if _heads_rules(row, below):
            return Shape.CONFLICTS if _numbers_conflicts(row, below) else Shape.RULES
        if table and self._carries_on(row, table, inside):
            return None
        if (inside or not plain) and self._is_data(row, inside and not plain):
            return None
        marked = {
            column
            for column in row.columns
            if (cells := [each[column] for each in below if each[column]])
            and 2 * sum(self._is_mark(cell) or _is_grade(cell) for cell in cells) >= len(cells)
            and any(any(each.cells[:column]) for each in below)
            and not (plain and column == row.columns[0])
        }
        labelled = any(cell.endswith(":") for cell in row.filled) and not all(cell.endswith(":") for cell in rest)
        if labelled or not (opening or plain):
            return None
        axes = {column: heading(row[column]) for column in row.columns if column not in marked}
        axes = {column: found for column, found in axes.items() if found.axis}
        steps = [column for column in marked if not _is_about_row(row[column])]
        pair = [column for column in row.columns if column not in marked and is_pair_heading(row[column])]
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
        if row.columns[0] not in marked and all(map(words.is_number, row.filled[1:])):
            return False  # a row of figures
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
    for previous, row in pairwise(rows[index : index + 1 + _LOOK_AHEAD]):
        first, *rest = row.filled
        if not rest:
            continue
        unmarked = not any(map(is_mark, rest))
        gap = row.apart or (previous.apart and len(previous.filled) == 1)
        if found and ((gap and (unmarked or any(map(_is_axis, row.filled)))) or (unmarked and _is_axis(first))):
            break
        if not words.is_total(first):
            found.append(row)
    return found


def _heads_rules(row: Row, below: Sequence[Row]) -> bool:
    if any(map(keyword, row.filled[:1])) and not _is_about_row(row.filled[0]):
        return False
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


def _numbers_conflicts(row: Row, below: Sequence[Row]) -> bool:
    """Whether a column headed "Rule" has only the rules' numbers, beside two columns of steps."""
    cells = [each[column] for each in below for column in row.columns if word(row[column]) in words.RULES]
    coded = cells and all(re.fullmatch(r"[^\W\d]{0,4}[-_ ]?\d+", cell) for cell in cells if cell) and any(cells)
    return bool(coded) and sum(map(is_pair_heading, row.filled)) == 2 and not any(map(keyword, cells))


def _repeats(rows: Sequence[Row], index: int, header: Row) -> bool:
    row, first = rows[index], header.columns[0]
    if row.apart and index + 1 < len(rows) and rows[index + 1].filled[0] in row.filled:
        return False  # a conflict matrix has the same header as the grid above it
    return word(row[first]) == word(header[first]) and [(column, word(row[column])) for column in row.columns] == [
        (column, word(header[column])) for column in header.columns
    ]


def _is_subheading(row: Row, table: Table) -> bool:
    """A line of job titles, say, under a whole header."""
    header = table.header
    whole = set(row.columns) <= set(header.columns) and len(set(header.filled)) == len(header.filled) > 2
    named = _side(header) in (USER, STEP) and _side(row) not in (USER, STEP)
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
